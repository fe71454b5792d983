"""However a logger writes a record, the result is that of the clean one, or a message names the cause."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_experiments import integrate

import pyslab
from pyslab import ConfigError, PyslabWarning

TIME = np.arange(0, 200, 0.1)
CHANGE, POSITION = integrate(TIME, [0, 120, 120 + 1e-7, 200], [1, 1, 3, 3], 0.008, 0.006, 5, 3e-3)
FRICTION = 0.6 + CHANGE + np.random.default_rng(0).normal(0, 3e-5, len(TIME))
TABLE = pd.DataFrame({"Time (s)": TIME, "LP disp (um)": POSITION, "Friction": FRICTION}).round(7)
DATES = pd.Timestamp("2024-02-28 23:58:30") + pd.to_timedelta(TIME.round(3), "s")


def with_cells(column, rows, value):
    table = TABLE.astype({column: object}) if isinstance(value, str) else TABLE.copy()
    table.loc[table.index[rows], column] = value
    return table


def csv(table, cut=0, **options):
    text = table.to_csv(**{"index": False} | options)
    Path("log.csv").write_text(text[: len(text) - cut])
    return "log.csv"


def biax():
    titles = [["LP_Disp", "Shr_stress", "Nor_stress", "Time"], ["mic", "MPa", "MPa", "sec"]]
    head = [[f"col {n}" for n in range(1, 5)], *titles, [f"{len(TIME)} recs"] * 4]
    lines = [f"number of records = {len(TIME)}", *("\t" + "\t".join(row) for row in head)]
    lines += [f"{n}\t{x:.4f}\t{10 * mu:.6f}\t10\t{t:.2f}" for n, (t, x, mu) in enumerate(TABLE.to_numpy())]
    Path("p1.txt").write_text("\n".join(lines))
    return "p1.txt"


def packed(cut=0):
    data = gzip.compress(TABLE.to_csv(index=False).encode())
    Path("log.gz").write_bytes(data[: len(data) - cut])
    return "log.gz"


def workbook(table):
    with pd.ExcelWriter("log.xlsx") as book:
        table.to_excel(book, sheet_name="data", index=False)
        pd.DataFrame({"remarks": ["granite"]}).to_excel(book, sheet_name="notes")
    return "log.xlsx"


def dated(form):
    return TABLE.assign(**{"Time (s)": DATES.strftime(form) if form else DATES}).rename(columns={"Time (s)": "Time"})


WAYS = {
    "plain": (lambda: csv(TABLE), None),
    "biax": (biax, None),
    "untitled column": (lambda: csv(TABLE, index=True), None),
    "empty last column": (lambda: csv(TABLE.assign(**{"Normal stress (MPa)": np.nan})), None),
    "no header": (lambda: csv(TABLE, header=False), "no header|no unit"),
    "decimal commas": (lambda: csv(TABLE, sep=";", decimal=","), None),
    "dates": (lambda: csv(dated("%Y-%m-%dT%H:%M:%S.%f")), None),
    "dates between spaces": (lambda: csv(dated("%d.%m.%Y %H:%M:%S.%f"), sep="\t"), None),
    "time of day, over midnight": (lambda: csv(dated("%H:%M:%S.%f")), None),
    "dates in whole seconds": (lambda: csv(dated("%Y-%m-%d %H:%M:%S")), "counts only 1 s"),
    "whole seconds": (lambda: csv(TABLE.assign(**{"Time (s)": np.floor(TIME + 1e-9)})), "counts only 1 s"),
    "seconds since 1970": (lambda: csv(TABLE.assign(**{"Time (s)": TIME + 1.7e9})), None),
    "blank cells": (lambda: csv(with_cells("LP disp (um)", slice(3, None, 10), np.nan)), "200 of 2000 rows"),
    "words for blanks": (lambda: csv(with_cells("Friction", [700, 1500], "#N/A")), "2 of 2000 rows"),
    "flags": (lambda: csv(with_cells("Friction", slice(1300, 1310), -9999)), "9999"),
    "flags in the position": (lambda: csv(with_cells("LP disp (um)", [5, 1700], -9999)), "9999"),
    "flags in the time": (lambda: csv(with_cells("Time (s)", [900], -9999)), "9999"),
    "last line cut in a cell": (lambda: csv(TABLE, cut=8), "last line|cut short"),
    "last line cut between cells": (lambda: csv(TABLE, cut=14), "last line|cut short|1 of 2000"),
    "gzip": (packed, None),
    "gzip cut short": (lambda: packed(60), "cut short"),
    "workbook": (lambda: workbook(TABLE), None),
    "workbook with dates": (lambda: workbook(dated(None)), None),
    "DataFrame": (lambda: TABLE, None),
    "DataFrame with dates as its index": (lambda: dated(None).set_index("Time"), None),
    "DataFrame with missing values": (lambda: with_cells("Friction", [9], np.nan).convert_dtypes(), "1 of 2000"),
}


def assert_is_true(steps):
    (step,) = steps
    found = [step[name] for name in ("speed_before", "speed_after", "a", "b", "state_slip", "stiffness")]
    assert found == pytest.approx([1e-6, 3e-6, 0.008, 0.006, 5e-6, 3e3], rel=0.03)
    assert not step["doubtful"]


@pytest.mark.parametrize("way", WAYS)
def test_each_way_of_writing_gives_the_clean_result_and_says_what_it_repaired(way):
    write, said = WAYS[way]
    with warnings.catch_warnings(record=True, action="always") if not said else pytest.warns(match=said) as caught:
        assert_is_true(pyslab.fit_steps(write()))
    assert len(caught) == bool(said) + (way == "no header")


def test_masked_rows_are_left_out():
    friction = np.ma.masked_array(np.where(bad := (TIME > 150) & (TIME < 152), 5.0, FRICTION), bad)
    with pytest.warns(PyslabWarning, match=f"{bad.sum()} of 2000 rows"):
        assert_is_true(pyslab.fit_steps(time=TIME, position=POSITION * 1e-6, friction=friction))


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda: csv(with_cells("Friction", [1500], "0.6x")), "line 1502.*0.6x"),
        (lambda: csv(TABLE.drop(columns="Friction")), "no column of friction"),
        (lambda: csv(pd.concat([TABLE, TABLE])), "time goes back from 199.9 s to 0 s"),
        (lambda: csv(TABLE[:5]), "only 5 rows"),
        (lambda: Path("log.gz").write_bytes(b"\x1f\x8b" + bytes(50)) and "log.gz", "damaged"),
        (lambda: Path("log.xlsx").write_bytes(b"PK\x03\x04") and "log.xlsx", "no .xlsx workbook"),
    ],
)
def test_what_cannot_be_read_is_refused_by_its_cause(write, cause):
    with pytest.raises(ConfigError, match=cause):
        pyslab.read_record(write())
