"""What a friction law does, before any run."""

import numpy as np
from matplotlib.figure import Figure

from pyslab._config.config import Config
from pyslab._input.units import show
from pyslab._physics.steady import steady_curve, telling_cell
from pyslab.plots._style import label_axis, style, subplots


@style()
def friction_law(config: Config) -> Figure:
    """The steady friction against the speed, and the answer to a tenfold step, at a cell where it weakens most."""
    figure, (left, right) = subplots(1, 2, figsize=(9, 3.6))
    speeds, cell = np.geomspace(1e-12, 10, 131), telling_cell(config)
    left.semilogx(speeds, steady_curve(config, speeds), color="black")
    left.set(xlabel="Slip speed (m/s)", ylabel="Steady friction", title=f"The {config.friction.law} law")
    slow = config.loading.plate_speed or abs(config._schedule[0][1]) or 1e-6
    for pair in ((slow, 10 * slow), (10 * slow, slow)):
        slips, friction = config.friction.step_response(config, cell, pair)
        before = config.friction.steady_ratio(config, pair[0])[cell]
        label = " to ".join(show(speed, "m/s", 3) for speed in pair)
        right.plot(np.r_[-slips[-1] / 5, 0, slips], np.r_[before, before, friction], label=label)
    label_axis(right.xaxis, "Slip since the step", "m")
    right.set(ylabel="Friction", title="A step in speed")
    right.legend()
    return figure
