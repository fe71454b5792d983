import pytest

from pyslab._model.kernel import variants


@pytest.fixture(params=[variants()[0], *(pytest.param(name, marks=pytest.mark.slow) for name in variants()[1:])])
def variant(request, monkeypatch):
    """Each build of the kernel that this CPU runs; all but the fastest only with --long."""
    monkeypatch.setenv("PYSLAB_KERNEL", request.param)
