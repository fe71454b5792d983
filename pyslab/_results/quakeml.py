"""A run's catalogue as QuakeML 1.2."""

import math
import os
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from pyslab._analysis.events import Event
from pyslab._config.config import Config, fingerprint
from pyslab._errors import ConfigError, StorageError, warn
from pyslab._input.units import YEAR
from pyslab._results.result import Result
from pyslab._storage.disk import replacing
from pyslab._types import PathLike

#: The model has no place or date. So it strikes north from latitude and longitude 0, and begins at this moment.
_EPOCH, _MOST_YEARS = datetime(1970, 1, 1, tzinfo=UTC), 8000
_METRES_A_DEGREE = 111_195.0


def export_catalogue(result: Result, path: PathLike, overwrite: bool) -> Path:
    """Returns the file."""
    path, name = Path(path).expanduser(), f"smi:local/pyslab/{fingerprint(result.config)[:12]}"
    if not result.config.slider.is_solid:
        raise ConfigError("QuakeML needs moments, and so an elastic solid. `pyslab events --csv` has this catalogue.")
    if os.path.lexists(path) and not overwrite:
        raise StorageError(f"{path} exists. Choose another file, or pass --overwrite.")
    if (haste := 10 ** max(math.ceil(math.log10(max(result.end_time, 1) / (_MOST_YEARS * YEAR))), 0)) > 1:
        warn(
            f"Dates end at the year 9999, so their clock runs {haste} times too slowly. Each comment has the true time."
        )
    spaces = {"xmlns": "http://quakeml.org/xmlns/bed/1.2", "xmlns:q": "http://quakeml.org/xmlns/quakeml/1.2"}
    root = ElementTree.Element("q:quakeml", spaces)
    events = [_event(result.config, event, f"{name}/{index}", haste) for index, event in enumerate(result.events)]
    _add(root, "eventParameters", {"publicID": name, "event": events})
    ElementTree.indent(root)
    with replacing(path) as scratch:
        ElementTree.ElementTree(root).write(scratch, "utf-8", xml_declaration=True)
    return path


def _event(config: Config, event: Event, name: str, haste: float) -> dict[str, Any]:
    slider, dip = config.slider, getattr(config.slider, "dip", 90.0)
    along, down = (
        event.hypocentre
        if slider.is_plane
        else (0.0, event.hypocentre)
        if getattr(slider, "free_surface", False)
        else (event.hypocentre, 0.0)
    )
    origin = {
        "time": (_EPOCH + timedelta(seconds=event.start / haste)).isoformat().replace("+00:00", "Z"),
        "latitude": along / _METRES_A_DEGREE,
        "longitude": round(down * math.cos(math.radians(dip)), 6) / _METRES_A_DEGREE,
        "depth": down * math.sin(math.radians(dip)),
    }
    found = {
        "publicID": name,
        "preferredOriginID": f"{name}/origin",
        "type": "earthquake",
        "comment": {"text": f"Simulated by pyslab: {event.label}, at t = {event.start!r} s."},
        "origin": {"publicID": f"{name}/origin"} | {key: {"value": value} for key, value in origin.items()},
    }
    if not event.moment > 0:
        return found
    plane = {"strike": {"value": 0.0}, "dip": {"value": dip}, "rake": {"value": config.loading.rake}}
    tensor = {
        "publicID": f"{name}/moment",
        "derivedOriginID": f"{name}/origin",
        "scalarMoment": {"value": event.moment},
    }
    return found | {
        "preferredMagnitudeID": f"{name}/magnitude",
        "magnitude": {"publicID": f"{name}/magnitude", "mag": {"value": event.magnitude}, "type": "Mw"},
        "focalMechanism": {
            "publicID": f"{name}/mechanism",
            "nodalPlanes": {"nodalPlane1": plane},
            "momentTensor": tensor,
        },
    }


def _add(parent: ElementTree.Element, tag: str, content: Any) -> None:
    for item in content if isinstance(content, list) else [content]:
        element = ElementTree.SubElement(parent, tag)
        if not isinstance(item, dict):
            element.text = str(item)
        for key, value in item.items() if isinstance(item, dict) else ():
            if key == "publicID":
                element.set(key, value)
            else:
                _add(element, key, value)
