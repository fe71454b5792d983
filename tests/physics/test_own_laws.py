"""Laws that are written as formulas: against the built-in ones, against SciPy, and when they are wrong."""

import random
import warnings

import numpy as np
import pytest
from made_records import named, record
from scipy.integrate import solve_ivp
from support import assert_same_run, command

import pyslab
from pyslab._formulas.graph import Graph
from pyslab._formulas.syntax import FUNCTIONS, FormulaError, parse

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

USUAL = "mu0 + a*log(v/v0) + b*log(v0*theta/dc)"
RATES = {"aging": "1 - omega", "slip": "-omega*log(omega)"}
SHORT = {"slider.spacing": "200 m", "friction.state_slip": "20 mm", "experiment.duration": "330 years"}


def as_formula(config, **changes):
    law, settings = config.friction, {k: v for k, v in config._given.items() if not k.startswith("friction.")}
    if law.law == "slip-weakening":
        values = {"mus": law.mu_static, "mud": law.mu_slip, "dc": law.weakening_slip}
        own = {"formula": "mus - (mus - mud)*min(slip/dc, 1)", "parameters": values}
    else:
        values = {"mu0": law.mu_reference, "a": law.a, "b": law.b, "v0": law.reference_speed, "dc": law.state_slip}
        own = {"formula": USUAL, "parameters": values, "terms": {"omega": "v*theta/dc"}}
        own["states"] = {"theta": {"rate": RATES[law.evolution]}}
    return pyslab.load_config(settings | {"friction": {"law": "formula", **own, **changes}})


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("velocity-steps", {}),
        ("velocity-steps", {"friction.evolution": "slip", "numerics.dynamics": "quasi"}),
        ("granite", {"experiment.duration": "80 s", "slider.spacing": "50 mm"}),
        ("granite", {"experiment.duration": "80 s", "slider.spacing": "50 mm", "base.kind": "elastic"}),
        ("slide-hold-slide", {"friction.evolution": "slip"}),
        ("tpv3", {"slider.spacing": "500 m"}),
        ("tpv3", {"slider.spacing": "250 m", "slider.body": "half-space", "slider.height": None}),
        ("tpv101", {"slider.spacing": "500 m", "experiment.duration": "5 s"}),
        ("bp1-quasi", SHORT),
        ("bp1", SHORT | {"friction.evolution": "slip", "friction.state_slip": "0.1 m"}),
    ],
)
def test_a_formula_agrees_with_the_built_in_law(preset, changes):
    config = pyslab.load_config(preset, changes)
    ours, theirs = pyslab.run(as_formula(config)), pyslab.run(config)
    assert np.abs(ours.slip[-1] - theirs.slip[-1]).max() < 3e-3 * theirs.slip[-1].max()
    assert [event.start for event in ours.events] == pytest.approx([event.start for event in theirs.events], rel=1e-3)


def _flash(v, psi):
    slow = 0.6 - 0.004 * np.log(v / 1e-6)
    steady = 0.01 * np.log(2e-6 / v * np.sinh((0.2 + (slow - 0.2) / (1 + (v / 3e-6) ** 8) ** 0.125) / 0.01))
    return 0.01 * np.arcsinh(v / 2e-6 * np.exp(psi / 0.01)), -v / 2e-5 * (psi - steady)


def _cut_off(v, theta):
    return 0.6 - 0.008 * np.log(1 + 1 / v) + 0.01 * np.log(1 + 2e-6 * theta / 5e-6), 1 - v * theta / 5e-6


def _composite(v, theta):
    omega = v * theta / 5e-6
    return 0.6 + 0.008 * np.log(v / 1e-6) + 0.012 * np.log(theta / 5), np.exp(-v / 2e-6) - omega * np.log(omega)


