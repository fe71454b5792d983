"""Every law, in every experiment, with every elasticity and both steppings."""

import itertools

import numpy as np
import pytest
from support import LAWS, assert_same_run, combination

import pyslab

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

SETUPS = [(kind, "continuum") for kind in ("driven", "prepared", "fault")] + [
    pytest.param(*setup, marks=pytest.mark.slow)
    for setup in itertools.product(["driven", "prepared"], ["bonds", "linear"])
]


@pytest.mark.parametrize("stepping", ["fixed", "adaptive"])
@pytest.mark.parametrize(("kind", "elasticity"), SETUPS)
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.crossed
def test_run_continues_and_branches_with_the_same_bits_and_its_energy_is_accounted_for(law, kind, elasticity, stepping):
    config = pyslab.load_config(combination(law, kind, elasticity) | {"numerics.stepping": stepping})
    whole, half = pyslab.run(config), config.experiment.duration / 2
    assert whole.events
    pyslab.run(pyslab.load_config(config, {"experiment.duration": half}), "run.h5")
    continued = pyslab.run(config, "run.h5")
    np.testing.assert_array_equal(continued.slip[-1], whole.slip[-1])
    np.testing.assert_array_equal(pyslab.branch(whole, 0.6 * whole.end_time).slip[-1], whole.slip[-1])
    budget = whole.energy(0.1 * whole.end_time)
    scale = max(map(abs, budget.values()))
    assert budget["damping"] > 0
    assert abs(2 * budget["work"] - sum(budget.values())) < (1e-3 if stepping == "fixed" else 1e-2) * scale


@pytest.mark.parametrize("kind", ["driven", "prepared", "fault"])
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.crossed
def test_member_of_a_study_is_the_single_run(law, kind):
    study = pyslab.run_study(combination(law, kind) | {"sweep.slider.damping": [2.0, 3.0]}, "study.h5")
    assert_same_run(study[1], pyslab.run(study[1].config))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slider.elasticity": "bonds"}, "continuum"),
        ({"loading.drive": "top"}, "no meaning on a fault"),
        ({"friction.a": 0}, "friction.a"),
        ({"friction.state_slip": "-1 mm"}, "friction.state_slip"),
        ({"friction.reference_speed": 0}, "friction.reference_speed"),
        ({"friction.b": 0.3}, "friction.b"),
        ({"friction.mu_static": 0.5}, "mu_static"),
        ({"slider.poissons_ratio": 0.5}, "poissons_ratio"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(changes, message):
    with pytest.raises(pyslab.ConfigError, match=message):
        pyslab.run(combination("rate-state", "fault") | changes)
