import tomllib
import warnings
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import lattice

import pyslab
from pyslab import ConfigError, load_config
from pyslab._config.stored import restore_config, store_config

TEXT = '# Réglage\nseed = 3\n\n[slider]\nlength = "140 mm"\n\n[numerics]\ntime_step = "0.1 µs"\n'
CLEAN = {"seed": 3, "slider.length": 0.14, "numerics.time_step": 1e-7}


def from_text(text, encoding="utf-8"):
    path = Path("mes essais/réglage 1.toml")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return load_config(path)


def test_defaults_are_the_papers():
    config = load_config()
    assert (config.slider.nz, config.numerics.time_step) == (31, 2e-7)
    assert config.loading.foundation_modulus == pytest.approx(6.75e6)
    assert config.slider.shear_wave_speed == pytest.approx(993, abs=0.5)
    assert (
        config.numerics.extra_damping * 40
        == config.slider.damping
        == pytest.approx((0.1 * 13.5e6 * 0.0756 / 1767) ** 0.5)
    )


def test_defaults_follow_an_override_and_chosen_values_stay():
    changed = load_config(load_config({"friction.mu_static": 0.5}), {"friction.law": "decaying", "slider.nx": 113})
    assert (changed.friction.mu_slip, changed.friction.mu_static, changed.slider.nz) == (0.28, 0.5, 61)
    assert changed.numerics.time_step == 1e-7
    assert load_config(changed, {"friction.mu_static": None}).friction.mu_static == 0.4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_from_other_systems_give_the_same_configuration(encoding, line_end):
    assert from_text(TEXT.replace("\n", line_end), encoding) == load_config(CLEAN)


@pytest.mark.parametrize(
    "spelling",
    ['"0.1 us"', '"0.1μs"', "1d-7", '"1D-7"', "0.1 µs", '"0,1 µs"', '" 100  ns "', '"0.1 US"', "“0.1 us”", ".1e-6"],
)
def test_spellings_of_a_time_give_the_same_float(spelling):
    assert from_text(f"[ Numerics ]\n  Time_Step = {spelling}  # short\n").numerics.time_step == 1e-7


def test_numbers_words_and_units_are_read_as_people_write_them():
    written = {"slider.nx": 57.0, "slider.youngs_modulus": "3e9", "slider.length": "140mm", "slider.mass": "75,6 g"}
    written |= {"friction.law": " Junctions", "friction.stiffness_coefficient": "39.2 GN/m²", "slider.width": "6 MM"}
    assert load_config(written) == load_config()
    assert load_config({"loading.drive_speed": "24 mm/min"}).loading.drive_speed == pytest.approx(4e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"friction.mu_statc": 0.4}, "friction.mu_statc is not a setting. Did you mean friction.mu_static?"),
        ({"nx": 3}, "Did you mean slider.nx?"),
        ({"slidr": {"nx": 3}}, "Did you mean slider?"),
        ({"slider.length": "3 kg"}, 'slider.length = "3 kg" is not a length'),
        ({"slider.length": "140 Mm"}, "letter case matters"),
        ({"slider.length": "9**9**9 mm"}, "is not a length"),
        ({"slider.mass": float("nan")}, "slider.mass = nan is not a finite number"),
        ({"slider.width": "-6 mm"}, "must be at least"),
        ({"slider.nx": 57.5}, "is not a whole number"),
        ({"slider.nx": True}, "is not a number"),
        ({"loading.normal_force": "1,920 N"}, "ambiguous. Write 1920 or 1.920"),
        ({"friction.mu_slip": 0.5}, "friction.mu_slip = 0.5 must be below friction.mu_static"),
        ({"slider.height": "76 mm"}, "does not fit the spacing of 2.5 mm"),
        ({"slider.nz": 30}, "disagrees"),
        ({"slider.length": 140}, "it means 140 metres"),
        ({"loading.drive_height": "80 mm"}, "above the top"),
        ({"friction.law": "coulomb"}, "should be one of"),
        ({"friction.repin_ratio": 0.5}, 'belongs to friction.law = "decaying"'),
        ({"experiment.prestress": 0.1}, 'belongs to experiment.kind = "prepared"'),
        ({"experiment": {"kind": "prepared", "force_width": 0.3}}, "past the threshold"),
        ({"experiment": {"kind": "prepared", "prestress": 1.1}}, "past the threshold"),
        ({"experiment": {"kind": "prepared", "trigger_length": 0.2}}, "longer than the slider"),
        ({"experiment": {"kind": "prepared", "force_width": 0.1}, "friction.law": "single-spring"}, "one spring"),
        ({"slider.nx": 56_000_001}, "The limit is"),
        ({"friction.junctions": 10**30}, "past the limit"),
        ({"experiment.duration": "1e12 s"}, "past the limit"),
    ],
)
def test_fault_is_refused_with_its_cause(settings, message):
    with pytest.raises(ConfigError) as caught:
        load_config(settings)
    assert message in str(caught.value)


