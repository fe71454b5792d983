"""What a catalogue must not depend on: the direction of shear, the box, barriers, small patches and ringing."""

import numpy as np
import pytest
from support import DRIVEN, LAWS, combination

import pyslab
from pyslab import PyslabWarning, load_config, theory

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not resolve|unfinished):pyslab.PyslabWarning")

COARSE = {"slider.spacing": "250 m", "slider.height": "20 km"}
SIGNED = ("slip", "peak_force", "slow_slip_speed")


def tpv3(**changes):
    return pyslab.run(load_config("tpv3", COARSE | changes))


def assert_mirrored(one, other, rtol):
    assert one["events"]
    for name, value in one.items():
        if isinstance(value, str):
            assert other[name] == value, name
        elif name != "hypocentre":
            np.testing.assert_allclose(other[name] * (-1 if name in SIGNED else 1), value, rtol=rtol, err_msg=name)


@pytest.mark.filterwarnings("ignore:.*absorbing edge")
@pytest.mark.parametrize("law", LAWS)
def test_fault_sheared_the_other_way_has_the_same_catalogue(law):
    settings = combination(law, "fault")
    patch = {"experiment.shear_stress": -8e5, "experiment.nucleation_stress.patches.0.value": -6e5}
    one, other = pyslab.run(settings), pyslab.run(settings | patch)
    assert_mirrored(one.summary, other.summary, 1e-9)
    np.testing.assert_allclose(one.events[0].prestress, other.events[0].prestress)


@pytest.mark.parametrize("law", ["slip-weakening", "rate-state"])
def test_slider_driven_the_other_way_has_the_mirrored_catalogue(law):
    settings = combination(law, "driven") | {"loading.drive": "top", "loading.drive_height": None}
    one, other = (pyslab.run(settings | {"loading.drive_speed": speed}) for speed in (0.01, -0.01))
    assert_mirrored(one.summary, other.summary, 1e-5)
    np.testing.assert_allclose(one.events[0].prestress, other.events[0].prestress[::-1], atol=1e-6)


def test_what_never_slips_changes_nothing():
    usual, longer, stronger = tpv3(), tpv3(**{"slider.length": "120 km"}), tpv3(**{"friction.mu_static.value": 1e6})
    for name in "slip", "moment", "stress_drop", "prestress", "fast_front_speed":
        assert longer.summary[name] == pytest.approx(usual.summary[name], rel=1e-3)
        assert stronger.summary[name] == pytest.approx(usual.summary[name], rel=0.01)
    assert usual.summary["prestress"] == pytest.approx((70 / 120 - 0.525) / (0.677 - 0.525))


def test_slip_both_ways_adds_up_in_the_moment_and_the_stress_drop():
    def patches(*spans):
        return [{"from": first * 1e3, "to": last * 1e3, "value": value} for first, last, value in spans]

    def summary(sign):
        strength = {"value": 1e4, "patches": patches((20.125, 29.875, 0.677), (60.125, 69.875, 0.677))}
        shear = {"value": 70e6, "patches": patches((23, 27, 82e6), (45, 90, sign * 70e6), (63, 67, sign * 82e6))}
        more = {"experiment.duration": 4.0, "slider.height": "30 km"}
        return tpv3(**{"friction.mu_static": strength, "experiment.shear_stress": shear} | more).summary

    same, opposed = summary(1), summary(-1)
    for name in "moment", "stress_drop":
        assert opposed[name] == pytest.approx(same[name], rel=1e-6)
    assert abs(opposed["slip"]) == pytest.approx(same["slip"], rel=1e-6)


def test_weak_patch_does_not_set_the_scales():
    spans = [(30050, 43500, 0.677), (43500, 46500, 0.535), (46500, 59950, 0.677)]
    strength = {"value": 1e4, "patches": [dict(zip(("from", "to", "value"), span, strict=True)) for span in spans]}
    weak = tpv3(**{"friction.mu_static": strength, "experiment.shear_stress": 70e6})
    usual = load_config("tpv3", COARSE)
    assert weak.summary["front_type"] == "fast"
    assert weak.config.friction.lengths(weak.config)["process zone"] == usual.friction.lengths(usual)["process zone"]


def test_front_speed_is_smooth_and_a_supershear_front_keeps_it():
    result = pyslab.run(load_config("tpv3", {"experiment.shear_stress.value": "78 MPa", "experiment.duration": 4.0}))
    speed = result.events[0].front_speed[(result.x > 52e3) & (result.x < 58e3)]
    assert np.all((speed > 3464) & (speed <= 6000))
    assert np.abs(np.diff(speed) / speed[1:]).max() < 0.015


