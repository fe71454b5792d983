"""The stress field in the slab as a front passes."""

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.artist import Artist

from pyslab._analysis.events import Event, pick
from pyslab._errors import ConfigError
from pyslab._input.units import show, whole
from pyslab._model.stress import base_stress_field, stress_field
from pyslab._results.result import Result
from pyslab.plots._style import label_axis, label_position, style, subplots


@style()
def stress_animation(result: Result, event: Event | int, component: str = "xz", frames: int = 80) -> FuncAnimation:
    """The change in the "xx", "zz" or "xz" stress since an event began. Save it with `.save("front.gif")`.

    The event is replayed, so the run needs no snapshots. Frames follow the front: they are
    closer in time where it is fast.
    """
    if component not in ("xx", "zz", "xz"):
        raise ConfigError(f'component = {component!r} should be "xx", "zz" or "xz".')
    event, slider = pick(result.events, event), result.config.slider
    slider.need_bulk("Animations of stress")
    frames = whole(frames, "frames")
    arrivals = np.unique(event.arrival_time[np.isfinite(event.arrival_time)])
    marks = np.append(arrivals, arrivals[-1] + np.linspace(0.1, 1, 10) * slider.height / slider.shear_wave_speed)
    marks = np.maximum(marks, result.origin.get("time", 0.0))
    times = np.interp(np.linspace(0, len(marks) - 1, frames), np.arange(len(marks)), marks)
    simulation, fields, broken = result.simulation_at(times[0]), [], []
    for time in times:
        simulation.advance(max(time - simulation.time, 0.0))
        field = stress_field(slider, simulation.displacement)[component]
        for base in result.config._bodies[1:]:
            beside = np.pad(field, ((0, 0), ((base.nx - slider.nx) // 2,) * 2), constant_values=np.nan)
            field = np.r_[base_stress_field(base, simulation.base_displacement)[component][:0:-1], beside]
        fields.append(field / 1e6)
        broken.append(simulation.slipping_fraction >= result.config.analysis.rupture_fraction)
    changes = np.array(fields) - fields[0]
    limit = float(np.nanpercentile(np.abs(changes), 99.5)) or 1.0

    x, lowest = result.x * 1e3, result.config._bodies[-1]
    overhang, depth = 1e3 * (lowest.length - slider.length) / 2, 1e3 * lowest.height * (lowest is not slider)
    extent = (-overhang, x[-1] + overhang, -depth, slider.height * 1e3)
    figure, ax = subplots(figsize=(7, 3.8))
    image = ax.imshow(changes[0], "RdBu_r", origin="lower", extent=extent, vmin=-limit, vmax=limit)
    image.set_interpolation("bilinear")
    (ruptured,) = ax.plot([], [], "s", color="black", markersize=3, clip_on=False)
    figure.colorbar(image, ax=ax, label=rf"Change in $\sigma_{{{component}}}$ (MPa)", shrink=0.85)
    title = ax.set_title("")
    label_position(ax)
    label_axis(ax.yaxis, "Height $z$", "m", 1e3)

    def show_frame(frame: int) -> list[Artist]:
        image.set_data(changes[frame])
        ruptured.set_data(x[broken[frame]], np.zeros(broken[frame].sum()))
        title.set_text(f"{show(times[frame] - event.start, 's', 4)} after the first rupture; ruptured blocks in black")
        return [image, ruptured, title]

    return FuncAnimation(figure, show_frame, frames=frames, interval=80)
