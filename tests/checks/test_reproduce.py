from pathlib import Path

import numpy as np
import pytest
from support import command

from pyslab._checks.paper.suite import SUITE

FOUR = np.array([1.0, 2.0, 4.0, 8.0])


def table(**columns):
    return dict(zip(columns, np.broadcast_arrays(*map(np.asarray, columns.values())), strict=True))


def events(effect):
    kinds = ["fast", "fast-slow-fast", "fast-slow", "fast"] if effect else ["slow"] * 4
    speeds = {"fast_front_speed": 110 + FOUR, "slow_front_speed": FOUR if effect else 90 + FOUR}
    return {"events": table(seed=1, start=FOUR, kind=kinds, spans=True, slide=effect, **speeds)}


def stresses(effect):
    start = table(normal_force=[4.0, 3.0, 4.0] if effect else [3.0] * 3, shear_force=np.array([-1.0, 0, 1]) * effect)
    return {"start": start, "torque": table(load_shift=FOUR * effect, torque_over_load=FOUR)}


def profiles(effect):
    blocks = table(prestress=[0.3, 0.2 if effect else 0.3], wanted=[0.3, 0.2])
    return {"blocks": blocks, "balance": table(drive_force=FOUR, friction=FOUR)}


def slips(effect):
    estimate, varied = np.tile(FOUR, 3), np.repeat(["slipping time", "slipping force", "stiffness"], 4)
    speed = estimate if effect else 0.1 * estimate**0.1
    rows = table(varied=varied, series=0, estimate=estimate, slow_slip_speed=speed, slow_front_speed=speed**effect)
    return {"prepared": rows, "branched": rows, "together": rows}


def fronts(effect):
    scale, speed = np.tile(FOUR, 2), np.tile(FOUR, 2) if effect else np.r_[FOUR[::-1], 10 * FOUR[::-1]]
    laws = np.repeat(["junctions", "single-spring"], 4)
    rows = table(law=laws, prestress=0.1, scale=scale, slow_front_speed=speed)
    return {"fronts": rows, "decay": table(length=np.full(4, 7e-3 if effect else 0.03))}


def widened(effect):
    """Without the effect, one event stays slow, and the other is fast only because its stresses changed."""
    kinds, jumps = ["fast-slow-fast", "fast"], [0.0, 0.0 if effect else 0.1]
    return {"branches": table(duration=2.0, new_kind=kinds, new_duration=1.0, new_width=0.3, stress_jump=jumps)}


def friction(effect):
    falling = np.tile(1 / FOUR, 2)
    shapes = np.repeat(["uniform", "bell"], 4)
    return {"simulated": table(shape=shapes, effective_friction=falling**effect, error=0.0, theory=falling)}


def types(*rows):
    names = [{"a": "arrested", "s": "slow", "f": "fast"}[letter] for row in rows for letter in row]
    return table(
        prestress=np.tile([0, 0.1, 0.2, 0.3], 2), force_width=np.repeat([0, 0.1], 4), repeat=0, front_type=names
    )


def maps(effect):
    return {"map": types("aasf", "asff") if effect else types("aaff", "aaff")}


def decay(effect):
    return events(effect) | {
        "map": types("assf", "assf") if effect else types("fsaa", "fsaa"),
        "junction_map": maps(True)["map"],
    }


def refinements(effect):
    names = ["half the time step", "twice the junctions"]
    new = {"new_value": 1.01 if effect else 1.3, "new_error": 0.01, "new_holds": effect}
    moved = np.array([1.0, 1.0 if effect else 1.3])
    return {
        "claims": table(refinement=names, claim="a claim", value=1.0, error=0.01, holds=True, **new),
        "lattice": table(held="and the viscosity", refine=[1, 2], kind="fast", front_duration=moved, first_event=moved),
        "band": table(refine=[1, 2], prestress=0.2 / moved, slow=[True, effect], quick=True),
    }


DATA = {
    "loading-curve": events,
    "stress-profiles": stresses,
    "single-spring": events,
    "prestress": profiles,
    "slow-slip": slips,
    "scaling": fronts,
    "widening": widened,
    "effective-friction": friction,
    "front-map": maps,
    "decaying": decay,
    "convergence": refinements,
}


@pytest.mark.parametrize("name", SUITE.items)
@pytest.mark.parametrize("effect", [True, False])
def test_every_criterion_holds_with_its_effect_and_fails_without(name, effect):
    claims = SUITE.items[name].judge(DATA[name](effect))
    assert claims
    assert [claim.claim for claim in claims if claim.holds != effect] == []


def test_result_is_not_the_same_if_its_verdict_flips():
    tables = refinements(True)
    tables["claims"]["new_holds"] = np.array([False, True])
    assert [claim.holds for claim in SUITE.items["convergence"].judge(tables)[:2]] == [False, True]


def test_one_item_runs_by_name_and_adds_to_the_scorecard():
    command("reproduce", "prestress")
    assert "2 of the paper's 2 claims hold; 1 of our own 1" in command("reproduce", "effective-friction")
    assert sorted(path.name for path in Path("paper/figures").glob("*.png")) == [
        "effective-friction.png",
        "prestress.png",
    ]
