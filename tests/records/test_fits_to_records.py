"""`fit` on whole records, and the command that reads one."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_experiments import make
from support import command, write_config

import pyslab
from pyslab import PyslabWarning

KINDS, TABLES = ("png", "pdf"), {"stretches.csv", "steps.csv", "holds.csv"}
LAW = ["friction.a", "friction.b", "friction.state_slip"]


def guess(made, record):
    """With the true stiffness."""
    stiffness = made.law["stiffness"] * made.normal[-1] * 1e12 * 0.05**2
    return record.config({"loading.drive_stiffness": stiffness})


def truth(made):
    return pytest.approx([made.law["a"], made.law["b"], made.law["slip"] * 1e-6], rel=0.02)


def write(made, name="log.csv"):
    columns = {"Time (s)": made.time, "LP_disp (um)": made.position, "Friction": made.friction}
    pd.DataFrame(columns | {"Normal stress (MPa)": made.normal}).to_csv(name, index=False)
    return name


def test_a_records_config_has_its_drive_in_a_few_lines():
    made = make(3, ["holds", "run-in"])
    record = pyslab.read_record(**made.arrays())
    config = record.config()
    times, speeds = np.transpose(config.loading.drive_speed)
    assert len(times) == 1 + len(made.steps) + 2 * len(made.holds)
    assert times[1] + record.origin == pytest.approx(made.steps[0][0], rel=1e-3)
    assert speeds[:2] * 1e6 == pytest.approx(made.steps[0][1:], rel=1e-3)
    assert config.loading.normal_stress == pytest.approx(made.normal[0] * 1e6)


def test_records_share_the_law_but_not_their_drive_clock_level_or_trend():
    one, other = make(3, ["holds", "run-in", "ramps"]), make(3, [])
    other.time += 5000
    other.friction += 0.05 + 1e-5 * other.position
    records = [pyslab.read_record(**each.arrays()) for each in (one, other)]
    fit = pyslab.fit(guess(one, records[0]), LAW, records=records)
    assert list(fit.values.values()) == truth(one)
    assert np.std(fit.residuals) < 2.5e-4
    assert len(pyslab.plots.fitted_record(fit).axes) == 4


@pytest.mark.parametrize("bounds", [(0, 1), (None, "1 mm"), ("1 nm", None), (1e-12, 1e3)])
def test_bounds_may_be_wide_or_begin_at_0_or_have_one_side(bounds):
    made = make(3, [])
    record = pyslab.read_record(**made.arrays())
    fit = pyslab.fit(guess(made, record), dict.fromkeys(LAW) | {"friction.state_slip": bounds}, records=[record])
    assert list(fit.values.values()) == truth(made)


def test_a_fit_that_is_no_better_than_a_constant_says_so_and_has_no_errors():
    result = pyslab.run("velocity-steps")
    time = np.arange(0, 200, 0.1)
    friction = np.interp(time, result.time, result.friction) + 0.05
    with pytest.warns(PyslabWarning, match="A constant would match"):
        fit = pyslab.fit("velocity-steps", ["friction.a"], time=time, friction=friction)
    assert np.isnan(fit.errors["friction.a"])


def test_a_stopped_fit_goes_on_from_its_checkpoint():
    config, runs = pyslab.load_config("velocity-steps", {"experiment.duration": 30}), []
    true = pyslab.run(pyslab.load_config(config, {"friction.state_slip": "3 um"}))

    def fit(stop=None):
        def residuals(result):
            if len(runs) == stop:
                raise KeyboardInterrupt
            runs.append(result.config.friction.state_slip)
            return np.subtract(*(np.interp([21, 22, 25], each.time, each.friction) for each in (result, true)))

        runs.clear()
        return pyslab.fit(config, ["friction.state_slip"], residuals=residuals, checkpoint="fit.json"), len(runs)

    whole, count = fit()
    with pytest.raises(KeyboardInterrupt):
        fit(count - 2)
    assert json.loads(Path("fit.json").read_text())["format_version"] >= 4
    resumed, rest = fit()
    assert rest < count / 2
    assert resumed.values == pytest.approx(whole.values, rel=1e-3)
    assert not Path("fit.json").exists()


def test_one_command_gives_the_tables_the_figures_and_a_page():
    made = make(3, ["holds", "run-in", "spikes", "unloading"])
    printed = command("record", write(made, "a <b>.csv"), "-o", "out")
    assert all(words in printed for words in ("Stretches", "D_c (µm)", "for each tenfold", "No slips.", "spikes"))
    figures = {f"{name}.{kind}" for name in ("timeline", "step-values", "step-fits-1", "healing") for kind in KINDS}
    assert {path.name for path in Path("out").iterdir()} == figures | TABLES | {"report.html"}
    rows = list(csv.DictReader(Path("out/steps.csv").read_text().splitlines()))
    assert [float(row["a"]) for row in rows] == pytest.approx([made.law["a"]] * len(made.steps), rel=0.05)
    page = Path("out/report.html").read_text()
    assert page.count("data:image/png") == 4
    assert "spikes in the friction" in page
    assert "<b>" not in page

    # The timeline is corrected where it lies. It stays as it was written, and what it now leaves out goes.
    Path("out/stretches.csv").write_text(mine := Path("out/stretches.csv").read_text().replace("hold", "skipped"))
    assert "No holds." in command("record", "a <b>.csv", "-o", "out", "--stretches", "out/stretches.csv")
    assert Path("out/stretches.csv").read_text() == mine
    assert not [*Path("out").glob("h*")]


def test_the_command_reads_a_result(driven_file):
    assert "stiffness (/µm)" in command("record", driven_file, "-o", "out")
    assert Path("out/slips.pdf").exists()


def test_the_command_fits_records():
    made = make(3, [])
    config = guess(made, pyslab.read_record(**made.arrays()))
    write_config(Path("guess.toml"), config._given | {"experiment.duration": "1 s"})
    varied = ["--vary", "friction.a", "--vary", "friction.b=0:", "--vary", "friction.state_slip=:1 mm"]
    command("fit", "guess.toml", "--record", write(made), "--record", "log.csv", *varied)
    law = pyslab.load_config("guess-fit.toml").friction
    assert [law.a, law.b, law.state_slip] == truth(made)
    assert not Path("guess-fit.checkpoint").exists()
