"""One look for every figure."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from pyslab._analysis.events import Event
from pyslab._errors import ConfigError
from pyslab._input.units import DAY, YEAR
from pyslab._results.result import Result
from pyslab._results.section import Section, section

#: Okabe and Ito's palette, which colour-blind readers can tell apart.
_Rest = ParamSpec("_Rest")
_Drawn = TypeVar("_Drawn")
COLOURS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "sky": "#56B4E9",
    "pink": "#CC79A7",
    "grey": "#777777",
}

#: For each SI unit, the units that an axis can show, with their sizes.
_SCALES = {
    "m": {"nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "m": 1.0, "km": 1e3},
    "s": {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "h": 3600.0, "days": DAY, "years": YEAR},
    "m/s": {"nm/s": 1e-9, "µm/s": 1e-6, "mm/s": 1e-3, "m/s": 1.0},
    "Pa": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9},
    "J": {prefix + "J": 1e3**power for power, prefix in enumerate(("n", "µ", "m", "", "k", "M", "G", "T", "P"), -3)},
    "": {"": 1.0, "10⁻³": 1e-3, "10⁻⁶": 1e-6, "10⁻⁹": 1e-9},
}

#: Journals refuse Type 3 fonts, and text that has been turned into curves cannot be edited.
_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": mpl.rcsetup.cycler(color=list(COLOURS.values())),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (6.0, 3.6),
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    **_FONTS,
}


class _Figure(Figure):
    """Matplotlib chooses the kind of font as it saves, which is long after `style` has ended."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with mpl.rc_context(_FONTS):
            super().savefig(*arguments, **options)


def subplots(*shape: int, **options: Any) -> tuple[Figure, Any]:
    """A new figure, and its axes."""
    return plt.subplots(*shape, FigureClass=_Figure, **options)


def verbatim(text: str) -> str:
    """A user's words, so that Matplotlib does not take them for mathematics."""
    return text.replace("$", r"\$")


@contextlib.contextmanager
def style() -> Iterator[None]:
    """pyslab's Matplotlib settings, for a `with` block or as a decorator."""
    with mpl.rc_context(_SETTINGS):
        yield


def log_axes(ax: Axes) -> Axes:
    """Make both axes logarithmic, with plain numbers at 1, 2 and 5."""
    ax.set(xscale="log", yscale="log")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(ticker.NullFormatter())
    return ax


def unit_for(size: float, unit: str) -> tuple[str, float]:
    """The largest unit in which `size` is 1 or more, and how large that unit is."""
    scales = sorted(_SCALES.get(unit, {unit: 1.0}).items(), key=lambda item: item[1])
    return next(
        (item for item in reversed(scales) if item[1] <= abs(size) * (1 + 1e-9)), scales[0] if size else (unit, 1.0)
    )


class _Locator(ticker.MaxNLocator):
    """Round numbers in the unit that is shown, and few enough for their labels."""

    def __init__(self, factor: float) -> None:
        super().__init__(steps=[1, 2, 5, 10])
        self._factor = factor

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high, axis = vmin * self._factor, vmax * self._factor, cast(Axis, self.axis)
        digits = 3 + np.log10(max(abs(low), abs(high), 1e-300) / max(abs(high - low), 1e-300))
        room = min(4 / digits, 1) if axis is axis.axes.xaxis else 1
        self.set_params(nbins=int(np.clip(axis.get_tick_space() * room, 2, 8)))
        return np.asarray(super().tick_values(low, high)) / self._factor


def label_axis(axis: Axis, name: str, unit: str, per_si: float = 1.0) -> None:
    """Show an axis in the unit that suits what has been drawn on it. Its data are SI values times `per_si`."""
    axis.axes.autoscale_view()
    shown, size = unit_for(np.abs(axis.get_view_interval()).max() / per_si, unit)
    axis.set_major_locator(_Locator(1 / (size * per_si)))
    axis.set_major_formatter(lambda value, _: f"{round(value / (size * per_si), 10) + 0.0:.10g}".replace("-", "−"))
    axis.set_label_text(f"{name} ({shown})" if shown else name)


def label_position(ax: Axes, per_si: float = 1e3) -> None:
    """`label_axis` for positions along the interface, which are drawn in mm."""
    label_axis(ax.xaxis, "Position $x$", "m", per_si)


def wave_lines(speeds: Mapping[str, float]) -> list[tuple[str, float, str]]:
    """The symbol, the speed and the line style of each of a body's waves."""
    lines = {"pressure": "--", "Rayleigh": "-."}
    symbols = {"shear": "$c_s$", "pressure": "$c_p$", "Rayleigh": "$c_R$"}
    return [(symbols.get(name, "$c$"), speed, lines.get(name, "-")) for name, speed in reversed([*speeds.items()])]


def draw_speeds(ax: Axes, lines: list[tuple[str, float, str]]) -> None:
    """Level lines, with their symbols beside the axes. The Rayleigh speed's hangs below, clear of the shear wave's."""
    for label, level, line in lines:
        ax.axhline(level, color=COLOURS["grey"], linestyle=line, linewidth=0.8)
        place = {"$c_R$": "top", "$c_s$": "baseline"}.get(label, "center")
        ax.annotate(label, (1.01, level), xycoords=("axes fraction", "data"), va=place, fontsize=8)


def on_a_line(draw: Callable[Concatenate[Result, _Rest], _Drawn]) -> Callable[Concatenate[Result, _Rest], _Drawn]:
    """For a figure of a line: a plane is drawn by its usual section."""

    @functools.wraps(draw)
    def drawn(result: Result, *arguments: Any, **options: Any) -> _Drawn:
        if not result.config.slider.is_plane:
            return draw(result, *arguments, **options)
        line = result if isinstance(result, Section) else section(result)

        def cut(value: Any) -> Any:
            return line.cut(value) if isinstance(value, Event) else value

        return draw(line, *map(cut, arguments), **{name: cut(value) for name, value in options.items()})

    return drawn  # type: ignore[return-value]


def place_name(result: Result) -> str:
    """What its `x` measures."""
    if not result._runs_down:
        return "Position $x$"
    return "Depth" if result.config.slider.dip == 90 and result.config.slider.free_surface else "Distance down the dip"


def need_interface(x: Any) -> None:
    """Refuse to draw one block against position."""
    if len(x) == 1:
        raise ConfigError("This figure shows positions along the interface, and the run has only one block.")


def axes_or_new(ax: Axes | None) -> Axes:
    """`ax`, or the axes of a new figure."""
    return subplots()[1] if ax is None else ax
