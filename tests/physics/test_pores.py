"""Fluids and heat: exact results, what is conserved, and every solver."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import assert_same_file, combination, finish, kill, start, wait_for, write_config

import pyslab
from pyslab import plots
from pyslab._checks.verification import fluids

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

HEAT = {"heat.shear_zone": "1 mm", "heat.pressurisation": "0.1 MPa/K"}


def run(_, settings):
    return pyslab.run(settings)


def test_exact_results():
    parts = [*fluids.diffusion(run, 60), fluids.crack(run, False, 0.5, 0.79161, 300), fluids.undrained(run)]
    for rows in (*parts, *fluids.pressurised(run)):
        for claim, value, expected, scale, percent in rows:
            assert abs(value - expected) <= percent / 100 * scale, claim


@pytest.mark.parametrize("is_plane", [False, True])
def test_the_volume_is_kept_and_no_step_misses_a_brief_injection(is_plane):
    pulse = [[0, 0], [1e5, 0], [1e5, 2e-3], [1e5 + 10, 2e-3], [1e5 + 20, 0]]
    settings = fluids._injected(
        300, 15, is_plane, 0.0, {"injection_rate": pulse, "well": [133, 271] if is_plane else 133}
    )
    settings["fluid"] |= {"diffusivity": {"formula": "0.01 + x/600"}, "storage": {"formula": "1e-9*(1 + x/600)"}}
    result = pyslab.run(settings)
    stored = (
        result.pore_pressure[-1] * np.array(result.config.fluid.storage) @ result._areas * result.config.fluid.thickness
    )
    assert stored == pytest.approx(0.03, rel=1e-3)
    assert result.normal_stress[-1] == pytest.approx(1e8 - result.pore_pressure[-1])


@pytest.mark.parametrize("hydraulic", [1e-6, 1e-4])
@pytest.mark.parametrize("numerics", [{"stepping": "fixed"}, {"stepping": "adaptive"}, {"dynamics": "quasi"}])
def test_the_heat_of_steady_slip_all_diffuses(hydraulic, numerics):
    """With so small a Λ that the friction stays as it is. Equal diffusivities are a limit."""
    heat = {"shear_zone": 1e-4, "hydraulic_diffusivity": hydraulic, "pressurisation": 1.0}
    changes = {
        "loading.drive_speed": 1e-4,
        "friction.b": 0.004,
        "experiment.duration": 0.5,
        "heat": heat,
        "numerics": numerics,
    }
    result = pyslab.run(pyslab.load_config("velocity-steps", changes))
    power = result.shear_stress[0, 0] * 1e-4 / 2.7e6 / np.sqrt(2 * np.pi)

    def spread(diffusivity):
        return np.sqrt(1e-8 + 2 * diffusivity * 0.5) - 1e-4

    other = hydraulic * 1.001
    assert result.temperature[-1, 0] == pytest.approx(power * spread(1e-6) / 1e-6, rel=2e-3)
    assert result.pore_pressure[-1, 0] == pytest.approx(
        power * (spread(other) - spread(1e-6)) / (other - 1e-6), rel=3e-3
    )


def test_a_gouge_that_dilates_and_drains_agrees_with_scipy():
    result = pyslab.run(pyslab.load_config("dilatant-gouge", {"experiment.duration": 69}))

    def rates(_, y):
        stress, theta, pressure = y
        speed = 1e-6 * np.exp((stress / (1e7 - pressure) - 0.6 - 0.012 * np.log(theta / 5)) / 0.008)
        ageing = 1 - speed * theta / 5e-6
        return 2e8 / 0.05**2 * (1e-5 - speed), ageing, 1.7e5 * ageing / theta - pressure / 10

    later = result.time > 20
    exact = solve_ivp(rates, (20, 69.1), (6e6, 5, 0), "LSODA", result.time[later], rtol=1e-9, atol=1e-6).y
    for ours, theirs in ((result.shear_stress, exact[0]), (result.pore_pressure, exact[2])):
        assert np.abs(ours[later, 0] - theirs).max() < 0.01 * np.ptp(theirs)


@pytest.mark.parametrize("law", ["junctions", "slip-weakening", "rate-state"])
@pytest.mark.parametrize("kind", ["driven", "prepared", "fault"])
def test_a_well_and_heat_act_on_a_slab_as_a_change_of_pressure_does(law, kind):
    """The fluid spreads at once, so its pressure is even."""
    config = pyslab.load_config(combination(law, kind))
    slider, end, rise = config.slider, config.experiment.duration, 0.2 * np.mean(config.loading.normal_stress)
    end = min(end, pyslab.run(config).end_time)
    well = {
        "diffusivity": 1e6 * slider.length**2 / end,
        "well": 0,
        "injection_rate": rise / end * 1e-9 * slider.length * slider.width,
    }
    ramp = [{"pressure": rise, "factor": [[0, 0], [end, 1]]}]
    ours, theirs = (
        pyslab.run(pyslab.load_config(config, own | {"experiment.duration": end}))
        for own in ({"fluid": well, "heat.shear_zone": 1e-5}, {"loading.changes": ramp})
    )
    assert ours.pore_pressure[-1] == pytest.approx(rise * ours.end_time / end, rel=1e-2)
    assert ours.slip[-1].mean() == pytest.approx(theirs.slip[-1].mean(), rel=0.03)
    assert ours.temperature.max() > 0


def test_a_formula_may_use_the_temperature():
    law = {"law": "formula", "formula": "0.6/(1 + temperature/10)"}
    settings = {
        "slider": {"body": "block", "mass": 1e-3},
        "friction": law,
        "experiment": {"start": "steady", "duration": 0.1},
    }
    settings |= {
        "loading": {"normal_stress": 1e7, "drive_speed": 0.1, "drive_stiffness": 1e9},
        "numerics.dynamics": "quasi",
    }
    with pytest.raises(pyslab.ConfigError, match=r"needs a \[heat\] table"):
        pyslab.load_config(settings)
    result = pyslab.run(settings | {"heat": {"shear_zone": 1e-4, "thermal_diffusivity": 0}, "output.interval": 0.01})
    warming = 10 * (np.sqrt(1 + 2 * 6e6 * result.slip[-1, 0] / (270 * np.sqrt(2 * np.pi)) / 10) - 1)
    assert (result.temperature[-1, 0], result.friction[-1]) == pytest.approx(
        (warming, 0.6 / (1 + warming / 10)), rel=5e-3
    )


def test_a_killed_run_with_both_continues_bit_for_bit(tmp_path):
    changes = HEAT | {"fluid.dilatancy": 1e-5, "slider.spacing": "30 m", "heat.shear_zone": "10 mm"}
    source = write_config(tmp_path / "both.toml", pyslab.load_config("injection", changes))
    whole = pyslab.run(source, tmp_path / "whole.h5")
    process = start("run", source, "-o", tmp_path / "cut.h5", "--checkpoint-interval", "0.05", "-q")
    wait_for(lambda: (tmp_path / "cut.h5").exists() and pyslab.open_result(tmp_path / "cut.h5").end_time > 0)
    kill(process)
    finish(start("run", source, "-o", tmp_path / "cut.h5", "-q"))
    assert_same_file(tmp_path / "cut.h5", tmp_path / "whole.h5")
    assert whole.events
    assert [len(ax.lines) for ax in plots.injection(whole).axes] == [2, 3]
    shut = pyslab.branch(
        whole, "5 days", overrides={"fluid.injection_rate": [[0, 8e-3], ["5 days", 8e-3], ["5 days", 0]]}
    )
    assert not shut.events


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fluid.storage": -1}, "fluid.storage.*above 0"),
        ({"fluid.well": "50 km"}, "fluid.well.*outside"),
        ({"fluid.well": None}, "needs fluid.well"),
        ({"fluid.diffusivity": 0}, "needs fluid.diffusivity"),
        ({"heat.pressurisation": "0.1 MPa/K"}, "needs heat.shear_zone"),
        ({"heat.shear_zone": "-1 mm"}, "heat.shear_zone.*at least 0"),
    ],
)
def test_settings_that_cannot_be_are_refused_by_name(changes, words):
    with pytest.raises(pyslab.ConfigError, match=words):
        pyslab.load_config("bp6", changes)


def test_warnings_of_opening_melting_and_coarse_cells():
    with pytest.warns(pyslab.PyslabWarning, match="do not resolve the diffusion"):
        pyslab.load_config("bp6", {"fluid.diffusivity": 1e-6})
    with pytest.warns(pyslab.PyslabWarning, match="would open"):
        pyslab.run(
            pyslab.load_config(
                "bp6", {"slider.spacing": 400, "fluid.injection_rate": 0.03, "experiment.duration": "50 days"}
            )
        )
    with pytest.warns(pyslab.PyslabWarning, match="would melt"):
        pyslab.run(pyslab.load_config("tpv105", {"slider.spacing": 100, "experiment.duration": 3}))


def test_a_fluid_that_does_nothing_gets_a_warning():
    with pytest.warns(pyslab.PyslabWarning, match="has no effect"):
        pyslab.load_config("bp1", {"fluid.diffusivity": 0.1})


def test_a_run_under_a_well_alone_can_be_extended(tmp_path):
    """Its default time between frames follows its duration, and then stays as it was."""
    short, long = (
        pyslab.load_config("bp6", {"slider.spacing": 400, "experiment.duration": f"{n} days"}) for n in (5, 9)
    )
    first = pyslab.run(short, tmp_path / "run.h5").time
    np.testing.assert_array_equal(pyslab.run(long, tmp_path / "run.h5").time[: len(first) - 1], first[:-1])
    assert pyslab.run(long, tmp_path / "run.h5").end_time == pytest.approx(9 * 86400)
