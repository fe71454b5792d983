"""What `pyslab plot` draws."""

from pathlib import Path
from typing import Any

from matplotlib import animation
from matplotlib.figure import Figure

from pyslab import plots
from pyslab._analysis.summary import main_event
from pyslab._cli import inputs
from pyslab._errors import ConfigError
from pyslab._storage.disk import replacing
from pyslab._storage.result import Result
from pyslab._storage.study import Study

_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def draw(
    file: str,
    output: str | None,
    event: int | None,
    show: str | None,
    at: str | None,
    member: int | None,
    **columns: str | None,
) -> Path:
    """Draw and save. Returns where."""
    opened = inputs.open_choice(file, member)
    if isinstance(opened, Study) and (event is not None or show or at):
        raise ConfigError(f"{file} holds a study. To draw one of its runs, choose it with --member.")
    if isinstance(opened, Result) and any(columns.values()):
        raise ConfigError("--y, --x and --by draw a whole study, and this is one run.")
    labels = [Path(file).stem, f"member{member}" * (member is not None), show, f"event{event}" * (event is not None)]
    formats = (".gif", ".mp4") if show == "animation" else _PICTURES
    path = Path(output or "-".join(filter(None, labels)) + formats[0])
    if path.suffix.lower() not in formats:
        raise ConfigError(f"{path} should end in one of {', '.join(formats)}.")
    if path.suffix.lower() == ".mp4" and not animation.writers.is_available("ffmpeg"):
        raise ConfigError("An .mp4 needs ffmpeg, which is not installed. A .gif does not.")

    if isinstance(opened, Study):
        drawn: Any = plots.sweep(opened, columns["y"], columns["x"], columns["by"]).figure
    else:
        drawn = _draw_run(opened, show, event, at)
    with replacing(path) as scratch:
        if isinstance(drawn, Figure):
            drawn.savefig(scratch, dpi=200)
        else:
            drawn.save(scratch, writer="pillow" if path.suffix.lower() == ".gif" else "ffmpeg", dpi=90)
    return path


def _draw_run(result: Result, show: str | None, index: int | None, at: str | None) -> Any:
    prepared = not result.config.experiment.is_cyclic
    show = show or ("stress" if at else "event" if index is not None or (prepared and result.events) else "loading")
    if show == "loading":
        return plots.loading_curve(result).figure
    if show in ("stress", "junctions"):
        start = float(result.origin.get("time", 0.0))
        before = plots.moment_before(result, index) if index is not None else start
        if show == "stress":
            return plots.stress_profiles(result, at or before).figure
        return plots.junction_histograms(result.simulation_at(at or before)).figure
    event = main_event(result.events) if index is None and result.events else index or 0
    if show == "slip":
        return plots.slip_histories(result, event).figure
    return plots.event_figure(result, event) if show == "event" else plots.stress_animation(result, event)
