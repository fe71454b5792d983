"""Fields by name: in frames, at stations, in files and in figures."""

import shutil

import numpy as np
import pytest
import xarray
from support import LAWS, ROOT, assert_same_file, combination, command

import pyslab
from pyslab import load_config, plots

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(does not resolve|unfinished|absorbing|no effect|no event|no use|nucleat|paper's|plane stress)"
)

BODIES = {
    "slab": ("driven", {}),
    "slow": ("driven", {"numerics.stepping": "adaptive"}),
    "half-space": (
        "fault",
        {"slider.body": "half-space", "slider.mass": None, "slider.density": 1200, "slider.elasticity": None},
    ),
}
STATES = {"rate-state": ["theta"], "slip-weakening": ["path"]}


@pytest.mark.parametrize("body", BODIES)
@pytest.mark.parametrize("law", LAWS[2:])
@pytest.mark.crossed
def test_stations_match_frames_replays_and_a_run_that_was_stopped(body, law):
    kind, changes = BODIES[body]
    config = load_config("reference", combination(law, kind) | changes | {"output.stations": ["10 mm", "13.75 mm"]})
    result = pyslab.run(config, "whole.h5")
    series = result.stations()
    assert list(result.state) == STATES.get(law, [])
    assert len(series["time"]) - result._stored.meta["steps"] in (1, 2)
    _, rows, frames = np.intersect1d(series["time"], result.time, return_indices=True)
    assert len(rows) >= 2
    for name in series.keys() - {"time"}:
        field = result.state[name] if name in result.state else getattr(result, name)
        np.testing.assert_allclose(series[name][rows], np.c_[field[frames, 4], field[frames, 5:7].mean(axis=1)])
    np.testing.assert_equal(
        {k: v[..., 0] for k, v in result.stations(x=0.01).items() if k != "time"},
        {k: v[..., 0] for k, v in series.items() if k != "time"},
    )
    pyslab.run(load_config(config, {"experiment.duration": 0.61 * result.end_time}), "parts.h5")
    pyslab.run(config, "parts.h5")
    assert_same_file("whole.h5", "parts.h5")


@pytest.mark.parametrize("evolution", ["aging", "slip"])
def test_state_in_every_frame_gives_its_friction(evolution):
    result = pyslab.run(
        load_config("velocity-steps", {"friction.evolution": evolution, "output.stations": 0}), "run.h5"
    )
    law = result.config.friction
    for fields, tolerance in (
        (result.stations(), 1e-6),
        (result.state | {n: getattr(result, n) for n in ("slip_speed", "shear_stress", "normal_stress")}, 1e-4),
    ):
        mu = law.mu_reference + law.a * np.log(fields["slip_speed"] / law.reference_speed)
        mu += law.b * np.log(law.reference_speed * fields["theta"] / law.state_slip)
        np.testing.assert_allclose(mu, fields["shear_stress"] / fields["normal_stress"], atol=tolerance)
    with xarray.open_datatree("run.h5") as tree:
        assert (tree["theta"].dims, tree["theta"].units) == (("time", "x"), "s")
        assert tree["stations/theta"].dims == ("step", "station")
        np.testing.assert_array_equal(tree["shear_force"] / tree["area"], result.shear_stress)


@pytest.mark.parametrize("keep", ["frames", "events"])
def test_members_of_a_study_keep_their_own_fields(keep):
    settings = {"slider.body": "chain", "slider.nx": 5, "experiment.duration": 0.001, "output.stations": [0.0, 0.1]}
    study = pyslab.run_study(settings | {"output.keep": keep, "sweep.friction.law": LAWS[2:]}, "study.h5")
    for member in study:
        np.testing.assert_equal(member.stations(), pyslab.run(member.config).stations())
    assert "theta" in study[2].stations()
    assert "theta" not in study[1].stations()


def test_figures_and_exports_take_any_field():
    config = load_config("tpv3", {"slider.body": "half-space", "slider.spacing": "500 m", "output.stations": "20 km"})
    result = pyslab.run(config, "run.h5")
    assert len(plots.station_series(result).axes) == 5
    assert "path" in plots.field_map(result, "path").figure.axes[1].get_ylabel()
    assert "no field 'theta'" in command("plot", "run.h5", "--field", "theta", code=2)
    command("export", "run.h5", "--seas", "-o", "seas")
    with open("seas/fltst_dp200", encoding="utf-8") as file:
        assert "t slip slip_rate shear_stress path\n" in file


def test_station_off_the_interface_is_refused(driven):
    with pytest.raises(pyslab.ConfigError, match=r"output\.stations: a station at 1 m is outside"):
        load_config({"output.stations": ["1 m"]})
    with pytest.raises(pyslab.ConfigError, match="no stations"):
        driven.stations()


def test_older_file_has_no_state_in_its_frames_but_replays_it():
    result = pyslab.open_result(shutil.copy(ROOT / "tests/data/format-3/block.h5", "run.h5"))
    with pytest.warns(pyslab.PyslabWarning, match="no theta"):
        assert np.isnan(result.state["theta"]).all()
    with pytest.warns(pyslab.PyslabWarning, match="today's solver"):
        assert (result.stations(0.0)["theta"] > 0).all()
