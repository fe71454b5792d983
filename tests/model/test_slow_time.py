"""Slow time: against the lattice at rest, against fixed stepping, and through stops, gauges and branches."""

import copy
import pickle

import numpy as np
import pytest
from support import assert_same_run, piece

import pyslab
from pyslab import ConfigError, PyslabWarning, load_config
from pyslab._model.engine import Engine
from pyslab._model.statics import statics_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not resolve|lies in no event):pyslab.PyslabWarning")

STICKING = ["slip-weakening", "rate-state"]
FIXED, QUASI = {"numerics.stepping": "fixed"}, {"numerics.dynamics": "quasi"}
SAMPLE = piece(21, 7) | {
    "slider.elasticity": "continuum",
    "slider.damping": 3.0,
    "loading.drive_speed": "1 mm/s",
    "numerics.stepping": "adaptive",
    "experiment.duration": 0.12,
}
RIGS = {
    "side": {},
    "lifting": {"loading.drive_height": 0.015, "loading.normal_force": 300, "loading.drive_stiffness": 2e6},
    "plate": {"loading.drive": "top", "loading.drive_height": None},
    "pad and stopper": {
        "loading.drive_width": 0.005,
        "loading.stopper_stiffness": 3e5,
        "loading.stopper_height": 0.015,
        "slider.elasticity": "linear",
    },
    "changing load": {"loading.normal_factor": [[0, 1], [0.02, 1], [0.04, 0.8], [0.1, 1.1]]},
}


def sample(law, rig="side", **more):
    friction = {"friction.weakening_slip": 2e-7} if law == "slip-weakening" else {"friction.state_slip": 5e-8}
    return load_config(SAMPLE | friction | {"friction.law": law}, RIGS[rig] | more)


def first_event(config, **changes):
    """Its time and force, and the slip shortly before. At its very onset, slip changes by per cents in a step."""
    result = pyslab.run(load_config(config, changes))
    event = result.events[0]
    return np.array([event.start, event.start_force, np.abs(result.simulation_at(0.99 * event.start).slip).mean()])


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("kind", ["driven", "prepared"])
def test_condensed_slab_is_in_equilibrium_on_the_lattice(rig, kind):
    """Without a trigger it starts from the lattice's own state of rest, which the condensed slab must give back."""
    changes = {"experiment.kind": kind} | ({"experiment.trigger_length": 0} if kind == "prepared" else {})
    config = sample("slip-weakening", rig, **changes, **{"loading.drive_speed": 0})
    slow, lattice = Engine(config), Engine(load_config(config, FIXED))
    assert slow.is_slow
    assert np.abs(slow.motion()[0] - lattice.motion()[0]).max() < 1e-7 * np.abs(lattice.motion()[0]).max()
    response = statics_of(config).response
    assert np.abs(response - response.T).max() < 1e-10 * np.abs(response).max()


@pytest.mark.parametrize("law", STICKING)
@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.crossed
def test_first_event_is_that_of_fixed_stepping(law, rig):
    config = sample(law, rig)
    slow, fixed = first_event(config), first_event(config, **FIXED)
    assert np.all(np.abs(slow - fixed) <= [0.002, 0.002, 0.01] * np.abs(fixed))


@pytest.mark.parametrize("law", STICKING)
def test_blocks_lift_off_and_land(law):
    result = pyslab.run(sample(law, "lifting"))
    lifted = result.normal_force == 0
    assert (lifted[:-1] & ~lifted[1:]).any()
    assert result.normal_force.min() == 0
    assert np.abs(result.shear_force[lifted]).max() == 0


def test_a_tenth_of_the_tolerance_does_clearly_better():
    config = sample("rate-state", **{"loading.drive_speed": "10 um/s", "experiment.duration": 12})
    coarse, fine, exact = (first_event(config, **{"numerics.tolerance": tolerance}) for tolerance in (1e-2, 1e-3, 1e-6))
    assert abs(fine[0] - exact[0]) < abs(coarse[0] - exact[0]) / 3


@pytest.mark.parametrize("law", STICKING)
def test_regular_cycle_has_the_period_of_fixed_stepping(law):
    """With less damping, rate and state has long and short cycles by turns, also with half the fixed time step."""
    config = sample(law, "plate", **{"experiment.duration": 0.25, "output.keep": "events", "slider.damping": 10})
    fixed, slow = ([e.start for e in pyslab.run(load_config(config, changes)).events] for changes in (FIXED, {}))
    period = np.diff(fixed)[-5:]
    assert period == pytest.approx(period.mean(), rel=0.002)
    assert np.diff(slow)[-5:].mean() == pytest.approx(period.mean(), rel=0.01)


