"""The job templates, through the real sbatch of the private cluster that .ci/cluster starts."""

import os
import platform
import pty
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import DRIVEN, PREPARED, ROOT, assert_same_file, command, require, wait_for, write_config

import pyslab

AWKWARD = "my $HOME's `x`; é"
FOUR_NODES = ("--nodes=4", "--ntasks-per-node=1")

pytestmark = pytest.mark.slow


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
    wait_for(lambda: field(job, "JobState") in (*states, "FAILED"), 400, pause=0.3)
    assert field(job, "JobState") in states, [log.read_text() for log in Path().glob("slurm-*.out")]


def prepare(template, settings):
    config = write_config(Path(f"{AWKWARD}.toml"), settings)
    command("init", template, "--config", config, "--result", f"{AWKWARD}.h5")
    (pyslab.run_study if pyslab.load_config(config).sweep else pyslab.run)(config, "alone.h5")


@pytest.fixture
def library(request, monkeypatch):
    """Switches from Open MPI to another library. They are installed by .ci/run."""
    if request.param != "openmpi":
        folder = Path(os.environ.get("PYSLAB_TEST_MPIS", "")).absolute()
        if request.param == "impi-rt" and platform.machine() != "x86_64":
            pytest.skip("Intel MPI is for x86-64")
        require((folder / request.param).exists(), f"needs {request.param}; see .ci/run")
        prefix = folder / request.param
        for name, front in (
            ("PATH", prefix / "bin"),
            ("LD_LIBRARY_PATH", prefix / "lib"),
            ("PYTHONPATH", folder / "serial"),
        ):
            monkeypatch.setenv(name, str(front), prepend=os.pathsep)
        settings = {"MPI4PY_LIBMPI": prefix / "lib/libmpi.so.12", "I_MPI_ROOT": prefix, "FI_TCP_IFACE": "lo"}
        settings |= {"FI_PROVIDER": "tcp", "HYDRA_IFACE": "lo", "I_MPI_HYDRA_IFACE": "lo", "UCX_NET_DEVICES": "lo"}
        settings["FI_PROVIDER_PATH"] = prefix / "lib/libfabric"
        for name, value in (settings | {"I_MPI_PIN": 0, "I_MPI_FABRICS": "ofi", "MPIR_CVAR_NOLOCAL": 1}).items():
            monkeypatch.setenv(name, str(value))
    # The nodes share one memory, but must not believe that they do.
    monkeypatch.setenv("OMPI_MCA_btl", "self,tcp")
    monkeypatch.setenv("OMPI_MCA_hwloc_base_binding_policy", "none")


def launch_with(launcher, name="study.sbatch"):
    script = Path(name)
    script.write_text(script.read_text().replace("(srun --mpi=pmix)", f"({launcher})"))


def stop_and_see_it_finish(job, begun):
    wait_for(lambda: any(Path(f"{AWKWARD}.h5.work").glob(begun)) or field(job, "JobState") == "FAILED", 400, 0.1)
    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_until(job, "COMPLETED")
    assert "Run the same command to continue" in Path(f"slurm-{job}.out").read_text()
    assert field(job, "Restarts") == "1"
    assert_same_file(f"{AWKWARD}.h5", "alone.h5")
    assert not list(Path().glob(".pyslab-job.*"))


def test_signalled_run_stops_cleanly_requeues_itself_and_resumes_though_it_overwrites(submit):
    prepare("job-run", DRIVEN | {"experiment.duration": 0.6, "output.keep": "events"})
    Path("run.sbatch").write_text(Path("run.sbatch").read_text().replace("pyslab run", "pyslab run --overwrite"))
    stop_and_see_it_finish(submit("run.sbatch"), "*.checkpoint")


@pytest.mark.parametrize(
    ("library", "launcher"), [("openmpi", "srun --mpi=pmix"), ("impi-rt", "mpirun")], indirect=["library"]
)
def test_plane_on_four_nodes_stops_requeues_and_gives_the_same_bits(submit, library, launcher):
    prepare("job-plane", pyslab.load_config("tpv3-plane"))
    launch_with(launcher, "plane.sbatch")
    stop_and_see_it_finish(submit(*FOUR_NODES, "plane.sbatch"), "*.checkpoint")


@pytest.mark.parametrize(
    ("library", "launcher", "kill_on_bad_exit", "released"),
    [
        ("openmpi", "srun --mpi=pmix", 0, False),
        ("openmpi", "srun --mpi=pmix", 1, False),
        ("openmpi", "srun --mpi=pmix", 1, True),
        ("openmpi", "mpirun", 0, False),
        ("mpich", "mpirun", 0, False),
        ("impi-rt", "mpirun", 0, False),
    ],
    indirect=["library"],
)
def test_study_on_four_nodes_stops_requeues_and_gives_the_same_bits(
    submit, library, launcher, kill_on_bad_exit, released, monkeypatch
):
    """SLURM_KILL_BAD_EXIT is KillOnBadExit for one job. `released` takes the script of the first release."""
    prepare("job-study", DRIVEN | {"experiment.duration": 0.2, "output.keep": "events", "sweep.repeats": 5})
    if released:
        names = re.findall(r"(?m)^(?:config|result)=.*", Path("study.sbatch").read_text())
        old = (ROOT / "tests/data/format-1/study.sbatch").read_text()
        Path("study.sbatch").write_text(old.replace("launcher=(", "\n".join([*names, "launcher=("])))
    launch_with(launcher)
    monkeypatch.setenv("SLURM_KILL_BAD_EXIT", str(kill_on_bad_exit))
    stop_and_see_it_finish(submit(*FOUR_NODES, "study.sbatch"), "*.plan")


