import numpy as np
import pytest
from support import REFERENCE

import pyslab
from pyslab import theory

F_N = 1920 / 57 / 100
K_IJ = np.sqrt(39.2e9 * F_N)


def test_slow_slip_distance_and_speed_are_the_papers():
    unit = 0.17 * F_N / K_IJ
    assert theory.slow_slip_distance(second_breaks=False) / unit == pytest.approx(5.19, abs=0.005)
    assert theory.slow_slip_distance() / unit == pytest.approx(8.74, abs=0.005)
    assert theory.slow_slip_speed() == pytest.approx(1.05e-3, abs=5e-6)


def test_strong_junctions_never_break_twice():
    strong = {"friction.mu_static": 2.0}
    assert theory.slow_slip_distance(strong) == pytest.approx(theory.slow_slip_distance(strong, second_breaks=False))


def test_slow_front_scale():
    expected = 1e-3 * 100 * K_IJ * 7e-3 / (100 * F_N * (0.4 - (0.17 + 0.1 * 0.23)))
    assert theory.slow_front_scale("reference", 1e-3, 0.1) == pytest.approx(expected)


@pytest.mark.parametrize("shape", ["uniform", "bell"])
def test_effective_friction_matches_the_reference(shape):
    expected = REFERENCE["effective_friction"]
    found = [
        theory.effective_friction(theory.force_distribution(w, shape, prestress=-0.7)) for w in expected["force_width"]
    ]
    np.testing.assert_allclose(found, expected[shape], rtol=0, atol=0.002)


def test_force_displacement_of_two_junctions():
    displacement, ratio = theory.force_displacement([0.1, 0.3])
    np.testing.assert_allclose(displacement * K_IJ / F_N, [0, 0.1, 0.1, 0.3, 0.3])
    np.testing.assert_allclose(ratio, [0.2, 0.3, 0.185, 0.285, 0.17])
    with pytest.raises(pyslab.ConfigError, match="threshold"):
        theory.force_displacement([0.5])
