"""The tuned lattices against the plain slab, which goes cell by cell."""

import numpy as np
import pytest
from support import combination, piece

import pyslab
from pyslab._model.engine import Engine
from pyslab._model.setup import blank_state
from pyslab._model.solvers.mass_scaling import MassScaling

pytestmark = [pytest.mark.usefixtures("variant"), pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")]

PADS = {"drive_width": 0.005, "drive_height": 0.006, "stopper_stiffness": 1e7, "stopper_height": 0.004}
LOADINGS = [
    ("driven", {"loading": PADS}),
    ("driven", {"loading.drive": "top", "loading.normal_factor": [[0, 1], [2e-5, 1.3]]}),
    ("prepared", {}),
]
CASES = [(elasticity, *loading) for elasticity in ("bonds", "linear", "continuum") for loading in LOADINGS]


@pytest.mark.parametrize(("nx", "nz"), [(13, 6), (37, 67)])
@pytest.mark.parametrize("law", ["junctions", "rate-state"])
@pytest.mark.parametrize(("elasticity", "kind", "changes"), [*CASES, ("continuum", "fault", {})])
def test_tuned_lattice_moves_as_the_plain_one(elasticity, kind, changes, law, nx, nz):
    settings = combination(law, kind, elasticity) | piece(nx, nz) | {"loading.drive_height": None}
    config = pyslab.load_config(
        settings, changes | ({"slider.poissons_ratio": 0.2} if elasticity == "continuum" else {})
    )
    shaken = {"body/velocity": np.random.default_rng(1).normal(0, 0.05, (nz, nx, 2))}
    tuned, plain = Engine(config, shaken), Engine(config, shaken)
    plain.setup = plain.setup._replace(body="plain_slab")
    for engine in (tuned, plain):
        engine.run_to(100)
    for ours, theirs in zip(tuned.motion(), plain.motion(), strict=True):
        assert np.abs(ours - theirs).max() < 1e-7 * np.abs(theirs).max()


@pytest.mark.crossed
@pytest.mark.parametrize(("nx", "nz"), [(5, 2), (13, 6), (57, 9), (61, 3)])
@pytest.mark.parametrize("law", ["junctions", "slip-weakening"])
@pytest.mark.parametrize(("elasticity", "kind", "changes"), CASES[len(LOADINGS) :])
def test_single_precision_keeps_the_digits_of_the_motion_and_of_the_load(elasticity, kind, changes, law, nx, nz):
    """It is shaken by a thousandth of its displacement, and the errors are measured against that motion."""
    settings = combination(law, kind, elasticity) | piece(nx, nz) | {"loading.drive_height": None if nz > 2 else 0}
    own = {"slider.poissons_ratio": 0.2} if elasticity == "continuum" else {}
    own |= {"experiment.trigger_length": 0.002} if kind == "prepared" else {}
    changes = (
        {"loading": {"drive_height": 0, "stopper_stiffness": 1e7, "stopper_height": 0.0025}}
        if nz < 4 and "loading" in changes
        else changes
    )
    # At this tolerance the dashpots do not lag, which they cannot in double precision.
    config = pyslab.load_config(settings, changes | own | {"numerics": {"stepping": "adaptive", "tolerance": 9e-4}})
    engines = [Engine(config) for _ in range(3)]
    start = engines[0].motion()[0]
    shaken = np.random.default_rng(1).normal(0, 1e-3 * np.abs(start).max(), start.shape)
    for engine, is_single in zip(engines, (True, True, False), strict=True):
        engine.solver = MassScaling(config)
        engine.solver._is_single &= is_single
        engine.state = blank_state(config, engine.solver.declared()).take_over(engine.state.parts())
        engine.solver.begin(engine.state, engine.setup)
        engine.state.displacement[...] += shaken
        for last in (77, 300) if engine is engines[1] else (300,):
            while engine.steps < last:
                engine.call(2**60, last)
    whole, cut, double = (engine.motion()[0] for engine in engines)
    np.testing.assert_array_equal(cut, whole)
    misses = (whole - double) / np.abs(double - start - shaken).max()
    assert np.abs(misses.mean(axis=(0, 1))).max() < 1e-5
    # A continuum's stiffnesses are rounded by up to 2e-6, which shifts the phase of a wave over its hundred radians.
    assert 0 < np.abs(misses).max() < (1e-5 if elasticity == "linear" else 1e-4)
