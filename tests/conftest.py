import gc
import os
from collections import Counter

import matplotlib as mpl
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings
from support import DRIVEN, PREPARED

import pyslab
from pyslab._model.kernel import variants

mpl.use("agg")
gc.set_threshold(20_000)  # a worker holds so many objects that frequent collections cost it dearly
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="add the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        kept = covering([item for item in items if not item.get_closest_marker("slow")])
        config.hook.pytest_deselected(items=list(set(items) - set(kept)))
        items[:] = kept


def covering(items):
    """Of a test that is marked `crossed`, just enough combinations to have every value of each parameter."""
    tests, dropped = {}, set()
    for item in items:
        if item.get_closest_marker("crossed"):
            values = {(name, repr(value)) for name, value in item.callspec.params.items()}
            tests.setdefault((item.path, item.originalname), {})[item] = values
    for cases in tests.values():
        uses = Counter()
        while any(not uses[value] for values in cases.values() for value in values):
            rarest = min(cases, key=lambda item: (all(uses[v] for v in cases[item]), sum(uses[v] for v in cases[item])))
            uses.update(cases.pop(rarest))
        dropped |= cases.keys()
    return [item for item in items if item not in dropped]


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _own_figures():
    """Pyplot warns at the 21st open figure, in whichever test a worker happens to be by then."""
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def driven_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("driven") / "driven.h5"
    pyslab.run(DRIVEN | {"output.state_interval": 0.01, "output.snapshot_interval": 0.015}, path)
    return path


@pytest.fixture(scope="session")
def driven(driven_file):
    return pyslab.open_result(driven_file)


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    """Twelve members, of which the last two cannot exist."""
    path = tmp_path_factory.mktemp("study") / "study.h5"
    sweep = {"repeats": 2, "experiment.prestress": [0.0, 0.3, 0.6], "experiment.force_width": [0.0, 0.2]}
    pyslab.run_study(PREPARED | {"sweep": sweep}, path)
    return path


@pytest.fixture(params=[variants()[0], *(pytest.param(name, marks=pytest.mark.slow) for name in variants()[1:])])
def variant(request, monkeypatch):
    """Each build of the kernel that this CPU runs; all but the fastest only with --long."""
    monkeypatch.setenv("PYSLAB_KERNEL", request.param)
