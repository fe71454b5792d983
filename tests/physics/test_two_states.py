"""A block with a second state variable."""

import numpy as np
import pytest
from made_records import record
from support import assert_same_file

import pyslab

LAW = {"a": 0.008, "b": 0.006, "state_slip": 3e-6, "second_b": 0.005, "second_state_slip": 2e-5}
TWO = {f"friction.{name}": value for name, value in LAW.items()}


@pytest.mark.parametrize("evolution", ["aging", "slip"])
@pytest.mark.parametrize("stepping", ["adaptive", pytest.param("fixed", marks=pytest.mark.slow)])
def test_steps_match_an_independent_integration(evolution, stepping, variant):
    time, _, friction = record([1e-4, 5e-4, 1e-4], 100e-6, 300, evolution, stiffness=8e3, **LAW)
    changes = {"loading.drive_speed": [[0, 1e-4], [1, 5e-4], [1.2, 1e-4]], "experiment.duration": 2.2}
    changes |= {"friction.reference_speed": "0.1 mm/s", "friction.evolution": evolution, "numerics.stepping": stepping}
    result = pyslab.run(pyslab.load_config("velocity-steps", TWO | changes | {"slider.mass": 0.5}))
    np.testing.assert_allclose(np.interp(time, result.time, result.friction)[1::2], friction[1::2], atol=1e-4)
    # The even rows include the corners at the steps, which a line between two frames cuts. Between steps it does not.
    series = result.stations(0.0)
    if stepping == "fixed":
        np.testing.assert_allclose(
            np.interp(time, series["time"], (series["shear_stress"] / series["normal_stress"])[:, 0]),
            friction,
            atol=1e-4,
        )


def test_block_swings_ever_more_just_below_the_critical_stiffness_and_less_above():
    def growth(stiffness):
        changes = {"loading.drive_speed": [[0, 1e-6], [1, 1.01e-6]], "loading.drive_stiffness": stiffness}
        changes |= {"experiment.duration": "2000 s", "numerics.tolerance": 1e-6}
        result = pyslab.run(pyslab.load_config("velocity-steps", TWO | changes))
        return np.divide(*(np.ptp(result.friction[np.abs(result.time - t) < 300]) for t in (1700, 700)))

    config = pyslab.load_config("velocity-steps", TWO)
    critical = config.friction._critical_stiffness(config)
    assert growth(0.97 * critical) > 1 > growth(1.03 * critical)


def test_stick_slip_in_pieces_equals_the_whole():
    config = pyslab.load_config("velocity-steps", TWO | {"loading.drive_stiffness": "2 MN/m"})
    assert pyslab.run(config, "whole.h5").events
    for end in ("25 s", "200 s"):
        pyslab.run(pyslab.load_config(config, {"experiment.duration": end}), "pieces.h5")
    assert_same_file("whole.h5", "pieces.h5")


def test_it_needs_a_block_and_a_length():
    with pytest.raises(pyslab.ConfigError, match='body = "block"'):
        pyslab.load_config("rate-state", TWO)
    with pytest.raises(pyslab.ConfigError, match="second_state_slip, the slip"):
        pyslab.load_config("velocity-steps", {"friction.second_b": 0.001})