@pytest.mark.parametrize(("library", "interface"), [("openmpi", "pmix"), ("mpich", "pmi2")], indirect=["library"])
@pytest.mark.parametrize("victim", [0, 2])
def test_killed_rank_ends_its_job(submit, library, interface, victim):
    write_config(Path("study.toml"), DRIVEN | {"experiment.duration": 9.0, "output.keep": "events", "sweep.repeats": 8})
    command("init", "job-study")
    launch_with(f"""srun --mpi={interface} sh -c 'echo $$ >pid$SLURM_PROCID; exec "$@"' -""")
    job = submit(*FOUR_NODES, "study.sbatch")
    wait_for(lambda: Path("study.h5.work/study.plan").exists() or field(job, "JobState") == "FAILED", 400, 0.1)
    os.kill(int(Path(f"pid{victim}").read_text()), signal.SIGKILL)
    wait_for(lambda: field(job, "JobState") == "FAILED", 60, pause=0.3)
    assert field(job, "Restarts") == "0"


@pytest.mark.parametrize(
    ("library", "launcher"),
    [("openmpi", "srun --mpi=pmix"), ("mpich", "srun --mpi=pmi2"), ("openmpi", "mpirun")],
    indirect=["library"],
)
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("export PYSLAB_KERNEL=none", "PYSLAB_KERNEL"),
        ('set -- "$1" run --no-such-flag', "no-such-flag"),
        ("cd elsewhere", "mine.py"),
    ],
)
def test_rank_that_fails_alone_says_why_and_ends_its_job(submit, library, launcher, fault, cause):
    config = write_config(Path("study.toml").absolute(), DRIVEN | {"experiment.duration": 99.0, "sweep.repeats": 8})
    Path("mine.py").write_text("def f(result):\n    return {}\n")
    Path("elsewhere").mkdir()
    Path("rank.sh").write_text(f'[ "${{OMPI_COMM_WORLD_RANK:-$SLURM_PROCID}}" != 1 ] || {fault}\nexec "$@"\n')
    command("init", "job-study", "--config", config, "--result", config.with_suffix(".h5"))
    launch_with(f"{launcher} sh rank.sh")
    Path("study.sbatch").write_text(
        Path("study.sbatch").read_text().replace("--output=", "--measure=mine.py:f --output=")
    )
    job = submit(*FOUR_NODES, "study.sbatch")
    wait_until(job, "RUNNING", "FAILED")
    wait_for(lambda: field(job, "JobState") == "FAILED", 60, pause=0.3)
    assert cause in Path(f"slurm-{job}.out").read_text()
    assert field(job, "Restarts") == "0"


def test_cancelled_job_saves_and_leaves_no_job_file(submit):
    write_config(Path("run.toml"), DRIVEN | {"experiment.duration": 99.0, "output.keep": "events"})
    command("init", "job-run", "--config", "run.toml")
    job = submit("run.sbatch")
    wait_for(Path("run.h5.work/run.checkpoint").exists, 120)
    slurm("scancel", job)
    wait_until(job, "CANCELLED")
    assert pyslab.open_result("run.h5").status == "stopped"
    assert not list(Path().glob(".pyslab-job.*"))


@pytest.mark.parametrize("library", ["openmpi"], indirect=True)
def test_interactive_shell_runs_alone_and_its_srun_does_not(submit, library):
    write_config(Path("study.toml"), PREPARED | {"sweep.repeats": 2})
    typed = "pyslab run study.toml -o one.h5 && srun --overlap --mpi=pmix -n2 pyslab run study.toml -o two.h5"
    ours, theirs = pty.openpty()
    shell = ["srun", "--ntasks=2", "--pty", "bash", "-c", f'[ "$SLURM_PROCID" != 0 ] || {{ {typed}; }}; true']
    subprocess.run(shell, stdin=theirs, stdout=theirs, stderr=theirs, timeout=400, check=True)
    for descriptor in (ours, theirs):
        os.close(descriptor)
    assert "1 rank(s)" in command("info", "one.h5")
    assert "2 rank(s)" in command("info", "two.h5")


def test_collect_waits_for_an_array_whose_task_was_signalled_and_requeued(submit):
    prepare("job-array", DRIVEN | {"experiment.duration": 0.4, "output.keep": "events", "sweep.repeats": 4})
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
