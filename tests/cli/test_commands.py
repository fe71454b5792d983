import csv
import io
import json
import os
import pty
import subprocess
import sys
import termios
from pathlib import Path

import pytest
from matplotlib.image import imread
from PIL import Image
from support import DRIVEN, PYSLAB, command, write_config

import pyslab
from pyslab._cli import starters
from pyslab._config.load import preset_names


def modules_after(code):
    probe = f"import sys\ntry:\n {code}\nfinally:\n print(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout.split())


def test_help_and_import_load_nothing_heavy():
    assert not modules_after("import pyslab._cli.main as m; sys.argv[1:] = ['--help']; m.main()") & {"numpy", "h5py"}
    assert not modules_after("import pyslab; pyslab.run, pyslab.load_config()") & {"matplotlib", "pint"}
    assert "mpi4py.MPI" not in modules_after("import pyslab")


@pytest.mark.parametrize("preset", preset_names())
def test_init_writes_the_preset(preset):
    starters.write(preset, None, {}, overwrite=False)
    assert pyslab.load_config(f"{preset}.toml") == pyslab.load_config(preset)


def test_init_overwrites_nothing():
    assert "Wrote bp1.toml" in command("init", "bp1")
    assert "exists" in command("init", "bp1", code=2)


def test_changing_the_law_in_a_written_file_brings_its_defaults():
    Path("run.toml").write_text(command("init", "-o", "-").replace('"junctions"', '"decaying"', 1), encoding="utf-8")
    assert pyslab.load_config("run.toml").friction.mu_slip == 0.28


def test_names_in_a_job_script_stay_text():
    name = "a b'$(touch pwned)`touch pwned`\\1\n#SBATCH --x.toml"
    command("init", "job-study", "--config", name)
    assignments = Path("study.sbatch").read_text().split("\nresult=")[0]
    assert (
        subprocess.run(["bash", "-c", f'{assignments}\nprintf %s "$config"'], capture_output=True, text=True).stdout
        == name
    )
    assert not Path("pwned").exists()


def test_check_shows_derived_values_and_cost():
    for fact in ("57 × 31", "993 m/s", "0.7056 µs", "expected time", "MB"):
        assert fact in command("check", "reference")
    output = command("check", "study", "--set", "sweep.experiment.force_width=[0, 0.3]")
    assert "28, of which 8 cannot exist" in output
    assert "core-hours" in output


def test_info_describes_the_installation_a_run_and_a_study(driven_file, study_file):
    assert all(word in command("info") for word in ("kernel", "MPI", "HDF5"))
    assert "done at t = 40 ms" in command("info", driven_file)
    assert "10 done, 2 impossible" in command("info", study_file)


def test_events_come_as_a_table_csv_and_json(driven, driven_file, study_file):
    starts = [event.start for event in driven.events]
    assert len(command("events", driven_file).splitlines()) == len(starts) + 1
    assert [
        float(row["start"]) for row in csv.DictReader(io.StringIO(command("events", driven_file, "--csv")))
    ] == starts
    listed = json.loads(command("events", driven_file, "--format", "json"))
    assert [event["start"] for event in listed] == starts
    assert listed[0]["per_block"]["front_speed"][0] is None
    assert command("events", study_file, "--csv") == pyslab.open_study(study_file).to_csv()
    redone = json.loads(command("events", driven_file, "--json", "--set", "analysis.slow_speed=0.5"))
    assert [event["kind"] for event in redone] == [event.kind for event in driven.reanalyse({"slow_speed": 0.5})]


@pytest.mark.parametrize(
    "arguments",
    [(), ("--event", "1"), ("--show", "slip"), ("--at", "3 ms"), ("--show", "junctions", "--event", "-1")],
)
def test_plot_draws_a_run(driven_file, arguments):
    command("plot", driven_file, "-o", "figure.png", *arguments)
    assert imread("figure.png")[..., :3].std() > 0.05


def test_plot_draws_a_study(study_file):
    command("plot", study_file, "--y", "force_drop")
    assert imread("study.png")[..., :3].std() > 0.05


@pytest.mark.slow
def test_plot_draws_an_animation(study_file):
    command("plot", study_file, "--member", "4", "--show", "animation", "-o", "front.gif")
    assert Image.open("front.gif").n_frames > 20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("run", "referense"), "Did you mean reference?"),
        (("run", "reference", "--set", "seed"), "KEY=VALUE"),
        (("run", "reference", "-o", "."), "folder"),
        (("run", "reference", "--max-time", "5:00"), "ambiguous"),
        (("run", "reference", "--threads", "0"), "threads"),
        (("run", "reference", "--part", "1/2"), "no [sweep]"),
        (("run", "study", "--part", "3/2"), "N/TOTAL"),
        (("run", "reference", "--set", "output.snapshot_interval=1us", "--set", "experiment.duration=1e6s"), "limit"),
        (("run", "{run}"), "HDF5 file"),
        (("events", "nothing.h5"), "does not exist"),
        (("collect", "nothing.h5"), "does not exist"),
        (("plot", "{run}", "--event", "999"), "no event 999"),
        (("plot", "{run}", "-o", "{run}"), "should end in"),
        (("plot", "{study}", "--y", "force_drp"), "Did you mean force_drop?"),
        (("plot", "{study}", "--member", "11"), "impossible"),
        (("branch", "{study}", "--at", "0", "-o", "new.h5"), "--member"),
        (("reproduce", "figure-9"), "The items are"),
        (("frobnicate",), "No such command"),
    ],
)
def test_mistake_exits_with_2_and_the_cause(arguments, cause, driven_file, study_file):
    assert cause in command(*(word.format(run=driven_file, study=study_file) for word in arguments), code=2)
    assert not os.listdir()


def test_progress_is_a_bar_on_a_terminal_and_plain_lines_in_a_log():
    config = write_config(Path("run.toml"), DRIVEN | {"experiment.duration": "50 s", "output.keep": "events"})
    log = command("run", config, "--max-time", "2.8", code=75)
    assert "left" in log
    assert "\r" not in log
    assert len(log.splitlines()) < 5
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (20, 90))
    subprocess.run([*PYSLAB, "run", config, "--max-time", "2"], stderr=theirs, timeout=60)
    os.set_blocking(ours, False)
    assert b"left]" in os.read(ours, 4096)
