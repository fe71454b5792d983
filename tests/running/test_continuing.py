import os
import random
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from support import (
    DRIVEN,
    PREPARED,
    assert_same_events,
    assert_same_file,
    command,
    finish,
    kill,
    start,
    wait_for,
    write_config,
)

import pyslab
from pyslab._storage.workspace import Workspace

OUTPUT = {"output.state_interval": 0.007, "output.snapshot_interval": 0.011}
LONG = DRIVEN | OUTPUT | {"experiment.duration": 0.15}
EAGER = ("--checkpoint-interval", "0")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    path = tmp_path_factory.mktemp("unbroken") / "run.h5"
    pyslab.run(LONG, path)
    return path


def saved_time():
    saved = Workspace("run.h5").saved("run")
    return saved.meta["end_time"] if saved else 0.0


@pytest.mark.parametrize("law", ["junctions", "decaying", "single-spring"])
@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.crossed
def test_extended_run_equals_an_unbroken_one(law, stepping):
    settings = DRIVEN | OUTPUT | {"friction.law": law, "numerics.stepping": stepping}
    whole = pyslab.run(settings, "whole.h5")
    event = whole.events[1]
    for duration in (1e-7, 0.0012345, 0.007, event.start, event.start + 1.1e-5, event.end, 0.04):
        if not Path("pieces.h5").exists() or duration > pyslab.open_result("pieces.h5").config.experiment.duration:
            pieces = pyslab.run(settings | {"experiment.duration": duration}, "pieces.h5")
            assert pieces.time[-1] == pieces.end_time == pytest.approx(duration, abs=1.1e-5)
    assert np.all(np.diff(pieces.time) > 0)
    assert_same_file("whole.h5", "pieces.h5")
    assert sorted(os.listdir()) == ["pieces.h5", "whole.h5"]


def test_time_budget_stops_cleanly_and_each_call_gets_further(unbroken):
    times = []
    while (result := pyslab.run(LONG, "run.h5", max_time=0.3)).status == "stopped":
        times.append(result.end_time)
    assert times
    assert np.all(np.diff(times) > 0)
    assert_same_file("run.h5", unbroken)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1])
def test_signal_stops_cleanly_and_the_same_command_continues(number, unbroken):
    arguments = ("run", write_config(Path("run.toml"), LONG))
    process = start(*arguments, *EAGER)
    wait_for(lambda: saved_time() > 0.005)
    process.send_signal(number)
    assert "same command" in finish(process, 75)
    assert pyslab.open_result("run.h5").status == "stopped"
    command(*arguments)
    assert_same_file("run.h5", unbroken)


def test_killed_run_continues_from_its_checkpoint(unbroken):
    arguments, chance = ("run", write_config(Path("run.toml"), LONG), *EAGER), random.Random(1)
    for reached in (0.0, 0.02, 0.05):
        process = start(*arguments)
        wait_for(lambda reached=reached: saved_time() > reached)
        time.sleep(chance.uniform(0, 0.05))
        kill(process)
    assert "saved at t = " in command("info", "run.h5")
    command("collect", "run.h5")
    assert pyslab.open_result("run.h5").end_time == saved_time() > 0.05
    with Path("run.h5.work/run.stream").open("ab") as stream:
        stream.write(b"PYSLAB\r\n torn")
    command(*arguments)
    assert_same_file("run.h5", unbroken)


@pytest.fixture
def _interruptible():
    """A shell starts its background jobs with SIGINT ignored, and Python then leaves it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("_interruptible")
def test_ctrl_c_in_python_saves_and_then_interrupts(monkeypatch):
    monkeypatch.setattr("pyslab._running.progress.Progress.update", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        pyslab.run(DRIVEN, "run.h5")
    assert pyslab.open_result("run.h5").status == "stopped"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
def test_output_settings_change_neither_the_trajectory_nor_the_catalogue(stepping):
    settings = DRIVEN | {"numerics.stepping": stepping}
    usual = pyslab.run(settings)
    for output in ({"keep": "events"}, {"sampling": "regular", "interval": 1.3e-5, "snapshot_interval": 7e-4}):
        other = pyslab.run(settings | {"output": output})
        assert_same_events(usual.events, other.events)
        np.testing.assert_array_equal(*(run.simulation_at(run.end_time).displacement for run in (usual, other)))


def test_frames_are_dense_in_events_or_else_regular(driven):
    gaps = np.diff(driven.time)
    inside = np.any([(driven.time[:-1] >= e.start) & (driven.time[1:] < e.end) for e in driven.events], axis=0)
    assert gaps[inside].max() < 5.1e-6 < 9e-5 < np.median(gaps[~inside])
    regular = pyslab.run(DRIVEN | {"output": {"sampling": "regular", "interval": "1 ms"}})
    np.testing.assert_allclose(regular.time, np.linspace(0, 0.04, 41))


@pytest.mark.parametrize("change", [{"seed": 2}, {"experiment.duration": 0.001}, {"output.interval": 1e-3}])
def test_any_other_change_needs_overwrite(change):
    pyslab.run(PREPARED, "run.h5")
    before = Path("run.h5").read_bytes()
    with pytest.raises(pyslab.ConfigError, match=f"{next(iter(change))} = .*--overwrite"):
        pyslab.run(PREPARED | change, "run.h5")
    pyslab.run(PREPARED, "run.h5")
    assert Path("run.h5").read_bytes() == before
    assert pyslab.run(PREPARED | change, "run.h5", overwrite=True).config == pyslab.load_config(PREPARED | change)


def test_other_junction_forces_are_another_run():
    pyslab.run(PREPARED, "run.h5", junction_forces=np.full((13, 10), 0.7))
    for forces in (None, np.full((13, 10), 0.8)):
        with pytest.raises(pyslab.ConfigError, match="another state"):
            pyslab.run(PREPARED, "run.h5", junction_forces=forces)


def test_prepared_run_stops_when_its_event_is_over_unless_told_not_to():
    early, full = pyslab.run(PREPARED), pyslab.run(PREPARED | {"experiment.stop_early": False})
    assert early.end_time == early.events[0].end < 0.005
    assert full.end_time == pytest.approx(0.05)


def test_too_much_strain_stops_with_the_cause_and_keeps_the_data():
    violent = DRIVEN | {"loading.drive_speed": "300 m/s", "output.interval": 1e-6, "loading.drive_stiffness": 1e6}
    assert "strain" in command("run", write_config(Path("run.toml"), violent), code=1)
    result = pyslab.open_result("run.h5")
    assert result.status == "failed"
    assert len(result.time) > 3
    assert np.isfinite(result.slip).all()
    with pytest.raises(pyslab.SimulationError, match="strain"):
        pyslab.run(violent, "run.h5")


def test_run_goes_on_with_the_kernel_that_it_began_on(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("PYSLAB_KERNEL", "baseline")
        pyslab.run(DRIVEN | {"experiment.duration": 0.01}, "run.h5")
    assert pyslab.run(DRIVEN | {"experiment.duration": 0.02}, "run.h5").kernel == "baseline"
    monkeypatch.setenv("PYSLAB_KERNEL", "checked")
    with pytest.warns(pyslab.PyslabWarning, match="bit for bit"):
        pyslab.run(DRIVEN | {"experiment.duration": 0.021}, "run.h5")
