"""Bands that lag, threads, and the part that no wave has reached: none of them may change the motion."""

import numpy as np
import pytest
from support import combination, piece

import pyslab
from pyslab._model.energy import new_ledger
from pyslab._model.engine import NO_OBSERVERS, Engine
from pyslab._model.kernel import Kernel, Observers

pytestmark = [pytest.mark.usefixtures("variant"), pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")]

STILL = slice(1, None)
LOADINGS = {
    "side": ("driven", {}),
    "pads": (
        "driven",
        {
            "loading.drive_height": 0.1,
            "loading.drive_width": 0.02,
            "loading.stopper_stiffness": 1e7,
            "loading.stopper_height": 0.01,
        },
    ),
    "plate": ("driven", {"loading.drive": "top", "loading.drive_height": None}),
    "ceiling": ("prepared", {}),
    "fault": ("fault", {"loading.drive_height": None}),
}


def stepped(config, state, cuts, threads=1, observers=NO_OBSERVERS):
    engine = Engine(config, state.parts(), threads=threads if Kernel().has_threads else 1)
    for last in cuts:
        while engine.steps < last:
            assert not engine.call(2**60, last, observers).failure
    return engine.state


def assert_same(one, other):
    for name, array in one.parts().items():
        np.testing.assert_array_equal(array, other.parts()[name], err_msg=name)


@pytest.mark.parametrize(("nx", "nz"), [(50, 331), (451, 83)])
@pytest.mark.parametrize("law", ["junctions", "rate-state"])
@pytest.mark.parametrize("loading", LOADINGS)
@pytest.mark.crossed
def test_bands_that_lag_give_the_bits_of_those_that_keep_up(loading, law, nx, nz):
    kind, changes = LOADINGS[loading]
    config = pyslab.load_config(combination(law, kind) | piece(nx, nz) | changes | {"numerics.stepping": "adaptive"})
    state, random = Engine(config, {}).state, np.random.default_rng(1)
    state.displacement[...] = random.normal(-1e-7, 1e-8, state.displacement.shape)
    # An audit reads every row at every step.
    level = stepped(config, state, [70], observers=new_ledger())
    assert np.all(level.velocity != 0)
    assert_same(level, stepped(config, state, [70]))
    assert_same(level, stepped(config, state, [1, 6, 39, 70], threads=3))
    probed = Observers(places=np.array([[2, nz // 2], [nx, nz - 2]], np.int32), samples=np.zeros((1, 2, 4)))
    assert_same(level, stepped(config, state, [70], threads=2, observers=probed))


@pytest.mark.parametrize("law", ["slip-weakening", "rate-state"])
@pytest.mark.parametrize("start", [0.0, 0.31, 0.48])
def test_leaving_out_what_no_wave_has_reached_changes_nothing(law, start):
    patch = {"value": 0.0, "patches": [{"from": start, "to": start + 0.02, "value": 1e6}]}
    changes = {"loading.drive_height": None, "experiment.nucleation_stress": patch, "experiment.shear_stress": 2e5}
    config = pyslab.load_config(combination(law, "fault") | piece(201, 101) | changes)
    state = Engine(config).state
    left, right, top = stepped(config, state, [40]).body_scalars[STILL]
    assert top > 0
    assert left + right > 0 or law == "rate-state"  # which creeps everywhere
    partly = stepped(config, state, [300])
    assert_same(partly, stepped(config, state, [1, 7, 40, 121, 300], threads=2))
    state.body_scalars[STILL] = 0
    wholly = stepped(config, state, [300]).displacement
    assert wholly[-1].any()
    assert np.abs(partly.displacement - wholly).max() < 1e-8 * np.abs(wholly).max()
