"""What an injection does."""

import numpy as np
from matplotlib.figure import Figure

from pyslab._errors import ConfigError
from pyslab._physics.geometry import along, areas
from pyslab._results.result import Result
from pyslab._types import Array
from pyslab.plots._style import COLOURS, label_axis, style, subplots

#: A front is where its field has this share of its highest value in that frame. Both count from the lower
#: quartile, since a fault may creep everywhere.
_EDGE = 0.01


def _volume(result: Result, times: Array) -> Array:
    """That which the well has given; or if it is held at a pressure, that which the fault has taken up."""
    config, fluid = result.config, result.config.fluid
    if fluid.injection_pressure:
        room = along(config, fluid.storage) * fluid.thickness * areas(config)
        return np.asarray(
            np.interp(times, result.time, result._of_each_frame("pore_pressure", lambda rows: rows @ room))
        )
    rate = fluid.injection_rate
    knots, rates = np.transpose(rate if isinstance(rate, tuple) else [(0.0, rate)])
    bounds = np.unique(np.r_[knots, times])
    parts = np.diff(bounds) * np.interp((bounds[1:] + bounds[:-1]) / 2, knots, rates)
    return np.asarray(np.interp(times, bounds, np.r_[0, np.cumsum(parts)]))


@style()
def injection(result: Result) -> Figure:
    """How far the slip and the pressure have spread from the well; and the moment and the events against its volume."""
    if not result.config.fluid.injection or len(result.x) == 1:
        raise ConfigError("This figure needs a well in [fluid], on a line or a plane.")
    (x, y), (figure, (left, right)) = np.r_[result.config.fluid.well, 0.0][:2], subplots(1, 2, figsize=(9, 3.6))
    distance, time, modulus = np.hypot(result.x - x, result.y - y), result.time, result.config.slider.shear_modulus

    def reach(rows: Array) -> Array:
        excess = np.abs(rows) - np.quantile(np.abs(rows), 0.25, axis=1, keepdims=True)
        return np.asarray(((excess > _EDGE * excess.max(axis=1, keepdims=True)) * distance).max(axis=1))

    for name, label, colour in (("pore_pressure", "pressure", "blue"), ("slip", "slip", "red")):
        left.plot(time[1:], result._of_each_frame(name, reach)[1:], color=COLOURS[colour], label=label)
    left.legend(title="1 % of the highest")
    label_axis(left.xaxis, "Time", "s")
    label_axis(left.yaxis, "Distance from the well", "m")
    moment = modulus * result._of_each_frame("slip", lambda rows: np.abs(rows) @ result._areas)
    volume = _volume(result, time)
    right.plot(volume, moment, color="black", label="all slip")
    right.plot(volume, modulus * np.abs(volume), "--", color=COLOURS["grey"], label=r"$G\,\Delta V$ (McGarr 2014)")
    if events := result.events:
        starts = np.array([event.start for event in events])
        right.plot(
            _volume(result, starts), [event.moment for event in events], "*", color=COLOURS["red"], label="events"
        )
    right.set(xlabel="Injected volume (m³)", ylabel="Moment (N m)", yscale="log")
    right.set_ylim(bottom=max(right.get_ylim()[0], 1e-6 * moment.max()))
    right.legend()
    return figure