@pytest.mark.parametrize(
    ("law", "values", "equations"),
    [
        ("flash-heating", {"dc": "20 um", "vw": "3 um/s"}, _flash),
        ("cut-off", {"dc": "5 um", "v2": "2 um/s"}, _cut_off),
        ("composite", {"vc": "2 um/s"}, _composite),
    ],
)
def test_a_shipped_law_agrees_with_scipy(law, values, equations):
    from scipy.optimize import brentq

    settings = {"friction": {"law": law, "parameters": values}, "loading.drive_stiffness": "2 GN/m"}
    settings |= {"loading.drive_speed": [[0, 1e-6], [1, 4e-6]], "experiment.duration": "20 s"}
    result = pyslab.run(pyslab.load_config("composite", settings | {"numerics.tolerance": 1e-4}))
    (state,) = result.state.values()

    def rates(_, y):
        speed = np.exp(brentq(lambda log: equations(np.exp(log), y[1])[0] - y[0], -25, -5))
        return 2e9 / 25e3 * (4e-6 - speed), equations(speed, y[1])[1]

    assert equations(1e-6, state[0, 0]) == pytest.approx((result.friction[0], 0), abs=1e-6)
    later = result.time > 1
    exact = solve_ivp(
        rates, (1, 20.1), (result.friction[0], state[0, 0]), "LSODA", result.time[later], rtol=1e-8, atol=1e-11
    )
    assert np.abs(result.friction[later] - exact.y[0]).max() < 0.01 * np.ptp(exact.y[0])


@pytest.mark.parametrize(("stepping", "drive"), [("fixed", 0.01), ("adaptive", 0.01), ("adaptive", 1e-6)])
def test_velocity_weakening_agrees_with_scipy(stepping, drive):
    settings = {"slider": {"body": "block", "mass": 1.0}, "friction.law": "velocity-weakening"}
    settings |= {"loading": {"normal_force": 100, "drive_stiffness": 1e4, "drive_speed": drive}}
    result = pyslab.run(settings | {"experiment.duration": 6e-3 / drive + 0.3, "numerics.stepping": stepping})

    def rates(time, y):
        return y[1], 60 + 1e4 * (drive * time - y[0]) - 60 / (1 + y[1] / 0.1)

    def stops(_, y):
        return y[1] + 1e-9

    stops.terminal = True
    exact = solve_ivp(rates, (0, 0.3), (0, 0), events=stops, rtol=1e-10, atol=1e-16, max_step=1e-3)
    assert result.slip[-1, 0] == pytest.approx(exact.y[0, -1], rel=0.01)


def test_a_step_of_normal_stress_multiplies_the_state():
    step = {"loading.normal_factor": [[0, 1], [1, 1], [1.00001, 1.1]], "loading.drive_speed": 1e-6}
    config = pyslab.load_config("velocity-steps", step | {"friction.alpha": 0.2, "experiment.duration": 1.00002})
    theta = pyslab.run(config).state["theta"][:, 0]
    assert theta[-1] / theta[0] == pytest.approx(1.1 ** (-0.2 / 0.012), rel=1e-4)


def test_any_two_of_the_first_stress_speed_and_state_fix_the_third():
    given = SHORT | {"experiment.duration": "1 s", "experiment.initial_state": "1e8 s"}
    by_stress = pyslab.load_config("bp1-quasi", given | {"experiment.initial_slip_speed": None})
    speed = {"experiment.shear_stress": None, "experiment.initial_slip_speed": by_stress.experiment.initial_slip_speed}
    by_speed = pyslab.load_config("bp1-quasi", given | speed)
    assert by_speed.experiment.shear_stress == pytest.approx([26.546122e6] * 201)
    for config in (by_stress, by_speed, as_formula(by_speed)):
        assert pyslab.run(config).state["theta"][0] == pytest.approx(1e8, rel=1e-6)
    with pytest.raises(pyslab.ConfigError, match="Any two"):
        pyslab.load_config("bp1-quasi", given)


