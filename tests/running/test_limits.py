"""Inside the limits nothing stalls or crashes, and past them the refusal is plain."""

import itertools
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pyslab
from pyslab import ConfigError, load_config
from pyslab._running import control, estimate, pace

pytestmark = pytest.mark.filterwarnings("ignore:.*does not resolve")


def steps(config):
    result = pyslab.run(config, max_time=60)
    assert result.status == "done"
    return result._stored.meta["steps"]


@pytest.mark.parametrize("dynamics", ["quasi", "full"])
@pytest.mark.parametrize("healing", [None, "1 s", "1 days"])
@pytest.mark.crossed
def test_creep_under_slip_weakening_takes_long_steps_and_converges(dynamics, healing):
    fault = {
        "slider": {"body": "half-space", "slip_mode": "antiplane", "length": 1e4, "width": 1e4, "spacing": 100.0},
        "slider.density": 2670,
        "slider.shear_wave_speed": 3464,
        "loading": {"normal_stress": 50e6, "plate_speed": 1e-9},
        "friction": {"law": "slip-weakening", "mu_static": 0.6, "mu_slip": 0.5, "weakening_slip": 0.1},
        "experiment": {"kind": "fault", "shear_stress": 27e6, "duration": "20 years"},
    }
    config = load_config(fault, {"numerics.dynamics": dynamics, "friction.healing_time": healing})
    assert steps(config) < 20_000
    longer = {"friction.weakening_slip": 0.5}  # the patch then runs away well before any of it has weakened fully
    usual, fine = (pyslab.run(load_config(config, longer | {"numerics.tolerance": each})) for each in (1e-3, 1e-5))
    assert usual.events[0].start == pytest.approx(fine.events[0].start, rel=0.01)


@pytest.mark.parametrize("slip", ["10 nm", "1 um"])
def test_short_memory_of_the_normal_stress_costs_no_more_steps(slip):
    plain = load_config("pmma-plates", {"slider.spacing": "5 mm", "experiment.duration": "80 s"})
    assert steps(load_config(plain, {"friction.normal_memory_slip": slip})) < 3 * steps(plain)


LONGEST = {
    "half-space": lambda: load_config("bp1", {"slider.nx": 50_000}),
    "slab": lambda: load_config("tpv3", {"slider.nx": 50_000, "slider.length": 99_998, "slider.height": 8}),
}


@pytest.mark.parametrize("body", LONGEST)
def test_longest_interface_runs_in_a_thread_with_a_small_stack(body):
    config, slips = LONGEST[body](), []

    def step():
        simulation = pyslab.Simulation(config)
        simulation.advance(5 * config.numerics.time_step)
        slips.append(simulation.slip)

    usual = threading.stack_size(2**19)
    try:
        (thread := threading.Thread(target=step)).start()
    finally:
        threading.stack_size(usual)
    thread.join()
    step()
    np.testing.assert_array_equal(*slips)


def test_budget_ends_a_set_up_and_leaves_the_file_alone(monkeypatch):
    before = pyslab.run("fast-front", "run.h5")
    monkeypatch.setattr(control, "_GRACE", 0.0)
    with pytest.warns(pyslab.PyslabWarning, match="while the run was being set up"):
        result = pyslab.run("reference", "run.h5", overwrite=True, max_time=0)
    assert (result.status, result.end_time) == ("stopped", 0)
    assert pyslab.open_result("run.h5").config == before.config


def test_collapsed_steps_are_told_with_a_cause_and_a_time(monkeypatch):
    monkeypatch.setattr(estimate, "steps", lambda config: 1.0)
    monkeypatch.setattr(pace.time, "monotonic", itertools.count(step=1000.0).__next__)
    with pytest.warns(pyslab.PyslabWarning, match=r"steps have collapsed.*rest takes.*tolerance = 1e-06 is very small"):
        pyslab.run(load_config("velocity-steps", {"numerics.tolerance": 1e-6}))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[friction]\nmu_static = " + "[" * 5000 + "]" * 5000, "nested"),
        ("[friction]\nmu_static = " + "{value=" * 100 + "1" + "}" * 100, "nested"),
        ("a" + ".a" * 5000 + " = 1", "nested"),
        ("seed = " + "9" * 5000, "40 digits"),
        ("seed = 0x" + "f" * 5000, "40 digits"),
        ('[slider]\nnx = "1e300"', "40 digits"),
        ("".join(f"key{n} = 1\n" for n in range(5000)), "and 4,970 more"),
        ('[sweep]\nsample = "sobol"\npoints = 1000000\nrepeats = 9\nseed = {start = 1, stop = 9}', "9,000,000 members"),
    ],
    ids=range(8),
)
def test_file_past_a_limit_is_refused(text, cause):
    Path("big.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError, match=cause):
        load_config("big.toml")


@pytest.mark.parametrize("text", ["140 px", "140 points", "3 pc", "1 am"])
def test_unit_that_nobody_means_is_refused(text):
    with pytest.raises(ConfigError, match="is not a length"):
        load_config("velocity-steps", {"slider.length": text})


@pytest.mark.parametrize(
    ("title", "size"),
    [
        *((title, 3.15576e7) for title in ("years", "yr", "Years since start", "timeyears", "time [y]", "t_a (a)")),
        *(("days", 86400), ("time_ka", 3.15576e10), ("elapsed_weeks", 604800), ("time", 1)),
        *((title, None) for title in ("time_y", "time_myr", "d", "time (ma)", "Zeit_Jahre")),
    ],
)
def test_unit_in_a_title_is_applied_or_refused(title, size):
    Path("load.csv").write_text(f"{title},factor\n0,1\n2,1.1\n", encoding="utf-8")
    if size:
        assert load_config("bp1", {"loading.normal_factor": "load.csv"}).loading.normal_factor[-1][0] == 2 * size
    else:
        with pytest.raises(ConfigError, match="unit"):
            load_config("bp1", {"loading.normal_factor": "load.csv"})


def test_half_space_warns_until_its_plane_is_set():
    rock = {"slider.youngs_modulus": "80 GPa", "slider.shear_wave_speed": None, "slider.slip_mode": "in-plane"}
    rock |= {"slider.free_surface": False}
    with pytest.warns(pyslab.PyslabWarning, match=r"Set slider\.plane"):
        assert load_config("bp1", rock).slider.plane == "stress"
    load_config("bp1", rock | {"slider.plane": "stress"})


@pytest.mark.parametrize(
    "distribution",
    [
        stats.uniform(),
        stats.truncnorm(-2, np.inf, 0.2, 0.02),
        stats.rv_histogram(([1, 3], [0, 0.1, 0.2]), density=False),
    ],
)
def test_any_distribution_of_scipy_is_sampled_and_stored(distribution):
    config = load_config(
        "fast-front", {"sweep": {"sample": "sobol", "points": 8, "experiment.prestress": distribution}}
    )
    Path("study.toml").write_text(config.to_toml(), encoding="utf-8")
    more = load_config("study.toml", {"sweep.points": 16}).sweep.values["experiment.prestress"]
    assert sorted((16 * distribution.cdf(more)).astype(int)) == list(range(16))