def test_all_faults_are_listed_at_once_with_the_file():
    with pytest.raises(ConfigError) as caught:
        from_text('[slider]\nmass = -1\nheight = "76 mm"\n[friction]\nmu_slip = 0.9\nlow = "decaying"\n')
    lines = str(caught.value).splitlines()
    assert len(lines) == 4
    assert all(line.startswith("mes essais/réglage 1.toml: ") for line in lines)


def test_another_law_drops_what_only_the_former_one_has():
    own = {"friction.law": "formula", "friction.formula": "0.6 + c*asinh(v/1e-9)", "friction.parameters.c": 0.01}
    with pytest.warns(pyslab.PyslabWarning, match=r'"formula" has no use for friction.a, friction.b'):
        config = load_config("bp7", own)
    with pytest.warns(
        pyslab.PyslabWarning, match=r'"rate-state" has no use for friction.formula, friction.parameters.c'
    ):
        assert load_config(config, {"friction.law": "rate-state"}).friction.law == "rate-state"
    with pytest.raises(ConfigError, match=r"friction\.a belongs to"):
        load_config("bp7", own | {"friction.a": 0.01})


@pytest.mark.parametrize("key", ["friction.law", "slider.body", "experiment.kind"])
def test_a_misspelt_choice_puts_no_blame_on_the_other_settings(key):
    with pytest.raises(ConfigError) as caught:
        load_config("bp5", {key: "unknown", "output.stations": [["4 km", "2 km"]]})
    assert [line.split()[1] for line in str(caught.value).splitlines()] == [key]


@pytest.mark.parametrize(
    ("text", "message"),
    [("[slider\n", "line 1"), ("seed = 1\nseed = 2\n", "line 2.*twice"), ("[sweep]\nseed = [1 ms]", "quote values")],
)
def test_unreadable_toml_names_the_line(text, message):
    with pytest.raises(ConfigError, match=message):
        from_text(text)


def test_bare_number_that_looks_like_millimetres_is_pointed_out():
    with pytest.warns(pyslab.PyslabWarning, match="means 6 metres"):
        load_config({"slider.width": 6})


@given(
    size=st.tuples(st.integers(10, 300), st.integers(2, 100), st.integers(2, 500)),
    law=st.sampled_from(["junctions", "decaying", "single-spring"]),
    kind=st.sampled_from(["driven", "prepared"]),
    mu=st.floats(0.3, 2),
    modulus=st.floats(1e6, 1e12),
    seed=st.integers(0, 2**62),
)
def test_configuration_survives_a_round_trip(size, law, kind, mu, modulus, seed):
    settings = {
        "friction.law": law,
        "experiment.kind": kind,
        "friction.mu_static": mu,
        "slider.youngs_modulus": modulus,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyslab.PyslabWarning)
        config = load_config(lattice(*size) | settings | {"seed": seed})
        assert load_config(tomllib.loads(config.to_toml())) == config
    restored = restore_config(store_config(config))
    assert restored == config
    assert load_config(restored, {"friction.slipping_time": 1e-3}) == load_config(
        config, {"friction.slipping_time": 1e-3}
    )


@pytest.mark.parametrize("key", ["slider.poissons_ratio", "slider.plane", "slider.youngs_modulus"])
def test_overriding_one_elastic_constant_keeps_the_others(key):
    values = {"slider.poissons_ratio": 0.3, "slider.plane": "stress", "slider.youngs_modulus": 5e10}
    rock, changed = load_config("tpv3"), load_config("tpv3", {key: values[key]})
    assert {name: changed[name] for name in values} == {name: rock[name] for name in values} | {key: values[key]}


def test_override_that_drops_a_profile_says_so():
    with pytest.warns(pyslab.PyslabWarning, match="profile in loading.normal_stress is dropped"):
        load_config("granite", {"loading.normal_force": "4 MN"})
