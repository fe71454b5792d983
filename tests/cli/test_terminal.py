"""A job outlives its terminal, and what is printed for reuse can be reused."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from support import DRIVEN, PREPARED, PYSLAB, command, finish, python, start, wait_for, write_config

import pyslab
from pyslab._storage.workspace import Workspace

ENDLESS = DRIVEN | {"experiment.duration": "50 s", "output.keep": "events"}


def shell(line, *arguments, **options):
    line = f'"$@" {line}; exit "${{PIPESTATUS[0]}}"'
    return subprocess.run(["bash", "-c", line, "-", *PYSLAB, *arguments], capture_output=True, timeout=60, **options)


@pytest.mark.parametrize("streams", ["2>&1 | true", ">/dev/full 2>&1", "<&- >&- 2>&-"])
def test_run_saves_and_reports_its_own_code_whatever_became_of_its_streams(streams):
    write_config(Path("run.toml"), ENDLESS)
    budget = "3" if "true" in streams else "0"  # long enough for a line of progress
    assert shell(streams, "run", "run.toml", "--max-time", budget).returncode == 75
    assert pyslab.open_result("run.h5").end_time > 0


def test_progress_from_python_into_a_full_stream_costs_nothing():
    eager = "import pyslab._running.progress as p; p._FIRST_LINE = 0\n"
    with open("/dev/full", "w") as full:
        text = f"{eager}import pyslab; print(pyslab.run({PREPARED!r}, progress=True).status)"
        assert python(text, stderr=full) == "done\n"


def test_lost_table_is_an_error_unless_its_reader_had_enough(driven_file):
    full, left = (shell(line, "events", driven_file, "--json") for line in (">/dev/full", "| true"))
    assert (full.returncode, full.stderr) == (1, b"Cannot write to standard output: No space left on device.\n")
    assert (left.returncode, left.stderr) == (0, b"")


def test_hangup_saves_at_once_and_the_run_goes_on():
    process = start("run", write_config(Path("run.toml"), ENDLESS), preexec_fn=lambda: signal.signal(1, signal.SIG_DFL))
    wait_for(lambda: Workspace("run.h5").saved("run"))
    process.send_signal(signal.SIGHUP)
    wait_for(lambda: Workspace("run.h5").saved("run").meta["end_time"] > 0, timeout=8)
    assert process.poll() is None
    process.terminate()
    finish(process, 75)


@pytest.mark.parametrize("encoding", ["ascii", "cp850", "shift_jis"])
def test_printed_configuration_loads_again_in_any_locale(encoding):
    assert not shell("> mine.toml", "init", "-o", "-", env=os.environ | {"PYTHONIOENCODING": encoding}).stderr
    assert pyslab.load_config("mine.toml") == pyslab.load_config()
    assert "?" not in Path("mine.toml").read_text("ascii")


def test_printed_job_script_keeps_the_bytes_of_a_name():
    printed = shell(
        "", "init", "job-run", "-o", "-", b"--config=\xe9.toml", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert b"config='\xe9.toml'" in printed.stdout


@pytest.mark.parametrize("sweep", [{}, {"sweep.repeats": 2}])
def test_run_warns_when_its_output_will_not_fit(sweep):
    huge = DRIVEN | {"output.snapshot_interval": 2e-7, "experiment.duration": "2000 s"} | sweep
    assert "is free on its disk" in command("run", write_config(Path("run.toml"), huge), "--max-time", "0", code=75)


def test_job_file_stops_a_job_and_gets_its_exit_code():
    Path("job").touch()
    process = start("run", write_config(Path("run.toml"), ENDLESS), "--job-file", "job")
    wait_for(Path("run.h5").exists)
    Path("job").write_text("stop\n")
    finish(process, 75)
    assert Path("job").read_text() == "stop\nexit 75\n"


def test_command_typed_in_an_interactive_slurm_shell_runs_alone():
    shell = {"SLURM_STEP_ID": "0", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_PTY_PORT": "1"}
    config = write_config(Path("study.toml"), PREPARED | {"sweep.repeats": 2})
    assert "2 done" in command("run", config, env=os.environ | shell)