def test_a_file_is_enough_to_continue_and_its_parameters_are_swept(tmp_path):
    config = as_formula(pyslab.load_config("velocity-steps"))
    pyslab.run(pyslab.load_config(config, {"experiment.duration": "25 s"}), tmp_path / "run.h5")
    stored = pyslab.open_result(tmp_path / "run.h5").config
    assert_same_run(pyslab.run(pyslab.load_config(stored, {"experiment.duration": "200 s"})), pyslab.run(config))
    study = pyslab.run_study(pyslab.load_config("composite", {"sweep": {"friction.parameters.dc": ["2 um", "8 um"]}}))
    assert [study[n].config.friction.parameters["dc"] for n in range(2)] == [2e-6, 8e-6]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"formula": "mu0 + a*lg(v/v0)"}, r"(?s)log.*\^"),
        ({"formula": USUAL.replace("theta", "thetta")}, "theta"),
        ({"terms": {"omega": "q", "q": "omega"}}, "circle"),
        ({"formula": "mu0 + v + dc", "parameters": {"mu0": 0.6, "dc": "5 um"}}, "m/s"),
        ({"formula": "__import__('os').getcwd()"}, "friction.formula"),
        ({"formula": "(" * 500 + "1" + ")" * 500}, "nested more than"),
        ({"formula": "1+" * 50_000 + "1"}, "limit"),
        ({"formula": "log(-a)"}, "not finite"),
    ],
)
def test_a_bad_formula_is_refused_with_its_cause(changes, words):
    with pytest.raises(pyslab.ConfigError, match=words):
        as_formula(pyslab.load_config("velocity-steps"), **changes)


def test_a_value_that_is_not_finite_stops_the_run_and_keeps_its_frames(tmp_path):
    terms = {"omega": "v*theta/dc", "wear": "1e-3*sqrt(25 - t)"}
    config = as_formula(pyslab.load_config("velocity-steps"), formula=f"{USUAL} + wear", terms=terms)
    with pytest.raises(pyslab.SimulationError, match=r"t = 2[45].*terms.wear is not finite at cell 0"):
        pyslab.run(config, tmp_path / "run.h5")
    assert pyslab.open_result(tmp_path / "run.h5").time[-1] > 20


def test_the_parser_reads_or_refuses_any_text_and_its_derivatives_are_right():
    draw, read = random.Random(0), 0
    pieces = [*(f"{name}(" for name in FUNCTIONS), *"xx(())+-*/^,<. 12e_['\\\0é", "**", "x", "0.5", "1e999", ")"] * 1
    pieces += ["x", "x", ")", "+", "*", "2"] * 8
    for _ in range(20_000):
        graph = Graph()
        try:
            tree = parse("".join(draw.choices(pieces, k=draw.randint(1, 7))))
            if any(part.kind == "name" and part.text != "x" for part in tree.walk()):
                continue
            node = graph.read(tree, {"x": graph.name("x")})
        except FormulaError:
            continue
        x = 0.37 + np.array([-1e-6, 0, 1e-6])
        values, slopes = (
            np.broadcast_to(v, 3) for v in graph.evaluate([node, graph.derivative(node, {"x": graph.one})], {"x": x})
        )
        if np.isfinite([values, slopes]).all() and np.abs(values).max() < 1e3:
            read += 1
            assert slopes[1] == pytest.approx((values[2] - values[0]) / 2e-6, rel=1e-4, abs=1e-6)
    assert read > 1000


def test_laws_are_ranked_on_a_record():
    time, position, friction = record([1e-6, 1e-5], evolution="slip")
    friction = friction + np.random.default_rng(0).normal(0, 5e-5, len(time))
    mine = {"formula": USUAL, "terms": {"omega": "v*theta/dc"}, "states": {"theta": {"rate": RATES["slip"]}}}
    mine["parameters"] = {"mu0": 0.6, "a": 0.01, "b": 0.01, "v0": 1e-6, "dc": 1e-3}
    with warnings.catch_warnings(action="ignore"):
        steps = pyslab.fit_steps(**named(time, position, friction), law={"aging": "aging", "mine": mine})
        (built_in,) = pyslab.fit_steps(**named(time, position, friction), evolution="slip")
    assert list(steps["law"]) == ["mine", "aging"]
    assert steps["bic"][1] > 10
    assert [steps[0][name] for name in ("a", "b", "dc")] == pytest.approx(
        [built_in[name] for name in ("a", "b", "state_slip")], rel=0.01
    )
    assert np.isnan(steps[0]["mu0"])
    assert "rank 1" in pyslab.plots.step_fits(steps).axes[0].get_title("left")


def test_check_finds_the_scales_of_a_formula_and_draws_it(tmp_path):
    said = command("check", "composite", "-o", tmp_path / "law.png")
    assert "a = 0.008, b = 0.012, D_c = 5 µm" in str(said)
    assert (tmp_path / "law.png").stat().st_size > 10_000
