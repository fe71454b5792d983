"""A fault that is a plane: exact results, its profiles, and all that works on a line."""

import json

import h5py
import meshio
import numpy as np
import pytest
import xarray
from support import PLANE, assert_same_events, assert_same_file, assert_same_run, command

import pyslab
from pyslab import plots
from pyslab._checks.verification import planes
from pyslab._cli import inputs
from pyslab._model.elasticities import plane
from pyslab._model.engine import Engine

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

COARSE = {"slider.spacing": "2 km", "experiment.duration": "260 years"}


def run(_, settings):
    return pyslab.run(settings)


def assert_near(rows):
    for claim, value, expected, scale, percent in rows:
        assert abs(value - expected) <= percent / 100 * scale, claim


def test_exact_results():
    assert_near(planes.round_crack(run, 30) + planes.like_a_line(run, 8e3) + planes.turned(run))


def test_no_periodic_copy_shows(monkeypatch):
    usual, length = pyslab.run(PLANE), plane._length
    monkeypatch.setattr(plane, "_length", lambda cells, *threes: length(3 * cells, *threes))
    far = pyslab.run(PLANE)
    assert np.abs(usual.slip - far.slip).max() < 0.01 * far.slip.max()
    assert len(usual.events) == 1


def test_an_event_has_an_area_a_hypocentre_and_a_moment_rate():
    result = pyslab.run(PLANE)
    (event,) = result.events
    assert event.hypocentre == pytest.approx((1500, 1100), abs=50)
    assert event.area == pytest.approx(4e3 * 2.4e3, rel=0.02)
    assert np.trapezoid(result.moment_rate, result.time) == pytest.approx(event.moment, rel=0.02)
    assert 1000 < np.nanmedian(event.front_speed) < 6000
    assert result.grid(result.slip).shape == (len(result.time), 25, 41)
    assert 0 < np.abs(result.cross_slip).max() < 0.1 * result.slip.max()
    assert not pyslab.run(PLANE | {"numerics.fixed_rake": True}).cross_slip.any()
    np.testing.assert_array_equal(result.stations(2450, 1230)["slip"], result.stations()["slip"])


@pytest.mark.parametrize(
    ("source", "changes", "early"),
    [(PLANE, {}, 0.7), ("bp5", COARSE | {"numerics.dynamics": "full", "experiment.duration": 200}, 31.0)],
)
def test_stops_and_threads_change_no_bit(source, changes, early, tmp_path):
    config = pyslab.load_config(source, changes)
    whole = pyslab.run(config, tmp_path / "whole.h5")
    pyslab.run(pyslab.load_config(config, {"experiment.duration": early}), tmp_path / "cut.h5")
    assert_same_run(pyslab.run(config, tmp_path / "cut.h5", threads=2), whole)
    assert_same_file(tmp_path / "cut.h5", tmp_path / "whole.h5")
    np.testing.assert_array_equal(pyslab.branch(whole, early).slip[-1], whole.slip[-1])


@pytest.mark.crossed
@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize(
    ("source", "changes"),
    [
        ("megathrust", {"slider.spacing": "5 km"}),
        ("slow-front-plane", {}),
        ("injection", {"fluid.injection_rate": None, "fluid.injection_pressure": "9 MPa", "fluid.dilatancy": 1e-4}),
        ("tpv101-plane", {"slider.spacing": 1e3, "friction.alpha": 0.2, "heat.shear_zone": 0.01}),
        (PLANE, {"numerics.tolerance": 9e-6, "slider.width": 1400}),
    ],
)
def test_every_part_of_a_plane_gives_the_same_bits_on_any_threads(source, changes, threads):
    alone, shared = (Engine(pyslab.load_config(source, changes), threads=count) for count in (1, threads))
    for engine in (alone, shared):
        while engine.steps < 60:
            assert not engine.call(2**60, 60).failure
    assert np.abs(alone.frame()["slip"]).max() > 0
    np.testing.assert_equal(shared.state.parts(), alone.state.parts())


def test_a_formula_that_fails_in_another_thread_names_its_cell():
    law = {"law": "formula", "formula": "0.5 + 0.01*sqrt(1 - t/last)"}
    law["parameters"] = {"last": {"value": 1e3, "patches": [{"centre": [3500, 1200], "radius": 90, "value": 0.01}]}}
    said = []
    for threads in (1, 2):
        with pytest.raises(pyslab.SimulationError) as failure:
            pyslab.Simulation(
                {k: v for k, v in PLANE.items() if "friction" not in k} | {"friction": law}, threads=threads
            ).advance(3)
        said.append(str(failure.value))
    assert said[0] == said[1]


