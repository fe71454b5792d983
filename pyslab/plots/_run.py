"""A whole run, and the interface at one moment."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from pyslab._errors import ConfigError
from pyslab._input.units import seconds, show, whole
from pyslab._model.simulation import Simulation
from pyslab._results.result import Result
from pyslab.plots._style import COLOURS, axes_or_new, label_axis, label_position, on_a_line, style

#: The label, colour and marker of each type of front.
FRONT_TYPES = {
    "arrested": ("arrested", COLOURS["grey"], "."),
    "slow": ("reaches the far edge, with a slow stretch", COLOURS["red"], "s"),
    "fast": ("reaches the far edge, fast only", COLOURS["blue"], "^"),
    "unfinished": ("unfinished", COLOURS["green"], "x"),
}


@style()
def loading_curve(result: Result, ax: Axes | None = None) -> Axes:
    """Drive force over normal force against time, with the start of each event marked by its type."""
    if not (result.config._rig.drive or result.config.slider.has_bulk):
        raise ConfigError("A half-space has no drive, and so no loading curve. Draw its slip speed or cumulative slip.")
    load, time = result.config.loading.normal_force, result.time
    ax = axes_or_new(ax)
    ax.plot(time, result.drive_force / load, color="black", linewidth=0.8)
    for name, (label, colour, marker) in (FRONT_TYPES | {"": ("slide", COLOURS["blue"], "o")}).items():
        if marks := [(e.start, e.start_force / load) for e in result.events if e.front_type == name]:
            ax.plot(*np.transpose(marks), marker, color=colour, markersize=5, label=label)
    if result.events:
        ax.legend(loc="lower right", title="Events")
    ax.set_ylabel("Drive force / normal force")
    label_axis(ax.xaxis, "Time", "s")
    return ax


@style()
@on_a_line
def stress_profiles(result: Result, time: float | str = 0.0, ax: Axes | None = None) -> Axes:
    """Normal and shear stress along the interface, in the last frame up to `time`."""
    moment, step = seconds(time, "time"), result.config.numerics.time_step
    if not result.origin.get("time", 0.0) - step <= moment <= result.end_time + step:
        raise ConfigError(f"t = {show(moment, 's')} is outside this run, which ends at {show(result.end_time, 's')}.")
    frame = max(int(np.searchsorted(result.time, moment + step / 2)) - 1, 0)
    area = result._areas
    ax = axes_or_new(ax)
    ax.axhline(0, color=COLOURS["grey"], linewidth=0.5)
    ax.plot(result.x * 1e3, result.normal_force[frame] / area / 1e6, "o-", markersize=2.5, label="normal, $p$")
    ax.plot(result.x * 1e3, result.shear_force[frame] / area / 1e6, "s-", markersize=2.5, label=r"shear, $\tau$")
    ax.set_title(f"$t$ = {show(result.time[frame], 's')}")
    label_position(ax)
    label_axis(ax.yaxis, "Stress", "Pa", 1e-6)
    ax.legend()
    return ax


@style()
def junction_histograms(simulation: Simulation, ax: Axes | None = None, bins: int = 40) -> Axes:
    """The distribution of junction forces on each block. For a stored run, pass `result.simulation_at(time)`.

    Of a plane it shows the middle row.
    """
    slider, friction, forces = simulation.config.slider, simulation.config.friction, simulation.junction_forces
    row = np.arange(slider.count).reshape(-1, slider.nx)[slider.count // slider.nx // 2]
    threshold = (friction.strength(simulation.config)[0] * simulation.normal_force)[:, None] / friction.junctions
    forces = np.clip(forces / np.where(threshold > 0, threshold, np.inf), -1, 1)[row]
    edges = np.linspace(-1, 1, whole(bins, "bins") + 1)
    shares = np.array([np.histogram(block, edges)[0] for block in forces]).T / friction.junctions
    ax = axes_or_new(ax)
    middles = (edges[1:] + edges[:-1]) / 2
    mesh = ax.pcolormesh(simulation.x[row] * 1e3, middles, shares, cmap="cividis", norm=PowerNorm(0.5, 0, 0.5))
    mesh.set_rasterized(True)
    ax.plot(simulation.x[row] * 1e3, forces.mean(axis=1), color="white", linewidth=1, label="mean")
    ax.legend(loc="lower left", labelcolor="white")
    ax.figure.colorbar(mesh, ax=ax, label="Share of junctions", extend="max")
    ax.set(ylabel="Junction force / threshold", title=f"$t$ = {show(simulation.time, 's')}")
    label_position(ax)
    return ax
