"""What the papers after 2014 measure: contact area, slip speeds, a crack's motion, and a rosette's record."""

import numpy as np
import pytest
from support import PREPARED, combination, command

import pyslab
from pyslab import plots, theory
from pyslab._checks.verification.planes import ROCK

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")


def test_contact_area_follows_the_pinned_junctions_and_the_state():
    result = pyslab.run(PREPARED)
    pinned = result.normal_force * (1 - result.slipping_fraction)
    assert result.contact_area == pytest.approx(pinned / pinned[0].mean())
    assert plots.contact_area(result, 0).collections
    for preset in ("velocity-steps", "composite"):
        result = pyslab.run(preset)
        assert result.contact_area == pytest.approx(1 + 0.02 * np.log(result.state["theta"] / 5))
        assert plots.contact_area(result).lines
    with pytest.raises(pyslab.ConfigError, match="implies no area"):
        _ = pyslab.run(combination("slip-weakening", "fault")).contact_area


def test_each_cell_has_its_slip_speeds():
    result = pyslab.run(pyslab.load_config("fast-slow-fast", {"output.stations": [0.03]}))
    (event,) = result.events
    assert event.peak_slip_speeds[12] == pytest.approx(result.stations()["slip_speed"].max(), rel=1e-3)
    assert event.peak_slip_speeds.max() == event.peak_slip_speed
    assert np.nanmin(event.fast_slip_speed) > np.nanmax(event.slow_slip_speed)
    study = pyslab.run_study(PREPARED | {"sweep.experiment.prestress": [0.2, 0.4]})
    assert [len(plots.speed_against_slip(each).axes[2].lines[0].get_xdata()) > 0 for each in (result, study)] == [
        True
    ] * 2


def test_the_gini_coefficient_is_half_the_mean_difference():
    simulation = pyslab.Simulation(PREPARED | {"experiment.force_width": 0.1})
    forces = simulation.junction_forces
    exact = np.abs(forces[:, :, None] - forces[:, None]).mean(axis=(1, 2)) / 2 / np.abs(forces).mean(axis=1)
    assert simulation.gini_coefficient == pytest.approx(exact)
    assert exact.max() > 0.05


@pytest.mark.parametrize("distribution", ["normal", "uniform", "exponential", "log-normal"])
def test_slipping_times_have_their_mean_and_their_spread(distribution):
    own = {
        "friction.junctions": 2000,
        "friction.stiffness_coefficient": 2e9,
        "friction.slipping_time_distribution": distribution,
    }
    simulation = pyslab.Simulation(PREPARED | own)
    simulation.advance(simulation.config.numerics.time_step)
    times = simulation.config.friction.field(simulation._engine.state, "repin_time")[:4]
    times = times[times < 1] / 2e-4  # the briefest are over
    assert (times.mean(), times.std()) == pytest.approx((1, 1 if distribution == "exponential" else 0.3), rel=0.05)


def crack(mode, length, spacing, changes):
    """A weak patch as long as Griffith's crack, which is loaded gently, so that it sends out no sudden waves.

    Returns the run, each cell's distance in such half-lengths, and its speeds over the limit: predicted, and found.
    """
    half = 2 * {"in-plane": 4.27e10, "antiplane": 3.2e10}[mode] * 2.5e5 / (np.pi * 3e6**2)
    patch = {"centre": length / 2, "radius": half}
    own = {"slider": {"length": length, "width": 1, "spacing": spacing, "slip_mode": mode}}
    own |= {"experiment.shear_stress": 5.3e7, "friction.weakening_slip": 0.025}
    own |= {"friction.mu_static": {"value": 0.7, "patches": [patch | {"value": 0.5001}]}}
    config = pyslab.load_config(ROCK | {"slider.length": 4e3, "friction.mu_static": 0.6}, own | changes(half))
    easing = {"shear": {"value": 0, "patches": [patch | {"value": -3e6}]}, "factor": [[0, 1], [4, 0]]}
    result, loaded = pyslab.run(pyslab.load_config(config, {"loading.changes": [easing]})), pyslab.Simulation(config)
    limit = theory.rayleigh_speed(config) if mode == "in-plane" else config.slider.shear_wave_speed
    predicted = theory.front_speed(config, loaded.shear_force, loaded.normal_force)
    return result, np.abs(result.x - length / 2) / half, predicted / limit, result.events[-1].front_speed / limit


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["in-plane", "antiplane"])
def test_steady_fronts_from_slow_to_fast_obey_the_equation_of_motion(mode):
    """Where the fracture energy grows in step with the crack, its speed settles."""
    speeds = []
    for excess in (1.3, 2, 4):

        def growing(half, excess=excess):
            energy = {"formula": f"0.025*max(1, abs(x - 20e3)/{excess * half})"}
            return {"friction.weakening_slip": energy, "experiment.duration": 30}

        _, distance, predicted, found = crack(mode, 40e3, 10, growing)
        kept = (distance > 10) & (distance < 20)
        np.testing.assert_allclose(predicted[kept], found[kept], rtol=0.1)
        speeds.append(np.abs(found[kept]).mean())
    assert speeds[0] < 0.5 < 0.8 < speeds[-1]


@pytest.mark.parametrize("mode", [pytest.param("in-plane", marks=pytest.mark.slow), "antiplane"])
def test_a_front_obeys_the_equation_of_motion(mode):
    """Nearer to the patch it speeds up too quickly for a theory of steady cracks; see docs/measurements.md."""
    result, distance, predicted, found = crack(mode, 12e3, 10, lambda _: {"experiment.duration": 9})
    kept = (np.abs(found) > 0.3) & (np.abs(found) < 0.9) & (distance > 2)
    assert kept.sum() > 200
    misses = np.abs(predicted[kept] / found[kept] - 1)
    assert misses.max() < 0.1
    assert np.median(misses) < 0.03
    assert plots.crack_speed(result, 0).lines[-1].get_label() == "a crack's"


@pytest.mark.parametrize("shift", [0, -1])
def test_a_rosette_in_a_file_gives_the_fracture_energy(tmp_path, shift):
    time, turns = np.arange(-300, 300) * 1e-7, np.radians([10, 55, 130])
    field = theory.crack_field("pmma-plates", -600 * time, 3e-3, 600, 1.3)
    gauges = [
        field["exx"] * np.cos(a) ** 2 + field["ezz"] * np.sin(a) ** 2 + field["exz"] * np.sin(2 * a) for a in turns
    ]
    header = ",".join(np.roll(["time (us)", "g1 (ustrain)", "g2 (µε)", "g3 (microstrain)"], shift))
    np.savetxt(
        tmp_path / "r.csv",
        1e6 * np.roll([time, *gauges], shift, 0).T,
        delimiter=",",
        header=header,
        comments="",
        encoding="utf-8",
    )
    arguments = (
        "fit-crack",
        "pmma-plates",
        tmp_path / "r.csv",
        "--z",
        "3 mm",
        "--speed",
        "600",
        "-o",
        tmp_path / "r.png",
    )
    assert "1.3 J/m²" in str(command(*arguments, "--angles", "10,55,130"))
    assert "along one line" in str(command(*arguments, "--angles", "0,90,180", code=2))


def test_arrest_lengths_are_printed(tmp_path):
    result = pyslab.run(combination("slip-weakening", "prepared"), tmp_path / "run.h5")
    expected = theory.arrest_length(result.config, result.shear_force[0], result.normal_force[0])
    assert f"0,{expected!r}," in str(command("arrest-length", tmp_path / "run.h5"))
