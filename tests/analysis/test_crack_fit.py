"""The field of a crack's tip, against its defining properties, and its fit."""

import numpy as np
import pytest

import pyslab
from pyslab import ConfigError, PyslabWarning, load_config, plots, theory

PLATES, HEIGHT, ENERGY = load_config("pmma-plates"), 0.0035, 1.1
TIME = np.linspace(0, 200e-6, 801)


def signals(speed, z=HEIGHT, arrival=93.3e-6):
    field = theory.crack_field(PLATES, -speed * (TIME - arrival), z, speed, ENERGY)
    return {"time": TIME} | {name: field[name] + offset for name, offset in (("exx", 1e-4), ("ezz", -9e-4), ("exz", 0))}


def test_rayleigh_speeds_are_the_known_ones():
    poisson = load_config("tpv3")
    assert theory.rayleigh_speed(poisson) / 3464 == pytest.approx(0.9194, abs=1e-4)
    assert theory.rayleigh_speed(load_config("bimaterial")) / 3464 == pytest.approx(0.825, abs=1e-3)
    stiff = {"base.kind": "elastic", "base.shear_wave_speed": 6000, "base.pressure_wave_speed": 10400}
    assert np.isnan(theory.rayleigh_speed(load_config(poisson, stiff | {"friction.normal_memory_time": 0.1})))


@pytest.mark.parametrize("speed", [300.0, -1100.0])
def test_field_obeys_the_equations_of_motion_and_leaves_the_crack_free(speed):
    def slopes(dx, dz):
        ahead, behind = (theory.crack_field(PLATES, 0.002 + s * dx, 0.003 + s * dz, speed, ENERGY) for s in (1, -1))
        return {name: (ahead[name] - behind[name]) / (2 * (dx + dz)) for name in ahead}

    along, up = slopes(1e-7, 0), slopes(0, 1e-7)
    assert along["sxx"] + up["sxz"] == pytest.approx(1170 * speed**2 * along["exx"], rel=1e-5)
    face = theory.crack_field(PLATES, -np.sign(speed) * 0.01, 1e-12, speed, ENERGY)
    assert abs(face["sxz"]) + abs(face["szz"]) < 1e-8 * abs(face["sxx"])


def test_slow_crack_has_irwins_energy():
    shear = theory.crack_field(PLATES, 0.01, 1e-12, 5.0, ENERGY)["sxz"]
    assert 2 * np.pi * 0.01 * shear**2 / 5.65e9 == pytest.approx(ENERGY, rel=1e-3)


@pytest.mark.parametrize(("speed", "z"), [(400.0, HEIGHT), (1100.0, HEIGHT), (-800.0, HEIGHT), (800.0, -HEIGHT)])
def test_fit_finds_the_energy_and_the_arrival(speed, z):
    crack = pyslab.fit_crack(PLATES, signals(speed, z), z, speed)
    assert (crack.fracture_energy, crack.arrival_time) == pytest.approx((ENERGY, 93.3e-6), rel=1e-3)
    assert crack.misfit < 1e-3
    assert len(plots.crack_fit(crack).axes) == 3


def test_noise_raises_the_misfit_but_no_doubt():
    clean, random = signals(800.0), np.random.default_rng(1)
    noisy = clean | {name: clean[name] + random.normal(0, 1e-5, len(TIME)) for name in ("exx", "ezz", "exz")}
    crack = pyslab.fit_crack(PLATES, noisy, HEIGHT, 800)
    assert crack.misfit > 0.15
    assert crack.fracture_energy == pytest.approx(ENERGY, rel=0.1)


@pytest.mark.parametrize(
    ("config", "true", "told", "words"),
    [
        (PLATES, 1220.0, 1220.0, "of the Rayleigh speed"),
        (PLATES, 800.0, 1500.0, "not below the Rayleigh"),
        (PLATES, 800.0, 200.0, "The fit leaves"),
        ("pmma-side", 800.0, 800.0, "rigid track"),
    ],
)
def test_fit_says_when_it_cannot_be_trusted(config, true, told, words):
    with pytest.warns(PyslabWarning, match=words):
        crack = pyslab.fit_crack(config, signals(true), HEIGHT, told)
    assert "not to be trusted" in repr(crack)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"exx": np.arange(801.0)}, "microstrains"), ({"ezz": np.zeros(5)}, "shape"), ({"time": TIME[::-1]}, "rise")],
)
def test_bad_signals_are_refused(change, words):
    with pytest.raises(ConfigError, match=words):
        pyslab.fit_crack(PLATES, signals(800.0) | change, HEIGHT, 800)
