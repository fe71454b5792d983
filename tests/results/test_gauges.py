import numpy as np
import pytest
from support import PREPARED, combination

import pyslab

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not resolve|absorbing edge):pyslab.PyslabWarning")


@pytest.mark.parametrize("settings", [PREPARED, combination("slip-weakening", "fault")])
def test_gauge_on_a_block_reads_what_the_simulation_has_there(settings):
    result = pyslab.run(settings)
    step, places = result.config.numerics.time_step, ([0, 2, 5], [12, 4, 0])
    signals = result.gauges(np.array(places[1]) / 400, np.array(places[0]) / 400, 10 * step, 50 * step, 20 * step)
    for index, time in enumerate(signals["time"]):
        simulation = result.simulation_at(time)
        fields = {"ux": simulation.displacement[..., 0], "uz": simulation.displacement[..., 1]}
        fields |= {f"e{name}": values for name, values in simulation.strain.items()}
        fields |= {f"s{name}": values for name, values in simulation.stress.items()}
        for name, values in fields.items():
            np.testing.assert_allclose(signals[name][index], values[places], atol=1e-9 * np.abs(values).max())


def test_gauge_outside_the_slab_is_refused(driven):
    with pytest.raises(pyslab.ConfigError, match="outside"):
        driven.gauges("1 m")


def test_source_parameters_follow_from_the_frames():
    result = pyslab.run(pyslab.load_config("tpv3", {"slider.spacing": "200 m"}))
    (event,), slip = result.events, result.slip[-1] - result.slip[0]
    moment = 2670 * 3464**2 * 15e3 * np.trapezoid(slip, result.x)
    fall = (result.shear_force[0] - result.shear_force[-1]) / (200 * 15e3)
    assert (event.hypocentre, *event.extent) == pytest.approx((45e3, 30e3, 60e3), abs=201)
    assert event.moment == pytest.approx(moment, rel=0.01)
    assert event.magnitude == pytest.approx(2 / 3 * (np.log10(moment) - 9.1), abs=0.01)
    assert event.stress_drop == pytest.approx(fall @ slip / slip.sum(), rel=0.02)
    assert (event.front_type, event.is_full, event.supershear) == ("fast", True, False)


def test_front_that_is_cut_short_is_unfinished_and_warns():
    with pytest.warns(pyslab.PyslabWarning, match="unfinished"):
        result = pyslab.run(pyslab.load_config("fast-slow-fast", {"experiment.duration": "0.5 ms"}))
    assert result.summary["front_type"] == "unfinished"
    assert "unfinished" in repr(result.events[0])