@pytest.mark.parametrize("variant", ["checked", "baseline"])
def test_other_builds_and_double_precision_agree(variant, monkeypatch):
    tiny = {"slider.spacing": "10 km", "friction.state_slip": 0.5, "experiment.duration": "100 years"}
    cases = [("megathrust", tiny), (PLANE, {"slider.spacing": 200, "experiment.duration": 0.5})]
    cases.append((PLANE, {"slider.spacing": 400, "experiment.duration": 0.05, "numerics.tolerance": 9e-6}))
    usual = [pyslab.run(pyslab.load_config(*case)).slip[-1] for case in cases]
    monkeypatch.setenv("PYSLAB_KERNEL", variant)
    for case, slip in zip(cases, usual, strict=True):
        assert pyslab.run(pyslab.load_config(*case)).slip[-1] == pytest.approx(slip, abs=2e-3 * slip.max())


def test_a_formula_and_junctions_work_on_it():
    law = {"law": "formula", "formula": "0.6 - 0.1*min(slip/0.1, 1)"}
    ours = pyslab.run({key: value for key, value in PLANE.items() if "friction" not in key} | {"friction": law})
    assert ours.slip[-1] == pytest.approx(pyslab.run(PLANE).slip[-1], abs=2e-3 * ours.slip.max())
    config = pyslab.load_config("slow-front-plane", {"experiment.duration": "0.1 ms", "slider.spacing": "5 mm"})
    assert config.numerics.fixed_rake
    assert pyslab.run(config).events[0].hypocentre == pytest.approx((0.05, 0.05), abs=1e-3)


def level(profile, **changes):
    config = pyslab.load_config(PLANE, {"experiment.shear_stress": profile} | changes)
    again = pyslab.load_config(config.to_dict())
    assert again.experiment.shear_stress == config.experiment.shear_stress
    return np.reshape(config.experiment.shear_stress, config.slider.shape)


def test_every_form_of_a_profile_gives_the_same_cells(tmp_path):
    y, x = np.mgrid[0:25, 0:41] * 100.0
    exact, rows = 1e6 + 2 * x + 3 * y, [(a, b, 1e6 + 2 * a + 3 * b) for a in (0, 4e3) for b in (0, 1e3, 2.4e3)]
    (tmp_path / "t.csv").write_text(
        "y (km),x (km),stress (MPa)\n" + "".join(f"{b / 1e3},{a / 1e3},{c / 1e6}\n" for a, b, c in rows)
    )
    labelled = xarray.DataArray(exact.T, {"x": x[0], "y": y[:, 0]}, ("x", "y"))
    for form in (
        {"formula": "1e6 + 2*x + 3*y"},
        lambda x, y: 1e6 + 2 * x + 3 * y,
        exact,
        exact.ravel(),
        labelled,
        rows,
        [*rows, (7, 9, 1e6 + 41)],
        tmp_path / "t.csv",
    ):
        assert level(form)[1:-1, 1:-1] == pytest.approx(exact[1:-1, 1:-1], abs=1e-3)
        assert level(form, **{"numerics.refine": 2})[4:-4:2, 4:-4:2] == pytest.approx(exact[2:-2, 2:-2], abs=1e-3)
    disc = {"centre": [1230, 1170], "radius": 555, "value": 1e6}
    box = {"from": [130, 170], "to": [1333, 977], "value": 1e6}
    for patch, area in ((disc, np.pi * 555**2), (box, 1203 * 807)):
        assert level({"value": 0, "patches": [patch]}).sum() / 1e2 == pytest.approx(area, rel=2e-3)


def test_a_random_field_has_its_statistics_at_any_spacing():
    field = {"mean": 8e6, "deviation": 2e6, "correlation_length": 400, "hurst": 0.75, "distribution": "log-normal"}
    coarse, fine = (level(field, **{"slider.length": 2e4, "slider.width": 2e4, "numerics.refine": n}) for n in (1, 2))
    assert (fine.mean(), fine.std()) == pytest.approx((8e6, 2e6), rel=0.07)
    assert np.corrcoef(coarse.ravel(), fine[::2, ::2].ravel())[0, 1] > 0.99
    assert np.log(fine.ravel()).std() ** 2 == pytest.approx(np.log1p(1 / 16), rel=0.12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"slider.width": 2450}, "does not fit the spacing"),
        ({"slider.dip": 60}, "needs slider.free_surface"),
        ({"slider.free_surface": True, "slider.dip": 60}, "mirror image"),
        ({"slider.plane": "stress"}, "thin plate"),
        ({"output.stations": [1000]}, "pair of x and y"),
        ({"output.stations": [[1000, 5000]]}, "outside"),
        ({"friction.mu_static": np.ones((7, 9))}, r"\(25, 41\)"),
        ({"slider.spacing": 0.1}, "limit"),
    ],
)
def test_senseless_settings_are_refused(changes, words):
    with pytest.raises(pyslab.ConfigError, match=words):
        pyslab.load_config(PLANE, changes)


