"""Where the blocks are, and what each of them bears."""

import dataclasses
from typing import Any

import numpy as np

from pyslab._input.units import show
from pyslab._physics.cracks import rayleigh_speed
from pyslab._physics.problem import Problem
from pyslab._physics.rig import Contact, Rig, Track
from pyslab._settings.history import greatest
from pyslab._types import Array


def positions(config: Problem) -> Array:
    """Where the interface blocks are, in m."""
    return np.tile(np.linspace(0.0, config.slider.length, config.slider.nx), config.slider.count // config.slider.nx)


def down_dip(config: Problem) -> Array:
    """Their y, which is 0 unless they form a plane."""
    slider = config.slider
    return np.repeat(np.linspace(0.0, slider.width, slider.count // slider.nx), slider.nx)


def place_of(config: Problem, cell: int) -> str:
    """A cell's, for a message."""
    return (
        f"x = {show(positions(config)[cell], 'm', 4)}"
        + f", y = {show(down_dip(config)[cell], 'm', 4)}" * config.slider.is_plane
    )


def slip_components(config: Problem) -> int:
    """2 where slip can turn."""
    return 1 + (config.slider.is_plane and not config.numerics.fixed_rake)


def along(config: Problem, value: Any) -> Array:
    """A setting's value at each block."""
    return np.full(config.slider.count, value, float)


def typical(value: Any) -> float:
    """One number for a setting that may vary: its median."""
    return value if isinstance(value, float) else float(np.median(value))


def weights(config: Problem) -> Array:
    """The share of a whole cell that each interface block has."""
    return config.slider.cell_shares(config.slider.count)


def areas(config: Problem) -> Array:
    """The interface's area at each block, in m²."""
    return weights(config) * config.slider.block_area


def block_load(config: Problem) -> float:
    """The mean normal force on a whole interface block, in N."""
    return config.loading.normal_force / config.slider.cells[0]


def loads(config: Problem) -> Array:
    """The part of the normal load that each column of blocks is given, in N."""
    stress = config.loading.normal_stress
    return np.array(stress) * areas(config) if isinstance(stress, tuple) else weights(config) * block_load(config)


def least_loads(config: Problem) -> Array:
    """The lowest that the histories and the changes can make them, in N."""
    factor = config.loading.normal_factor
    least = loads(config) * (factor if isinstance(factor, float) else min(level for _, level in factor))
    return np.asarray(sum((change.extremes(change.normal)[0] * areas(config) for change in config._changes), least))


def drive_travel(config: Problem) -> float:
    """The whole way of the driving spring's far end, in m."""
    times, speeds = np.transpose(config._schedule)
    return float(np.abs(speeds) @ np.diff(np.minimum([*times, np.inf], config.experiment.duration)))


def impedance(config: Problem) -> float:
    """The force on a whole block over the speed that it gives it, in N s/m."""
    return config.slider.impedance(config.loading.drive_stiffness)


def moment_modulus(config: Problem) -> float:
    """The shear modulus in a moment: the slider's, or between unlike solids the harmonic mean of the two."""
    moduli = [body.shear_modulus for body in config._bodies]
    return moduli[0] if len(set(moduli)) == 1 else 2 / (1 / moduli[0] + 1 / moduli[1])


def front_limits(config: Problem) -> dict[str, float]:
    """The speeds to compare a front's with, by the names of their waves."""
    rayleigh = rayleigh_speed(config._bodies) if config.slider.is_solid and config.slider.is_in_plane else np.nan
    return ({"Rayleigh": rayleigh} if rayleigh > 0 else {}) | config.slider.wave_speeds


def echo_time(config: Problem) -> float:
    """The time in which the whole body learns of a change, and answers, in s."""
    across = (2 * base.height / base.shear_wave_speed for base in config._bodies[1:])
    return float(max([config.slider.echo_time(config.loading.drive_stiffness), *across]))


def watched_speed(config: Problem) -> float:
    """The slip speed at which the event watch counts a block as wholly slipping; 0 if its springs tell that."""
    speed = config.analysis.seismic_speed / config.analysis.rupture_fraction
    return float(speed or config.friction.rupture_speed(config))


def stable_time_step(config: Problem) -> float:
    """The limit, in s."""
    uneven, most = isinstance(config.loading.normal_stress, tuple), greatest(config.loading.normal_factor)
    load = most * (float((loads(config) / weights(config)).max()) if uneven else block_load(config))
    load += (
        sum(max(change.extremes(change.normal)[1].max(), 0.0) for change in config._changes) * config.slider.block_area
    )
    stiffness = config.friction.greatest_stiffness(config, config.experiment.peak_load * load)
    rig, along = config._rig, config._rig.contact.moving_sides * stiffness
    if len(config._bodies) == 1:
        return config.slider.stable_time_step(rig, along)
    # A spring between two blocks is no worse than one twice as stiff on each.
    rig = rig._replace(contact=Track(rig.contact.load, 2 * config.loading.foundation_modulus * weights(config)))
    held = [rig, Rig(rig.contact), *([rig._replace(contact=Contact(rig.contact.load))] if rig.echoes else [])]
    return min(
        body.stable_time_step(each, along) for body, each in zip((*config._bodies, config.slider), held, strict=False)
    )


def undamped(config: Problem, left: float = 0.0) -> Problem:
    """The same with only this share of its viscosity `left`, for its stable time step."""
    slider, base = (
        part._with({"damping": left * part.damping}) if "damping" in part._fields else part
        for part in (config.slider, config.base)
    )
    return dataclasses.replace(config, slider=slider, base=base)


def ticks(config: Problem, time: float) -> int:
    """`time` as the nearest whole number of time steps, and at least one unless it is zero."""
    return max(round(min(time / config.numerics.time_step, 2.0**62)), int(time > 0))
