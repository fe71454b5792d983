"""The kernel's numerical parts, each against something exact."""

import numpy as np
import pytest
from support import LAWS, combination, python

import pyslab
from pyslab._model.engine import Engine
from pyslab._model.kernel import Kernel, variants
from pyslab._physics.laws.rate_state import RateState
from pyslab._physics.laws.slip_weakening import SlipWeakening
from pyslab._state import names

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

TERMS, PER_STATE = names("equations.terms"), names("equations.state_terms")
CHAIN = {"slider.body": "chain", "slider.nx": 300}
SECOND = {"slider.body": "block", "friction.second_b": 0.004, "friction.second_state_slip": 3e-6}
EQUATIONS = {
    "aging": CHAIN | {"friction.law": "rate-state"},
    "slip": CHAIN | {"friction.law": "rate-state", "friction.evolution": "slip"},
    "two aging": SECOND | {"friction.law": "rate-state"},
    "two slip": SECOND | {"friction.law": "rate-state", "friction.evolution": "slip"},
    "slip-weakening": CHAIN | {"friction.law": "slip-weakening", "friction.weakening_slip": 0.5},
}


def evaluate(engine, log_speed, states):
    """The terms, and those of each state variable, by name."""
    table = np.zeros((len(TERMS) + len(PER_STATE) * len(states), len(log_speed)))
    table[:3], table[len(TERMS) :: len(PER_STATE)] = (np.exp(log_speed), log_speed, 1 + 0 * log_speed), states
    engine.kernel.on_model("evaluate", engine.setup, engine.state, terms=table)
    own = table[len(TERMS) :].reshape(len(states), len(PER_STATE), -1).swapaxes(0, 1)
    return dict(zip(TERMS + PER_STATE, [*table[: len(TERMS)], *own], strict=True))


@pytest.mark.parametrize("law", EQUATIONS)
def test_derivatives_of_a_law_match_differences(law):
    engine, random, h = Engine(pyslab.load_config(EQUATIONS[law]), {}), np.random.default_rng(1), 1e-6
    count, nx = len(engine.config.friction.variables()), engine.config.slider.nx
    log_speed, states = random.uniform(-90 if nx > 1 else -20, 0, nx), random.uniform(0.01, 1, (count, nx))
    here = evaluate(engine, log_speed, states)

    def assert_slope(name, slope, along_speed, along_states, row=...):
        up, down = (
            evaluate(engine, log_speed + s * along_speed, states + s * along_states)[name][row] for s in (h, -h)
        )
        assert np.all(np.abs((up - down) / (2 * h) - slope) <= 1e-6 * np.abs(slope) + 1e-9 * np.abs(up))

    assert_slope("mu", here["dmu_dlogspeed"], 1, 0)
    assert_slope("rate", here["drate_dlogspeed"], 1, 0)
    for k, unit in enumerate(np.eye(count)[:, :, None]):
        assert_slope("mu", here["dmu_dstate"][k], 0, unit)
        assert_slope("rate", here["drate_dstate"][k], 0, unit, k)


@pytest.mark.parametrize("n", [1, 3, 50, 300])
def test_linear_solver_matches_numpy(n):
    random = np.random.default_rng(n)
    matrix, x = np.eye(n) + random.normal(0, 0.5 / np.sqrt(n), (n, n)), random.normal(size=n)
    expected = np.linalg.solve(matrix, x)
    Kernel().perform({"task": "solve", "matrix": matrix.T.copy(), "x": x})
    np.testing.assert_allclose(x, expected, atol=1e-5 * np.abs(expected).max())


FAULT = {"slider.body": "half-space", "slider.height": None, "slider.spacing": "200 m", "experiment.duration": 4}
BOTH_WAYS = {
    "fixed": ("rate-state", {"numerics.stepping": "fixed", "loading.drive_speed": 0.05, "experiment.duration": 0.004}),
    "slow time": ("velocity-steps", {}),
    "slip law": ("velocity-steps", {"friction.evolution": "slip"}),
    "plates": ("slip-weakening", {"experiment.duration": 0.7}),
    "rupture": ("tpv101", FAULT),
    "slip-weakening rupture": ("tpv3", FAULT),
    "cycle": ("asperity", {"slider.spacing": "100 m", "experiment.duration": "60 years"}),
}


