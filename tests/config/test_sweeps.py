import itertools
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pyslab import ConfigError, load_config
from pyslab._config.load import member_config


def values(key, spec):
    return load_config({"sweep": {key: spec}}).sweep.values[key]


def test_ranges_take_units_and_give_the_floats_that_one_would_type():
    assert values("friction.mu_slip", {"start": 0, "stop": 0.3, "num": 4}) == (0.0, 0.1, 0.2, 0.3)
    spec = {"start": "1 ms", "stop": "4 ms", "num": 3, "scale": "log"}
    assert values("friction.slipping_time", spec) == values("friction.slipping_time", ["1 ms", 0.002, "4ms"])


@given(
    slips=st.lists(st.floats(0.01, 0.3), min_size=1, max_size=4, unique_by=lambda slip: round(slip, 3)).map(
        lambda slips: [round(slip, 3) for slip in slips]
    ),
    pairs=st.lists(st.tuples(st.sampled_from([29, 57, 113]), st.integers(1, 300)), min_size=1, max_size=3, unique=True),
    repeats=st.integers(1, 3),
    seed=st.integers(0, 1000),
)
def test_members_are_the_product_of_the_axes(slips, pairs, repeats, seed):
    sizes, counts = zip(*pairs, strict=True)
    sweep = {"repeats": repeats, "together": [["slider.nx", "friction.junctions"]], "friction.mu_slip": slips}
    config = load_config({"seed": seed, "sweep": sweep | {"slider.nx": sizes, "friction.junctions": counts}})
    expected = [
        load_config({"friction.mu_slip": slip, "slider.nx": nx, "friction.junctions": count, "seed": seed + repeat})
        for slip, (nx, count), repeat in itertools.product(slips, pairs, range(repeats))
    ]
    assert [member_config(config, index)[0] for index in range(len(config.sweep))] == expected
    assert load_config(tomllib.loads(config.to_toml())) == config


def test_each_swept_law_has_its_own_defaults():
    config = load_config(tomllib.loads('[sweep]\nfriction.law = ["junctions", "decaying"]'))
    assert [member_config(config, index)[0].friction.mu_slip for index in (0, 1)] == [0.17, 0.28]
    assert load_config(config, {"sweep": None}) == load_config()


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"friction.mu_slp": [0.1]}, "Did you mean friction.mu_slip?"),
        ({"friction.mu_slip": []}, "should be a list"),
        ({"friction.mu_slip": [0.1, "x"]}, "not a number"),
        ({"friction.mu_slip": {"start": 0, "stop": 1}}, "start, stop, num"),
        ({"friction.mu_slip": {"start": 0, "stop": 1, "num": 3, "scale": "log"}}, "positive"),
        ({"friction.mu_slip": [0.5, 0.6]}, "no point of the sweep can exist"),
        ({"slider.nx": [57, 58]}, "At slider.nx = 58"),
        ({"seed": [1, 2], "slider.nx": [57], "together": ["seed", "slider.nx"]}, "as many values"),
        ({"repeats": 0}, "whole number"),
        ({"repeats": 10**6, "seed": [1, 2]}, "The limit is 1,000,000"),
        ({"seed": {"start": 0, "stop": 1, "num": 10**12}}, "limit"),
    ],
)
def test_bad_sweep_names_the_cause(sweep, message):
    with pytest.raises(ConfigError) as caught:
        load_config({"sweep": sweep})
    assert message in str(caught.value)


def test_setting_a_swept_key_is_refused():
    with pytest.raises(ConfigError, match="is swept"):
        load_config("study", {"experiment.prestress": 0.1})