def test_forced_nucleation_is_no_front():
    (event,) = pyslab.run(load_config("tpv101", {"experiment.duration": 6.0})).events
    assert not event.supershear
    assert np.isnan(event.front_speed[445:456]).all()


def test_ringing_makes_no_new_events():
    """With hardly any damping, the slab breaks its interface again and again after each slide."""
    result = pyslab.run(
        load_config("pmma-top", {"slider.damping": 0.02, "slider.spacing": "4 mm", "experiment.duration": 75})
    )
    gaps = np.diff([event.start for event in result.events])
    assert len(gaps) > 1
    assert gaps.min() > 1.0  # it rings for milliseconds, and the drive takes seconds to reload it


def test_prestress_under_rate_and_state_follows_the_state_before_the_event():
    """An interface that has aged for longer is stronger, but is as near to failing when it does."""
    result = pyslab.run(combination("rate-state", "driven") | {"loading.drive_speed": 1e-3, "experiment.duration": 0.1})
    for event in result.events:
        assert np.nanmax(event.prestress) <= 1 + 1e-9


def test_speeds_are_in_real_time_under_adaptive_stepping():
    result = pyslab.run(
        DRIVEN | {"numerics.stepping": "adaptive", "loading.drive_speed": 1e-6, "experiment.duration": 9}
    )
    signals = result.gauges(0.0, 0.0025, 4.0, 8.0, 0.5)
    rate = np.gradient(signals["ux"][:, 0], signals["time"])
    np.testing.assert_allclose(signals["vx"][:, 0], rate, rtol=0.02)
    velocity, slider = result.simulation_at(8.0).velocity, result.config.slider
    assert velocity[1, 0, 0] == pytest.approx(rate[-1], rel=0.02)
    assert result.energy(0, 8.0)["kinetic"] == pytest.approx(slider.block_mass * np.sum(velocity**2) / 2, rel=0.02)


def test_arrest_length_follows_the_evolution_law_or_refuses():
    aging, slip = (load_config("tpv101", {"friction.evolution": law}) for law in ("aging", "slip"))
    assert np.all(slip.friction.fracture_energy(slip)[400:500] < aging.friction.fracture_energy(aging)[400:500] / 5)
    with pytest.raises(pyslab.ConfigError, match="depends on the state"):
        theory.arrest_length("granite", np.ones(121), np.ones(121))


def test_absorbing_edge_that_is_too_near_gets_a_warning():
    with pytest.warns(PyslabWarning, match="absorbing edge.*slider.height of at least 18 km"):
        tpv3(**{"slider.height": "5 km"})


def test_patch_that_nucleates_nothing_gets_a_warning():
    with pytest.warns(PyslabWarning, match="nowhere above"):
        load_config("tpv3", {"experiment.shear_stress": 70e6})
    with pytest.warns(PyslabWarning, match="nucleated nothing"):
        tpv3(**{"experiment.shear_stress.patches.0.from": "46 km"})
    with pytest.warns(PyslabWarning, match="nucleation_stress"):
        load_config("tpv101", {"experiment.shear_stress": [[0, 7e7], [9e4, 8e7]], "experiment.nucleation_stress": None})


def test_load_that_spreads_out_gets_a_warning_with_the_share_that_arrives():
    """That share is the one on a track without friction."""
    x, smooth = np.linspace(0, 0.3, 151), {"friction.mu_static": 1e-6, "friction.mu_slip": 0}
    with pytest.warns(PyslabWarning, match=r"about (\d+)% of its variation") as caught:
        config = load_config("pmma-top", {"loading.normal_stress": 4e6 + 1e6 * np.cos(2 * np.pi * x / 0.1)} | smooth)
    said = float(str(caught[0].message).split("about ")[1].split("%")[0])
    felt = pyslab.Simulation(config).normal_force[50:101] / config.slider.block_area
    assert 100 * np.ptp(felt) / 2e6 == pytest.approx(said, abs=2)


def test_arrest_length_passes_over_an_edge_that_has_lifted():
    config = pyslab.load_config("pmma-side")
    normal, shear = np.full(151, 40.0), np.where(np.arange(151) < 40, 26.0, 8.0)
    lifted = (np.arange(151) > 1) * np.minimum(np.arange(151) / 6, 1)
    with pytest.warns(pyslab.PyslabWarning, match="longer than the slab is high"):
        lengths = [theory.arrest_length(config, shear * share**2, normal * share) for share in (1, lifted)]
    assert 0.04 < lengths[1] <= lengths[0]
