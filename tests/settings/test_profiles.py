from pathlib import Path

import numpy as np
import pytest

from pyslab import ConfigError, load_config

EXPECTED = np.interp(np.linspace(0, 0.14, 57), [0, 0.0705, 0.14], [0.1, 0.25, 0.2])


def profile(value):
    return load_config("fast-front", {"experiment.prestress": value}).experiment.prestress


def from_csv(text, encoding="utf-8"):
    Path("profil é.csv").write_bytes(text.encode(encoding))
    return profile("profil é.csv")


@pytest.mark.parametrize("value", [EXPECTED, list(EXPECTED), [[0, 0.1], ["70.5 mm", 0.25], [0.14, 0.2]]])
def test_lists_and_arrays_give_a_value_a_block(value):
    np.testing.assert_allclose(profile(value), EXPECTED)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "0,0.1\n0.0705,0.25\n0.14,0.2",
        "x (mm),prestress\r\n0,0.1\r\n70.5,0.25\r\n140,0.2\r\n",
        "Essai n° 3;\n;\n X [MM] ; Précontrainte\n0;0,1\n\n70,5;0,25\n140;0,2\n;\n",
        'sep=,\nposition_mm,value,\n"0","0,1",\n"70,5","0,25",\n"140","0,2",\n',
        "x/µm\tvalue\n140000\t0.2\n70500\t2.5d-1\n0\t0.1\n",
        "# measured\n0   0.1\n0.0705  0.25\n0.14 0.2\n",
        "0 mm, 0.1\n70.5 mm, 0.25\n14 cm, 0.2\n",
        "x (mm),value,note\n0,0.1,edge\n70.5,0.25,\n140,0.2,gauge 3\n",
        "x [mm]  value\n0  0.1\n70.5  0.25\n140  0.2\n",
        "prestress,x (mm)\n0.1,0\n0.25,70.5\n0.2,140\n",
    ],
)
def test_csv_as_laboratories_save_it(text, encoding):
    np.testing.assert_allclose(from_csv(text, encoding), EXPECTED)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0.1\n0.1,0.2\n", "does not cover the slider"),
        ("0,0.1\n140,0.2\n", "in metres unless"),
        ("0,0.1\n0.07,n/a\n0.14,0.2\n", "line 2"),
        ("0,0.1\n0.07,\n0.14,0.2\n", "line 2"),
        ("0,0,1\n0,14,0,2\n", "line 1"),
        ("x,value\n", "no rows"),
    ],
)
def test_bad_csv_names_the_cause(text, message):
    with pytest.raises(ConfigError, match=message):
        from_csv(text)


def test_short_list_and_missing_file_are_refused():
    with pytest.raises(ConfigError, match="does not cover"):
        profile([0.1, 0.2])
    with pytest.raises(ConfigError, match="No such file"):
        profile("nowhere.csv")


def test_csv_is_found_beside_its_configuration_and_is_not_needed_afterwards(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/p.csv").write_text("0,0\n0.14,0.2\n")
    (tmp_path / "case/run.toml").write_text('[experiment]\nkind = "prepared"\nprestress = "p.csv"\n')
    config = load_config("case/run.toml")
    (tmp_path / "case/p.csv").unlink()
    np.testing.assert_allclose(load_config(config, {"slider.nx": 29}).experiment.prestress, np.linspace(0, 0.2, 29))


def stress(value, **changes):
    config = load_config("tpv3", {"experiment.shear_stress": value, "experiment.nucleation_stress": 1e8} | changes)
    return np.array(config.experiment.shear_stress)


def test_block_that_a_patch_partly_covers_gets_its_mean():
    values = stress({"value": "1 MPa", "patches": [{"from": "1.025 km", "to": "1.2 km", "value": "5 MPa"}]})
    np.testing.assert_allclose(values[9:14], [1e6, 2e6, 5e6, 3e6, 1e6])


def test_random_field_has_its_statistics_and_is_the_same_at_any_resolution():
    field = {"mean": "70 MPa", "deviation": "2 MPa", "correlation_length": "300 m"}
    values = stress(field)
    assert (values.mean(), values.std()) == pytest.approx((70e6, 2e6), abs=5e5)
    np.testing.assert_allclose(stress(field, **{"numerics.refine": 2})[::2], values)
    assert abs(np.corrcoef(values, stress(field, seed=2))[0, 1]) < 0.3


def test_function_and_csv_with_units_give_a_stress():
    Path("stress.csv").write_text("x (km);stress (MPa)\n0;60,0\n90;69,0\n")
    np.testing.assert_allclose(stress("stress.csv"), stress(lambda x: 60e6 + 100 * x))