def test_a_plane_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr("pyslab._running.memory.free_memory", lambda: 1e8)
    with pytest.raises(pyslab.ConfigError, match="of memory"):
        pyslab.run(pyslab.load_config(PLANE))
    monkeypatch.setattr("pyslab._config.resolve.on_cells", lambda *_: pytest.fail("a profile was worked out"))
    with pytest.raises(pyslab.ConfigError, match="This plane needs about"):
        pyslab.run(PLANE)
    with pytest.raises(pyslab.ConfigError, match="This plane needs about"):
        inputs.read_config("bp7", (), alone=True)
    monkeypatch.setattr("pyslab._config.load.free_memory", lambda: 1e5)
    for changes in ({}, {"sweep.repeats": 2}):
        with pytest.raises(pyslab.ConfigError, match="settings of this plane alone"):
            pyslab.load_config(PLANE, changes)


def test_a_steady_start_and_a_first_stress_override_each_other():
    steady = pyslab.load_config("bp1", {"experiment.start": "steady", "loading.plate_speed": 1e-8})
    same = {"experiment.start": "steady", "loading.plate_speed": 1e-8, "experiment.shear_stress": None}
    assert steady == pyslab.load_config("bp1", same)
    stressed = pyslab.load_config(steady, {"experiment.shear_stress": "26 MPa"}).experiment
    assert (stressed.start, stressed.shear_stress) == ("rest", 26e6)
    assert pyslab.load_config("bp1", {"experiment.start": "rest"}).experiment.shear_stress > 0
    with pytest.raises(pyslab.ConfigError, match="leave that out"):
        pyslab.load_config("bp1", {"experiment.start": "steady", "experiment.shear_stress": "26 MPa"})


def test_studies_and_fits_take_a_plane():
    coarse = pyslab.load_config(PLANE, {"slider.spacing": 200, "experiment.duration": 1})
    study = pyslab.run_study(
        pyslab.load_config(coarse, {"sweep.experiment.shear_stress.patches.0.centre.1": [1000, 1400]})
    )
    assert study.table["hypocentre_y"] == pytest.approx([1000, 1400], abs=60)
    assert study.events["area"] == pytest.approx(study.table["area"])
    truth = pyslab.run(pyslab.load_config(coarse, {"friction.mu_slip": 0.49})).slip[-1]
    found = pyslab.fit(coarse, {"friction.mu_slip": (0.45, 0.52)}, residuals=lambda result: result.slip[-1] - truth)
    assert found.values["friction.mu_slip"] == pytest.approx(0.49, abs=1e-3)


def test_figures_exports_and_the_report(tmp_path):
    result = pyslab.run(pyslab.load_config("bp5", COARSE), path := tmp_path / "run.h5")
    assert_same_events(pyslab.open_result(path).events, result.events)
    with h5py.File(path) as file:
        assert file["slip"].compression == "gzip"
    with xarray.open_dataset(path, engine="h5netcdf") as data:
        np.testing.assert_array_equal(data.slip.y, result.y)
    for draw in (plots.slip_rate, plots.cumulative_slip, plots.event_map, plots.front_speed, plots.slip_histories):
        assert draw(result, result.events[0]).has_data()
    assert len(plots.rupture_map(result, 0).axes[0].collections) == 1
    down = plots.section(result, x="50 km")
    np.testing.assert_array_equal(down.slip, result.grid(result.slip)[:, :, 25])
    plots.plane_film(result, 0, 3).save(tmp_path / "film.gif", "pillow", dpi=30)
    command("export", path, "-o", tmp_path / "vtk")
    mesh = meshio.read(max((tmp_path / "vtk").glob("*.vtu")))
    np.testing.assert_array_equal(mesh.point_data["slip"], result.slip[-1])
    command("export", path, "--seas", "--station", "66 km, 10 km", "-o", tmp_path / "seas")
    rows = np.genfromtxt([line for line in (tmp_path / "seas/fltst_strk+16dp+10").open() if line[0] != "#"], names=True)
    assert rows["slip_2"][-1] == pytest.approx(result.grid(result.slip)[-1, 5, 33])
    assert rows["slip_3"][-1] == pytest.approx(-result.grid(result.cross_slip)[-1, 5, 33], rel=1e-5)
    command("report", path, "-o", tmp_path / "page.html")
    assert json.dumps("maps") in (tmp_path / "page.html").read_text()


def test_the_junctions_of_a_plane_are_drawn_for_one_row():
    simulation = pyslab.Simulation(pyslab.load_config("slow-front-plane", {"slider.spacing": "10 mm"}))
    assert len(plots.junction_histograms(simulation).lines[0].get_xdata()) == 11