@pytest.mark.parametrize("case", BOTH_WAYS)
def test_faster_way_of_a_law_agrees_with_its_equations(case, monkeypatch):
    fast = pyslab.run(config := pyslab.load_config(*BOTH_WAYS[case]))
    for law in (RateState, SlipWeakening):
        monkeypatch.setattr(law, "MODULES", law.MODULES[:2])
    general = pyslab.run(config)
    assert not np.array_equal(general.slip[-1], fast.slip[-1])
    assert [event.start for event in general.events] == pytest.approx(
        [event.start for event in fast.events], rel=1e-3, abs=config.numerics.time_step / 10
    )
    np.testing.assert_allclose(general.slip[-1], fast.slip[-1], atol=3e-3 * fast.slip.max())


def order(settings, key, values, measure):
    """From the errors beside the last value's run, against the numbers of steps."""
    runs = [pyslab.run(pyslab.load_config(settings[0], settings[1] | {key: value})) for value in values]
    errors = [np.abs(measure(run) - measure(runs[-1])).max() for run in runs[:-1]]
    return -np.polyfit(np.log([run._stored.meta["steps"] for run in runs[:-1]]), np.log(errors), 1)[0]


def test_slow_time_is_of_third_order():
    """A step ends at each row of the drive's schedule, and the tolerance is too wide to ask for any other."""

    def slip(rows):
        schedule = [[0, 1e-6], *([0.01 + k / rows, 2e-6 * (1 + 1e-12 * (k % 2))] for k in range(rows))]
        changes = {"loading.drive_speed": schedule, "experiment.duration": 1.01, "numerics.tolerance": 0.01}
        return pyslab.run(pyslab.load_config("velocity-steps", changes | {"numerics.dynamics": "quasi"})).slip[-1, 0]

    changes = np.diff([slip(rows) for rows in (20, 40, 80, 160)])
    assert np.log2(changes[:-1] / changes[1:]) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("dynamics", ["quasi", "full"])
def test_boundary_integrals_are_of_second_order(dynamics):
    smooth = FAULT | {"numerics.stepping": "fixed", "numerics.dynamics": dynamics, "experiment.duration": 0.64}
    steps = [2e-3, 1e-3, 5e-4, 6.25e-5]
    assert order(("tpv101-gradual", smooth), "numerics.time_step", steps, lambda run: run.slip[-1]) > 1.8


def test_tolerances_below_that_of_single_precision_go_on_converging():
    creep = {"slider.spacing": "400 m", "experiment.duration": "150 years"}
    tolerances = [1e-5, 1e-6, 1e-7, 1e-8]
    found = order(
        ("bp1-quasi", creep | {"numerics.time_step": 0.01}), "numerics.tolerance", tolerances, lambda run: run.slip[-1]
    )
    assert found > 1.8


def test_no_law_body_or_solver_makes_an_invalid_number():
    """The checked build starts its variables as signalling NaNs. Here any such operation, or an overflow, kills it."""
    assert "checked" in variants()
    cases = [combination(law, kind) for law in LAWS for kind in ("driven", "fault")]
    cases = [
        case | {"numerics.stepping": "adaptive", "experiment.duration": case["experiment.duration"] * 0.7}
        for case in cases
    ]
    fault = {
        "slider.body": "half-space",
        "slider.height": None,
        "slider.mass": None,
        "slider.density": 1200,
        "slider.elasticity": None,
    }
    cases += [combination(law, "fault") | fault for law in LAWS]
    cases += [
        EQUATIONS["two slip"] | {"numerics.stepping": way, "experiment.duration": 0.01} for way in ("fixed", "adaptive")
    ]
    script = f"""
import ctypes, faulthandler, os, warnings
os.environ["PYSLAB_KERNEL"] = "checked"
import pyslab
from pyslab._model import kernel
libm, plain, INVALID_ZERO_OVERFLOW = ctypes.CDLL("libm.so.6"), kernel._with_room, 13 if os.uname()[4] == "x86_64" else 7
def trapped(routine):
    libm.feclearexcept(INVALID_ZERO_OVERFLOW)
    libm.feenableexcept(INVALID_ZERO_OVERFLOW)
    outcome = routine()
    libm.fedisableexcept(INVALID_ZERO_OVERFLOW)
    return outcome
kernel._with_room = lambda blocks, threads, routine: plain(blocks, threads, lambda: trapped(routine))
warnings.simplefilter("ignore")
for case in {cases!r}:
    print(case, pyslab.run(pyslab.load_config("reference", case)).status, flush=True)
"""
    assert python(script).count("done") == len(cases)
