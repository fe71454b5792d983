"""What `pyslab plot` draws."""

from pathlib import Path
from typing import Any

from matplotlib import animation
from matplotlib.figure import Figure

from pyslab import plots
from pyslab._analysis.events import pick
from pyslab._analysis.summary import main_event
from pyslab._cli import inputs
from pyslab._errors import ConfigError
from pyslab._input.text import parse_assignment
from pyslab._results.result import Result
from pyslab._results.study import Study
from pyslab._storage.disk import replacing

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_OF_A_RUN: dict[str, Any] = {
    "loading": plots.loading_curve,
    "precursors": plots.precursor_lengths,
    "speeds": plots.speed_against_stress,
    "slip-speed": plots.slip_speed,
    "stations": plots.station_series,
    "injection": plots.injection,
    "front-slip": plots.speed_against_slip,
    "scaling": plots.source_scaling,
    "surface": plots.surface_series,
    "sizes": plots.size_distribution,
}


def draw(
    file: str,
    output: str | None,
    event: int | None,
    show: str | None,
    at: str | None,
    member: int | None,
    arrivals: str | None,
    points: tuple[str, ...],
    field: str | None,
    **columns: Any,
) -> Path:
    """Draw and save. Returns where."""
    opened = inputs.open_choice(file, member)
    if isinstance(opened, Study) and (
        event is not None or show not in (None, "front-slip") or at or arrivals or points or field
    ):
        raise ConfigError(f"{file} holds a study. To draw one of its runs, choose it with --member.")
    if isinstance(opened, Result) and any(columns.values()):
        raise ConfigError("--y, --x, --by, --panels, --where and --pool draw a whole study, and this is one run.")
    labels = [
        Path(file).stem,
        f"member{member}" * (member is not None),
        show,
        field,
        f"event{event}" * (event is not None),
    ]
    formats = (".gif", ".mp4") if show == "animation" else _PICTURES
    path = picture_path(output or "-".join(filter(None, labels)) + formats[0], formats)
    if path.suffix.lower() == ".mp4" and not animation.writers.is_available("ffmpeg"):
        raise ConfigError("An .mp4 needs ffmpeg, which is not installed. A .gif does not.")

    drawn: Any
    if isinstance(opened, Study) and show:
        drawn = plots.speed_against_slip(opened)
    elif isinstance(opened, Study):
        panels, columns["where"] = columns.pop("panels"), inputs.read_overrides(columns["where"])
        drawn = plots.sweep_panels(opened, panels, **columns) if panels else plots.sweep(opened, **columns).figure
    elif field and opened.config.slider.is_plane:
        drawn = plots.plane_map(opened, field, at).figure
    elif field:
        drawn = plots.field_map(opened, field).figure
    else:
        drawn = _draw_run(opened, show or _default(opened, event, at, arrivals, points), event, at, arrivals, points)
    return save(drawn, path)


def picture_path(name: str, formats: tuple[str, ...] = _PICTURES) -> Path:
    """It must end in one of the formats."""
    if (path := Path(name)).suffix.lower() not in formats:
        raise ConfigError(f"{path} should end in one of {', '.join(formats)}.")
    return path


def save(drawn: Any, path: Path) -> Path:
    """A figure or an animation."""
    with replacing(path) as scratch:
        if isinstance(drawn, Figure):
            drawn.savefig(scratch, dpi=200)
        else:
            drawn.save(scratch, writer="pillow" if path.suffix.lower() == ".gif" else "ffmpeg", dpi=90)
    return path


def _default(result: Result, index: int | None, at: str | None, arrivals: str | None, points: tuple[str, ...]) -> str:
    experiment = result.config.experiment
    if at or points:
        return "stress" if at else "gauges"
    if index is not None or arrivals:
        return "event"
    if result.config.fluid.injection and len(result.x) > 1:
        return "injection"
    if result.config.slider.is_plane and result.events and not result.config._recurs:
        return "event"
    if not result.config._rig.drive:
        return "cumulative-slip" if result.config._recurs else "slip-rate"
    return "event" if result.events and not experiment.is_cyclic else "loading"


def _draw_run(
    result: Result, show: str, index: int | None, at: str | None, arrivals: str | None, points: tuple[str, ...]
) -> Any:
    if arrivals and show != "event":
        raise ConfigError("--arrivals are laid over an event, so they go with --show event.")
    if show in _OF_A_RUN:
        return _OF_A_RUN[show](result).figure
    event = pick(result.events, index) if index is not None else main_event(result.events) if result.events else None
    start = float(result.origin.get("time", 0.0))
    if show in ("moment-rate", "contact"):
        return (plots.contact_area if show == "contact" else plots.moment_rate)(
            result, None if index is None else event
        ).figure
    if show in ("slip-rate", "cumulative-slip"):
        whole = index is None and (
            show == "cumulative-slip" or not (result.config._recurs and result.config._rig.drive)
        )
        return (plots.slip_rate if show == "slip-rate" else plots.cumulative_slip)(
            result, None if whole else event
        ).figure
    if show in ("stress", "junctions"):
        # Just before the event; or if nothing came before it, halfway through its front.
        moment = result.end_time if event is None else plots.moment_before(result, event)
        moment = (
            max(event.start + event.front_duration / 2, start)
            if event and index is None and moment <= start
            else moment
        )
        if show == "stress":
            return plots.stress_profiles(result, at or moment).figure
        return plots.junction_histograms(result.simulation_at(at or moment)).figure
    span = (max(event.start, start), event.end) if event else (None, None)
    if show == "energy":
        return plots.energy_budget(result.energy(*span) if index is not None else result.energy()).figure
    if show == "gauges":
        places = inputs.read_points(points)
        if not places:
            raise ConfigError('--show gauges needs a point for each gauge, as in --gauge "50 mm,3 mm".')
        x, z = zip(*places, strict=True)
        return plots.gauge_records(result.gauges(x, z, *span), labels=list(points)).figure
    event = event or pick(result.events, 0)
    measured = parse_assignment(f"arrivals={arrivals}")[1] if arrivals and arrivals.startswith("{") else arrivals
    if show in ("surface-map", "crack"):
        return (plots.crack_speed if show == "crack" else plots.surface_map)(result, event).figure
    if show == "animation" and result.config.slider.is_plane:
        return plots.plane_film(result, event)
    if show == "slip":
        return plots.slip_histories(result, event).figure
    return plots.event_figure(result, event, measured) if show == "event" else plots.stress_animation(result, event)
