"""The job templates, through the real sbatch of the private cluster that .ci/cluster starts."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import DRIVEN, PREPARED, assert_same_file, command, require, wait_for, write_config

import pyslab

AWKWARD = "my $HOME's `x`; é"


def slurm(*arguments):
    return subprocess.run(arguments, capture_output=True, text=True, check=True, timeout=60).stdout.strip()


@pytest.fixture
def submit(monkeypatch):
    require(os.environ.get("PYSLAB_TEST_SLURM_CONF"), "needs the private SLURM cluster that .ci/run starts")
    monkeypatch.setenv("SLURM_CONF", os.environ["PYSLAB_TEST_SLURM_CONF"])
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    jobs = []

    def sbatch(*arguments):
        jobs.append(slurm("sbatch", "--parsable", "--time=30", *arguments))
        return jobs[-1]

    yield sbatch
    for job in jobs:
        subprocess.run(["scancel", job], check=False, timeout=60)


def field(job, name):
    return slurm("scontrol", "show", "job", job).split(f" {name}=")[1].split()[0]


def wait_until(job, *states):
    wait_for(lambda: field(job, "JobState") in (*states, "FAILED"), 240, pause=0.3)
    assert field(job, "JobState") in states, [log.read_text() for log in Path().glob("slurm-*.out")]


def prepare(template, settings):
    config = write_config(Path(f"{AWKWARD}.toml"), settings)
    command("init", template, "--config", config, "--result", f"{AWKWARD}.h5")
    (pyslab.run_study if "sweep.repeats" in settings else pyslab.run)(config, "alone.h5")


@pytest.mark.parametrize(
    ("template", "sweep", "options"),
    [("run", {}, []), ("study", {"sweep.repeats": 4}, ["--nodes=1", "--ntasks-per-node=2"])],
)
def test_signalled_job_stops_cleanly_requeues_itself_and_resumes(submit, template, sweep, options):
    prepare(f"job-{template}", DRIVEN | {"experiment.duration": 1.0 if sweep else 2.0, "output.keep": "events"} | sweep)
    job = submit(*options, f"{template}.sbatch")
    wait_for(lambda: any(Path(f"{AWKWARD}.h5.work").glob("*.plan" if sweep else "*.checkpoint")), 120)
    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_until(job, "COMPLETED")
    assert "Run the same command to continue" in Path(f"slurm-{job}.out").read_text()
    assert field(job, "Restarts") == "1"
    assert_same_file(f"{AWKWARD}.h5", "alone.h5")


def test_study_under_mpirun(submit):
    prepare("job-study", PREPARED | {"sweep.repeats": 4})
    script = Path("study.sbatch")
    script.write_text(script.read_text().replace("(srun --mpi=pmix)", "(mpirun)"))
    wait_until(submit("--nodes=1", "--ntasks-per-node=2", script), "COMPLETED")
    assert_same_file(f"{AWKWARD}.h5", "alone.h5")


def test_collect_waits_for_an_array_whose_task_was_signalled_and_requeued(submit):
    prepare("job-array", DRIVEN | {"experiment.duration": 0.5, "output.keep": "events", "sweep.repeats": 4})
    array = submit("--array=0-2", "array.sbatch")
    collect = submit(f"--dependency=afterany:{array}", "collect.sbatch")
    wait_for(lambda: any(Path(f"{AWKWARD}.h5.work").glob("1of3@*.lease")), 120)
    slurm("scancel", "--batch", "--signal=USR1", f"{array}_0")
    wait_until(collect, "COMPLETED")
    assert field(f"{array}_0", "Restarts") == "1"
    assert_same_file(f"{AWKWARD}.h5", "alone.h5")


def test_plain_srun_is_explained(submit):
    write_config(Path("study.toml"), PREPARED | {"sweep.repeats": 2})
    job = submit("--ntasks=2", "--wrap=srun --mpi=none pyslab run study.toml")
    wait_until(job, "FAILED")
    assert "rank 0 of 1" in Path(f"slurm-{job}.out").read_text()
