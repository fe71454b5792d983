"""The half-space's elasticity and friction, against exact solutions and against the slab."""

import numpy as np
import pytest
from scipy import special
from support import LAWS

import pyslab
from pyslab._checks.verification.benchmarks import compare
from pyslab._model.elasticities.poles import fit_poles, history_term

G, SHEAR, PRESSURE = 2670 * 3464.0**2, 3464.0, 6000.0
ROCK = {
    "slider.body": "half-space",
    "slider.length": "10 km",
    "slider.width": "1 km",
    "slider.spacing": "100 m",
    "slider.density": 2670,
    "slider.shear_wave_speed": SHEAR,
    "slider.pressure_wave_speed": PRESSURE,
    "loading.normal_stress": "100 MPa",
    "experiment.kind": "fault",
}
MODES = {
    "in-plane": {},
    "antiplane": {"slider.slip_mode": "antiplane"},
    "surface": {"slider.slip_mode": "antiplane", "slider.free_surface": True},
}
#: Friction that does not change, and 1 MPa more stress than that.
SLIDING = {
    "friction.law": "slip-weakening",
    "friction.mu_static": 0.5,
    "friction.mu_slip": 0.499999,
    "friction.weakening_slip": "1 m",
    "experiment.shear_stress": "51 MPa",
}

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(unfinished|has no use for|absorbing edge|it needs 3|has no effect in)"
)


@pytest.mark.parametrize("cells", [20, 64, 65, 100, 161, 250])
@pytest.mark.parametrize("mode", MODES)
def test_crack_at_rest_is_an_ellipse(mode, cells):
    """Each number of cells takes another transform. The tips lie within a cell beyond the last ones."""
    changes = {"slider.spacing": 1e4 / cells, "numerics.dynamics": "quasi", "experiment.duration": 200}
    result = pyslab.run(ROCK | SLIDING | MODES[mode] | changes)
    modulus = 2 * G * (1 - (SHEAR / PRESSURE) ** 2) if mode == "in-plane" else G
    middle, half = (0, 1e4) if mode == "surface" else (5e3, 5e3)
    inner = np.abs(result.x - middle) < 0.9 * half
    least, most = (
        2e6 / modulus * np.sqrt(tip**2 - (result.x[inner] - middle) ** 2) for tip in (half, half + result.x[1])
    )
    assert np.all((least < result.slip[-1, inner]) & (result.slip[-1, inner] < most))


@pytest.mark.parametrize("mode", ["antiplane", "surface"])
def test_antiplane_wave_of_stress_gives_the_integral_of_bessels_function(mode, variant):
    """With Z = √(1 + p²), a stress that is put on at once gives the speed J₀(k c t) over the radiation damping."""
    k, x = 2 * np.pi / 2e3, np.linspace(0, 4e4, 401)
    stress = {"slider.length": "40 km", "experiment.shear_stress": 60e6 + 1e6 * np.cos(k * x), "experiment.duration": 3}
    result = pyslab.run(ROCK | SLIDING | MODES[mode] | stress | {"numerics.tolerance": 1e-4})
    place = 0 if mode == "surface" else 200
    swing = (result.slip_speed[1:, place] - result.slip_speed[1:, place + 10]) / 2 * G / (2 * SHEAR) / 1e6
    np.testing.assert_allclose(swing, special.j0(k * SHEAR * result.time[1:]), atol=0.005)


@pytest.mark.parametrize(("ratio", "count"), [(0, 5), (0.05, 10), (0.3, 10), (0.5, 10), (0.5773, 10), (0.7071, 10)])
def test_poles_fit_the_memory_and_no_mode_of_a_sliding_fault_grows(ratio, count):
    poles, residues = fit_poles(ratio, count)
    poles, residues = np.r_[poles, poles.conj()], np.r_[residues, residues.conj()] / 2
    p = 0.01 + 1j * np.r_[np.linspace(0, 4, 4001), np.geomspace(4, 1e4, 200)]
    assert np.abs((residues / (1 + p[:, None] / poles)).sum(axis=1) - history_term(p, ratio)).max() < 1e-3
    # The slip and each pole's memory, under friction that adds so much to the radiation damping.
    for friction in (0, 0.03, 0.3, 3):
        speed = np.r_[-2 * (1 - ratio**2) if ratio else -1, residues] / (1 + friction)
        rates = np.linalg.eigvals(np.outer(np.r_[1, poles], speed) - np.diag(np.r_[0, poles]))
        assert rates.real.max() < 1e-3


def test_free_surface_equals_a_fault_with_its_mirror_image():
    def run(length, middle, surface):
        patch = {"value": "70 MPa", "patches": [{"from": max(middle - 1550, 0), "to": middle + 1550, "value": 81.6e6}]}
        changes = {"slider.length": length, "slider.free_surface": surface, "experiment.shear_stress": patch}
        changes |= {"slider.body": "half-space", "slider.slip_mode": "antiplane", "friction.mu_static": 0.677}
        return pyslab.run(
            pyslab.load_config("tpv3", changes | {"experiment.duration": 8, "numerics.stepping": "fixed"})
        )

    half, whole = run(9.6e3, 0, True), run(19.2e3, 9.6e3, False)
    assert half.slip[-1].max() > 3
    np.testing.assert_allclose(half.slip[-1], whole.slip[-1, 96:], atol=1e-4)


