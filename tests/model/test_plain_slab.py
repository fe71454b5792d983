"""The tuned lattices against the plain slab, which goes cell by cell."""

import numpy as np
import pytest
from support import combination, piece

import pyslab
from pyslab._model.engine import Engine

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
