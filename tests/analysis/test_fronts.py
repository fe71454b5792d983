import numpy as np
import pytest
from numpy_model import Model
from support import PREPARED, Spring, assert_same_events

import pyslab
from pyslab._analysis.fronts import Rules, measure_fronts
from pyslab._model.stress import stress_field


def fronts(arrival_at, refine=1):
    """Of an interface of 56 m, with waves at 1000 and 1730 m/s, on a lattice of 1 m over `refine`."""
    rules = Rules(2 * refine, 3 * refine, 100 * refine, 1000 * refine, 1730 * refine)
    found = measure_fronts(arrival_at(np.linspace(0, 56, 56 * refine + 1)), rules)
    return found._replace(**{name: getattr(found, name) / refine for name in ("speed", "fast_speed", "slow_speed")})


def in_stretches(*stretches):
    ends, times = (np.cumsum([0, *column]) for column in zip(*((n, n / speed) for speed, n in stretches), strict=True))
    return lambda x: np.interp(x, ends, times, right=np.nan)


@pytest.mark.parametrize("refine", [1, 2, 4])
@pytest.mark.parametrize(
    ("arrival_at", "kind", "fast", "slow"),
    [
        (lambda x: np.minimum(x, 53.3 - x) / 700 + 1, "fast", 700, np.nan),
        (lambda x: np.minimum(x / 10, 2.9 + (56 - x) / 600), "slow-fast", 600, 10),
        (lambda x: np.abs(x - 20.3) / 8, "slow", np.nan, 8),
        (lambda x: x / 500 + 0.4 * (x > 30.1), "fast-slow-fast", 500, None),
        (lambda x: x % 19 / 6 - 5 * (x // 19), "slow", np.nan, 6),
        (in_stretches((900, 16), (10, 20), (900, 20)), "fast-slow-fast", 900, 10),
        (lambda x: in_stretches((900, 16), (10, 20))(56 - x), "fast-slow", 900, 10),
        (in_stretches((900, 3)), "none", np.nan, np.nan),
    ],
    ids=[
        "meeting",
        "meeting a slow one",
        "from the middle",
        "pausing",
        "pulses",
        "three stretches",
        "backwards",
        "short",
    ],
)
def test_front_of_known_speed_is_measured_alike_on_any_lattice(arrival_at, kind, fast, slow, refine):
    found = fronts(arrival_at, refine)
    assert found.kind == kind
    assert found.fast_speed == pytest.approx(fast, rel=0.02, nan_ok=True)
    assert slow is None or found.slow_speed == pytest.approx(slow, rel=0.02, nan_ok=True)
    assert not np.any(np.abs(found.speed) > 1.02 * np.nanmax([fast, found.slow_speed, 0]))
    assert not found.supershear


def test_speed_is_signed_and_is_not_measured_where_a_front_starts():
    speed = fronts(lambda x: np.abs(x - 20.3) / 500).speed
    np.testing.assert_allclose(
        speed[[1, 2, 17, 18, 22, 23, 54, 55]], [np.nan, -500, -500, np.nan, np.nan, 500, 500, np.nan]
    )


def test_supershear_is_a_sustained_speed_that_waves_can_keep_up_with():
    assert fronts(in_stretches((800, 30), (1500, 26))).supershear
    assert not fronts(in_stretches((1500, 14), (800, 42))).supershear
    at_once = fronts(lambda x: x / 1e5)
    assert (at_once.kind, at_once.supershear, np.isnan(at_once.speed).all()) == ("none", False, True)


def test_measurements_equal_those_taken_step_by_step_from_the_numpy_model():
    settings = PREPARED | {"experiment.force_width": 0.1, "experiment.prestress": 0.4}
    result, state = pyslab.run(settings), pyslab.Simulation(settings)._engine.state
    model = Model(result.config, state.displacement, state.velocity, state.law_state[Spring.ANCHOR])
    history = []
    while model.time < result.end_time + 1e-9:
        history.append(
            (model.time, model.drive_force(), model.fraction, model.forces.sum(1) / model.p, model.u[0, :, 0].copy())
        )
        model.step()
    time, force, fraction, ratio, position = map(np.array, zip(*history, strict=True))
    first = np.argmax(fraction >= 0.7, axis=0)

    (event,) = result.events
    assert event.spans_interface
    assert np.all((time[first] - time[1] < event.arrival_time) & (event.arrival_time <= time[first]))
    assert event.end == pytest.approx(time[(fraction >= 0.7).any(axis=1)][-1] + 3e-4, abs=2.1e-7)
    assert event.force_drop == pytest.approx(np.max(np.maximum.accumulate(force) - force))
    np.testing.assert_allclose(event.slip, position[-1] - position[0], rtol=1e-6)
    np.testing.assert_allclose(event.prestress, [0.3] * 4 + [0.4] * 9)
    peaks = np.array([ratio[: step + 1, block].max() for block, step in enumerate(first)])
    np.testing.assert_allclose(event.effective_friction[4:], (peaks[4:] - 0.17) / 0.23, rtol=1e-6)
    slopes = (position[first + 1300, range(13)] - position[first + 700, range(13)]) / 1.2e-4
    np.testing.assert_allclose(event._window_speed, slopes, rtol=1e-4)


def test_arrivals_lie_between_steps_where_a_finer_step_puts_them():
    """Rounding to whole steps would miss by half a step on average."""
    settings = PREPARED | {"experiment.prestress": 0.5, "slider.damping": 0}
    coarse, fine = (pyslab.run(settings | {"numerics.time_step": step}).events[0] for step in (2e-7, 1e-8))
    assert np.abs(np.diff(coarse.arrival_time - fine.arrival_time)[4:]).mean() < 2e-7 / 4


def test_slow_slip_is_not_reported_where_fast_slip_falls_in_its_window():
    (event,) = pyslab.run({"experiment": {"kind": "prepared", "prestress": 0.17}}).events
    overtaken = (event.arrival_time < event.front_duration - 1.6e-3) & (
        event.arrival_time > event.front_duration - 2.4e-3
    )
    assert overtaken.any()
    assert np.isnan(event.slow_slip_speed[overtaken]).all()
    assert np.isfinite(event.slow_slip_speed[:9]).all()


def test_other_speed_thresholds_give_what_a_run_with_them_gives(driven):
    thresholds = {"analysis.slow_speed": 0.5, "analysis.stencil": 3}
    again = pyslab.run(pyslab.load_config(driven.config, thresholds))
    assert_same_events(driven.reanalyse(thresholds), again.events)
    assert [event.kind for event in again.events] != [event.kind for event in driven.events]


@pytest.mark.parametrize("thresholds", [{"rupture_fraction": 0.4}, {"quiet_time": 1.4}])
def test_other_rupture_thresholds_are_as_fine_as_the_frames(thresholds):
    settings = PREPARED | {"output.sampling": "regular", "output.interval": 1e-6, "experiment.force_width": 0.2}
    with pytest.warns(pyslab.PyslabWarning, match="as fine as the frames"):
        (redone,) = pyslab.run(settings).reanalyse(thresholds)
    (exact,) = pyslab.run(settings | {"analysis": thresholds}).events
    np.testing.assert_allclose(redone.arrival_time, exact.arrival_time, rtol=0, atol=1e-6)


def test_reanalysis_says_when_the_data_do_not_allow_it(driven):
    with pytest.raises(pyslab.StorageError, match=r"no frames, because output.keep"):
        pyslab.run(PREPARED | {"output.keep": "events"}).reanalyse({"rupture_fraction": 0.5})
    with pytest.raises(pyslab.ConfigError, match="not a threshold"):
        driven.reanalyse({"friction.mu_slip": 0.1})


def test_stress_in_the_slab_carries_the_normal_load():
    simulation = pyslab.Simulation()
    stress = stress_field(simulation.config.slider, simulation.displacement)
    assert -stress["zz"][20].mean() == pytest.approx(1920 / (0.14 * 0.006), rel=0.03)