@pytest.mark.parametrize("name", ["tpv3", "tpv205", "tpv101"])
def test_scec_ruptures_are_within_one_per_cent(name):
    result = pyslab.run(pyslab.load_config(name, {"slider.body": "half-space", "slider.spacing": "200 m"}))
    _, *values = np.transpose(compare(name, result))
    for ours, theirs in zip(values, values[2:], strict=False):
        np.testing.assert_allclose(ours, theirs, atol=0.01 * theirs.max())
    assert result.events[0].supershear == (name == "tpv205")


def law_settings(law):
    if law == "slip-weakening":
        return {"friction.mu_static": 0.6, "friction.mu_slip": 0.45, "friction.weakening_slip": 0.3}
    if law.startswith("rate-state"):
        own = {"friction.evolution": "slip", "friction.state_slip": 0.1} if law.endswith("slip") else {}
        state = {"friction.law": "rate-state", "friction.state_slip": 0.02, "friction.mu_reference": 0.55}
        return state | {"experiment.initial_slip_speed": 1e-9} | own
    springs = {"friction.mu_static": 0.6, "friction.mu_slip": 0.45, "friction.stiffness_per_area": "100 MPa/m"}
    return springs | {"friction.slipping_time": "10 s", "friction.slipping_time_spread": 0.0, "friction.junctions": 10}


@pytest.mark.parametrize("law", [*LAWS, "rate-state, slip"])
def test_every_law_breaks_as_on_the_slab(law):
    """A lattice's ringing pins a single spring again. Without that, it acts as junctions that all break together."""
    patch = {"value": 0.0, "patches": [{"from": "12.95 km", "to": "17.05 km", "value": "14 MPa"}]}
    settings = ROCK | {"friction.law": law} | law_settings(law) | {"slider.length": "30 km", "experiment.duration": 2.5}
    settings |= {"experiment.shear_stress": "52 MPa", "experiment.nucleation_stress": patch}
    other = {"slider.body": "slab", "slider.height": "12 km", "friction.law": law.replace("single-spring", "junctions")}
    ours, slab = pyslab.run(settings), pyslab.run(settings | other | law_settings(law))
    assert slab.slip[-1].max() > 1
    assert np.abs(ours.slip[-1] - slab.slip[-1]).sum() < 0.04 * slab.slip[-1].sum()


def test_histories_of_the_loads_act_as_on_the_slab():
    """The load rises. If it fell, the front would only just turn supershear, at a place that hangs on the spacing."""
    ramps = {"loading.normal_factor": [[0, 1], [1, 1], [1.5, 1.05]], "experiment.nucleation_factor": [[0, 0], [0.5, 1]]}
    settings = {"experiment.duration": 4, "friction.normal_memory_time": "0.5 s"} | ramps
    slab = pyslab.run(config := pyslab.load_config("tpv101", settings | {"slider.height": "16 km"}))
    ours = pyslab.run(pyslab.load_config(config, {"slider.body": "half-space"}))
    # The slab's viscosity holds its front back by a cell or two, so the slip is compared as a whole.
    assert np.abs(ours.slip[-1] - slab.slip[-1]).sum() < 0.03 * slab.slip[-1].sum()
    np.testing.assert_allclose(ours.normal_force[-1], slab.normal_force[-1])
    # That is the cause: on a finer slab with less of it, they agree cell by cell.
    thin = pyslab.run(pyslab.load_config(config, {"slider.damping": config.slider.damping / 10, "numerics.refine": 2}))
    np.testing.assert_allclose(ours.slip[-1], thin.slip[-1, ::2], atol=0.03 * thin.slip[-1].max())


def test_fault_that_strengthens_creeps_with_the_plate_and_has_no_event():
    changes = {"friction.a": 0.025, "slider.spacing": "200 m", "experiment.duration": "3000 years"}
    result = pyslab.run(pyslab.load_config("bp1", changes | {"loading.plate_speed": "2e-9 m/s"}))
    assert result.events == []
    np.testing.assert_allclose(result.slip_speed[-1], 2e-9, rtol=1e-3)
    assert result.friction[-1] == pytest.approx(0.6 + 0.01 * np.log(2e-3), abs=1e-5)


def test_first_earthquake_of_bp1_has_the_references_onset_and_slip():
    """From QDYN and an independent spectral solver, as in `pyslab verify`."""
    (event,) = pyslab.run(pyslab.load_config("bp1-quasi", {"experiment.duration": "200 years"})).events
    assert event.start / (365 * 86400) == pytest.approx(196.52, rel=0.002)
    assert event.slip[[0, 300]] == pytest.approx([2.837, 2.793], rel=0.01)
    assert event.peak_slip_speed == pytest.approx(4.52, rel=0.02)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"experiment.kind": "driven", "experiment.shear_stress": None}, 'needs experiment.kind = "fault"'),
        ({"slider.free_surface": True}, "only a vertical strike-slip fault"),
        ({"output.snapshot_interval": 1}, "only the fault is simulated"),
        ({"base.kind": "elastic"}, "elastic base needs a slab"),
        ({"slider.density": None, "slider.mass": 1e9}, "no finite slider.mass"),
        ({"slider.body": "slab", "slider.height": "1 km", "loading.plate_speed": 1e-9}, "needs slider.body"),
        ({"slider.pressure_wave_speed": None}, "go together"),
    ],
)
def test_senseless_choices_are_refused_with_the_reason(changes, cause):
    with pytest.raises(pyslab.ConfigError, match=cause):
        pyslab.load_config(ROCK | SLIDING, changes)
