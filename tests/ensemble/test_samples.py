"""Samples of words and of distributions, and the figures of studies that are no grid."""

import tomllib
from collections import Counter

import numpy as np
import pytest
from scipy import stats
from support import PREPARED

import pyslab

SIDES = {
    "friction.law": {"choices": ["junctions", "decaying"]},
    "experiment.prestress": {"distribution": "normal", "mean": 0.3, "deviation": 0.05},
    "friction.slipping_time": {"distribution": "log-normal", "median": "0.2 ms", "sigma": 0.3},
}


def sample(sides, points=256, method="sobol"):
    return pyslab.load_config(PREPARED | {"sweep": {"sample": method, "points": points} | sides})


@pytest.mark.parametrize("method", ["sobol", "latin-hypercube"])
def test_values_follow_their_distributions_and_load_again(method):
    config = sample(SIDES, method=method)
    laws, prestress, times = config.sweep.values.values()
    assert Counter(laws) == {"junctions": 128, "decaying": 128}
    assert stats.kstest(prestress, stats.norm(0.3, 0.05).cdf).statistic <= 1 / 256
    assert stats.kstest(np.log(times), stats.norm(np.log(2e-4), 0.3).cdf).statistic <= 1 / 256
    again = pyslab.load_config(tomllib.loads(config.to_toml()))
    assert (again, again.sweep.sample) == (config, config.sweep.sample)


def test_scipys_own_objects_and_other_spellings_give_the_same_points():
    frozen = {"experiment.prestress": stats.norm(0.3, 0.05), "friction.slipping_time": stats.lognorm(0.3, scale=2e-4)}
    assert sample(SIDES | frozen).sweep == sample(SIDES).sweep
    by_mean = {"friction.slipping_time": {"distribution": "lognormal", "mean": "1 ms", "std": "0.2 ms", "stop": 1}}
    (times,) = sample(by_mean, 1024).sweep.values.values()
    assert [np.mean(times), np.std(times)] == pytest.approx([1e-3, 2e-4], rel=0.01)


def test_plain_list_is_still_an_axis_of_the_grid():
    assert sample(SIDES | {"friction.law": ["junctions", "decaying"]}, 4).sweep.shape == (2, 4, 1)


@pytest.mark.parametrize(
    ("side", "cause"),
    [
        ({"distribution": "normal", "mean": "1 ms", "deviation": "1 ms"}, "Cut the distribution off"),
        ({"distribution": "normal", "mean": 1}, "takes mean and deviation"),
        ({"distribution": "normal", "mean": 1, "deviation": -1}, "has no values"),
        ({"distribution": "bell"}, "continuous one of SciPy"),
        ({"choices": []}, "list of words or numbers"),
    ],
)
def test_bad_side_names_the_cause(side, cause):
    with pytest.raises(pyslab.ConfigError, match=cause):
        sample({"friction.slipping_time": side})


def test_sample_grows_and_is_drawn_as_points():
    first = pyslab.run_study(sample(SIDES, 4), "sample.h5").table
    study = pyslab.run_study(sample(SIDES, 8), "sample.h5")
    assert study.table[list(SIDES)][:4].tolist() == first[list(SIDES)].tolist()
    ax = pyslab.plots.sweep(study)
    drawn = np.concatenate([line.get_xydata() for line in ax.lines])
    assert sorted(map(tuple, drawn)) == sorted(study.table[list(SIDES)[1:]].tolist())
    assert len(pyslab.plots.sweep(study, "slip").collections[0].get_offsets()) == 8


def test_search_is_drawn_with_its_boundary():
    config = pyslab.load_config(PREPARED, {"sweep.friction.mu_slip": [0.17, 0.2]})
    found = pyslab.find_boundary(
        config,
        "experiment.prestress",
        0,
        0.8,
        lambda r: r.config.experiment.prestress > r.config.friction.mu_slip,
        0.05,
        "b.h5",
    )
    ax = pyslab.plots.sweep(pyslab.open_study("b.h5"))
    assert [text.get_text() for text in ax.get_legend().texts] == ["false", "true", "boundary"]
    np.testing.assert_allclose(ax.lines[-1].get_xydata(), np.c_[[0.17, 0.2], (found["low"] + found["high"]) / 2])