def test_cost_does_not_grow_as_the_drive_slows_down():
    quick, slow = (
        pyslab.run(
            sample("slip-weakening", **{"loading.drive_speed": speed, "experiment.duration": f"{1.2e-4 / speed} s"})
        )
        for speed in (1e-5, 1e-9)
    )
    assert len(slow.events) == len(quick.events) > 0
    assert slow._stored.meta["steps"] < 1.5 * quick._stored.meta["steps"]


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("law", STICKING)
@pytest.mark.parametrize("changes", [{}, QUASI], ids=["full", "quasi"])
@pytest.mark.crossed
def test_neither_stops_nor_output_change_a_bit(law, changes):
    config = sample(law, "lifting", **changes)
    whole = pyslab.run(config)
    for duration in (0.013, whole.events[0].start + 1e-5, 0.12):
        result = pyslab.run(load_config(config, {"experiment.duration": duration}), "run.h5")
    assert_same_run(result, whole)
    output = {"output.sampling": "regular", "output.interval": 1e-3, "output.snapshot_interval": 0.007}
    regular = pyslab.run(load_config(config, output))
    np.testing.assert_array_equal(regular.slip[-1], whole.slip[-1])
    assert np.diff(regular.time)[:-1] == pytest.approx(1e-3, rel=1e-2)
    np.testing.assert_array_equal(pyslab.branch(whole, 0.013).slip[-1], whole.slip[-1])
    simulation = pickle.loads(pickle.dumps(copy.copy(whole.simulation_at(0.013))))
    simulation.advance(whole.end_time - simulation.time)
    np.testing.assert_array_equal(simulation.slip, whole.slip[-1])


@pytest.mark.parametrize("law", STICKING)
@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("changes", [{}, QUASI], ids=["full", "quasi"])
@pytest.mark.crossed
def test_energy_budget_closes_across_the_hand_overs(law, rig, changes):
    result = pyslab.run(sample(law, rig, **changes))
    event = result.events[0]
    for span in ((0.001, event.start / 2), (0.9 * event.start, event.start), (0.9 * event.start, 1.1 * event.end)):
        budget = result.energy(*span)
        assert abs(sum(budget.values()) - 2 * budget["work"]) < 2e-3 * max(map(abs, budget.values()))
    assert budget["absorbed" if changes else "damping"] > 0


@pytest.mark.parametrize("law", STICKING)
@pytest.mark.parametrize("rig", ["side", "plate"])
@pytest.mark.crossed
def test_gauges_and_snapshots_in_slow_time_are_those_of_fixed_stepping(law, rig):
    config = sample(law, rig, **{"experiment.duration": 0.03, "output.snapshot_interval": 0.01, "slider.damping": 10.0})
    slow, fixed = (pyslab.run(load_config(config, changes)) for changes in ({}, FIXED))
    assert slow.simulation_at(0.02)._engine.is_slow
    ours, theirs = (result.gauges([0.004, 0.03], [0.003, 0.011], 0.01, 0.03, 2e-5) for result in (slow, fixed))
    for name, limit in (("ux", 0.002), ("uz", 0.002), ("sxz", 0.005), ("vx", 0.1)):
        assert np.abs(ours[name] - theirs[name]).mean() < limit * np.abs(theirs[name]).max(), name
    assert np.abs(slow.snapshot(2)[0] - fixed.snapshot(2)[0]).max() < 0.002 * np.abs(fixed.snapshot(2)[0]).max()


@pytest.mark.parametrize("law", STICKING)
@pytest.mark.parametrize("changes", [FIXED, QUASI, {"numerics.tolerance": 1e-4}, {"loading.drive_speed": 1.0001e-3}])
@pytest.mark.crossed
def test_branch_from_within_a_long_step_goes_on_from_there(law, changes):
    parent = pyslab.run(sample(law))
    branch = pyslab.branch(parent, at := parent.events[0].start / 2, overrides=changes)
    assert branch.simulation_at(at).drive_force == pytest.approx(parent.simulation_at(at).drive_force, rel=1e-3)
    assert branch.events[0].start == pytest.approx(parent.events[0].start, rel=0.02 if changes is QUASI else 0.002)


def test_quasi_dynamic_block_relaxes_against_its_drag():
    """With no inertia, the stress drop decays as exp(−k·t/drag), and the block stops at sliding friction."""
    friction = {"law": "slip-weakening", "weakening_slip": 0, "healing_time": "1 s"}
    experiment = {"kind": "prepared", "trigger_prestress": 0.5, "duration": "1 ms", "stop_early": False}
    result = pyslab.run({"slider.body": "block", "friction": friction, "experiment": experiment} | QUASI)
    exact = 0.05 * 1920 / 4e6 * -np.expm1(-result.time * np.sqrt(4e6 / 0.0756))
    assert np.abs(result.slip[:, 0] - exact).max() < 0.05 * exact[-1]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"friction.law": "junctions"}, "has springs"),
        ({"slider.elasticity": "bonds"}, "not linear"),
        (FIXED, 'needs numerics.stepping = "adaptive"'),
        ({"numerics.refine": 100}, "dense matrices"),
    ],
)
def test_quasi_dynamics_is_refused_where_slow_time_cannot_serve(changes, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(SAMPLE | {"friction.law": "rate-state"} | QUASI | changes)


def test_lattice_too_large_for_dense_matrices_is_told_at_once():
    with pytest.warns(PyslabWarning, match="will scale the mass"):
        load_config("granite", {"numerics.refine": 20})
