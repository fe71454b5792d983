"""Fills the page with a result's data. The page's own script draws them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
from plotly.offline import get_plotlyjs

from pyslab._config.config import chosen
from pyslab._config.schema import unit_of
from pyslab._errors import ConfigError
from pyslab._report.of_a_run import run_data
from pyslab._report.of_a_study import study_data
from pyslab._results.result import Result
from pyslab._results.study import Study
from pyslab._storage.disk import write_text
from pyslab._version import __version__


def write_report(
    opened: Result | Study, file: str, output: str | None, points: Sequence[Any] = (), events: Sequence[int] = ()
) -> Path:
    """Returns where it is. Gauges at the `points` record those `events` of a run."""
    path, notes = Path(output or Path(file).with_suffix(".html").name).expanduser(), list[str]()
    if path.suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"{path} should end in .html.")
    if opened.status != "done":
        notes.append(f"Its status is {opened.status}. {getattr(opened, 'error', '')}")
    if isinstance(opened, Study) and (points or events):
        raise ConfigError(f"{file} holds a study. For gauges, choose one of its runs with --member.")
    data = study_data(opened, notes) if isinstance(opened, Study) else run_data(opened, notes, points, events)
    given = chosen(opened.config)
    settings = [
        (key, _short(value), unit_of(key.removeprefix("sweep.")), key in given)
        for key, value in (opened.config.to_dict() | given).items()
    ]
    facts = {"name": Path(file).name, "about": repr(opened.config).removeprefix("<Config: ")[:-1]}
    write_text(path, render("page.html", **facts, settings=settings, notes=notes, data=data, plotly=get_plotlyjs()))
    return path


def render(template: str, **values: Any) -> str:
    """One of the pages in this folder."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True).get_template(template).render(values, version=__version__)


def _short(value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return text if len(text) < 200 else text[:200] + "…"
