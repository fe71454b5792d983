"""What the page holds of a study."""

from typing import Any

from pyslab._analysis.summary import COLUMNS, lacking
from pyslab._report.values import plain, sortable, spread
from pyslab._results.scatter import brackets, outcome_words, scattered_keys, searched_key
from pyslab._results.study import Study

_MEMBERS = 5000


def study_data(study: Study, notes: list[str]) -> dict[str, Any]:
    """The map has the first setting along and the second upwards. The others are sliced."""
    notes += study._misleading()
    table, sweep, searched = study.table, study._sweep, searched_key(study)
    kept, idle = spread(len(study), _MEMBERS), () if "slider.body" in sweep.values else lacking(study.config)
    names = [name for name in table.dtype.names or () if name not in idle]
    if len(kept) < len(study):
        notes.append(f"Thinned: the table and the maps have {len(kept)} of {len(study)} members.")
    outcomes = [name for name in names[names.index("status") :] if name not in ("error", "measure_error")]
    varying = [name for name in outcomes if len({str(value) for value in table[name][kept]}) > 1 or name not in COLUMNS]
    rows = [[index, *table[names][index].tolist()] for index in kept.tolist()]
    loose, axes = scattered_keys(study), [[key for key, _ in axis] for axis in sweep.axes] or [["seed"]]
    grid, boundary = [axis[0] for axis in axes if not set(axis) & set(loose)], None
    if searched:
        for row, word in zip(rows, outcome_words(study)[kept].tolist(), strict=True):
            row[1 + names.index("outcome")] = word
        others = [key for key in sweep.values if key != searched and len(set(table[key])) > 1]
        loose, grid = [*others[:1], searched], others[1:]
        boundary = [each.place | {searched: (each.low + each.high) / 2} for each in brackets(study)]
    first = ("outcome", "first_event_start" if study.config.loading.plate_speed else "front_type")
    return {
        "table": sortable(["member", *names], rows),
        "loose": loose,
        "axes": grid,
        "boundary": boundary and [{key: plain(value, 12) for key, value in place.items()} for place in boundary],
        "outcomes": sorted(varying or outcomes, key=lambda name: ([*first, name].index(name), name == "status")),
    }
