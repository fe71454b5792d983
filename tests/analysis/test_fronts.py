import numpy as np
import pytest
from numpy_model import Model
from support import PREPARED, assert_same_events

import pyslab
from pyslab._analysis.fronts import front_kind, front_speed, slow_stretches
from pyslab._analysis.stress import stress_field
from pyslab._model.records import Spring


def kind_of(*stretches, backwards=False):
    arrival = np.cumsum([1 / speed for speed, blocks in stretches for _ in range(blocks)])[:: -1 if backwards else 1]
    speed = front_speed(arrival, 1.0, 5)
    return front_kind(arrival, slow_stretches(speed, 100, 3), np.abs(speed) >= 100, 3)


def test_front_speed_is_signed_and_needs_the_whole_stencil():
    arrival = np.array([4, 3, 2, 1, 0, np.nan, 0, 0.5, 1, 1.5, 2])
    np.testing.assert_equal(
        front_speed(arrival, 2.0, 5)[[0, 1, 2, 3, 5, 8, 9]], [np.nan, np.nan, -2, np.nan, np.nan, 4, np.nan]
    )
    assert np.isnan(front_speed(np.arange(3.0), 1.0, 5)).all()


def test_kind_lists_the_stretches_in_the_order_of_time():
    assert kind_of((900, 20)) == "fast"
    assert kind_of((900, 10), (10, 10)) == kind_of((900, 10), (10, 10), backwards=True) == "fast-slow"
    assert kind_of((900, 10), (10, 10), (900, 10)) == "fast-slow-fast"
    assert kind_of((900, 4)) == "none"


def test_two_slow_blocks_are_no_stretch_and_neither_is_one_fast_block():
    assert not slow_stretches(np.array([500, 5, 5, 500.0]), 100, 3).any()
    assert kind_of((10, 10), (900, 4), (10, 10)) == "slow"


def test_measurements_equal_those_taken_step_by_step_from_the_numpy_model():
    settings = PREPARED | {"experiment.force_width": 0.1, "experiment.prestress": 0.4}
    result, state = pyslab.run(settings), pyslab.Simulation(settings)._engine.state
    model = Model(result.config, state.displacement, state.velocity, state.springs[Spring.ANCHOR])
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
    np.testing.assert_array_equal(event.arrival_time, time[first])
    assert event.end == pytest.approx(time[(fraction >= 0.7).any(axis=1)][-1] + 3e-4, abs=2.1e-7)
    assert event.force_drop == pytest.approx(np.max(np.maximum.accumulate(force) - force))
    np.testing.assert_allclose(event.slip, position[-1] - position[0], rtol=1e-6)
    np.testing.assert_allclose(event.prestress, [0.3] * 4 + [0.4] * 9)
    peaks = np.array([ratio[: step + 1, block].max() for block, step in enumerate(first)])
    np.testing.assert_allclose(event.effective_friction[4:], (peaks[4:] - 0.17) / 0.23, rtol=1e-6)
    slopes = (position[first + 1300, range(13)] - position[first + 700, range(13)]) / 1.2e-4
    np.testing.assert_allclose(event._window_speed, slopes, rtol=1e-4)


def test_slow_slip_is_not_reported_where_fast_slip_falls_in_its_window():
    (event,) = pyslab.run({"experiment": {"kind": "prepared", "prestress": 0.17}}).events
    overtaken = (event.arrival_time < event.front_duration - 1.6e-3) & (
        event.arrival_time > event.front_duration - 2.4e-3
    )
    assert overtaken.any()
    assert np.isnan(event.slow_slip_speed[overtaken]).all()
    assert np.all(np.abs(event.slow_slip_speed[:9] / pyslab.theory.slow_slip_speed() - 0.65) < 0.25)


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
