"""The estimates of the paper's Supporting Information and of fracture mechanics, as functions of a configuration.

`config` is anything that `load_config` takes. Forces are those of a block that bears the
mean normal force. Results are in SI units.
"""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from pyslab._config.config import Config
from pyslab._config.load import ConfigSource, load_config
from pyslab._errors import ConfigError, ImpossibleError, warn
from pyslab._input.units import quantities, quantity, show, whole
from pyslab._physics import cracks
from pyslab._physics.distributions import quantiles
from pyslab._physics.geometry import areas, block_load, positions, typical
from pyslab._types import Array, Quantity

__all__ = [
    "arrest_length",
    "b_value",
    "crack_field",
    "effective_friction",
    "force_displacement",
    "force_distribution",
    "front_speed",
    "rayleigh_speed",
    "slow_front_scale",
    "slow_slip_distance",
    "slow_slip_speed",
]


def _with_junctions(source: ConfigSource) -> Config:
    """The configuration with the typical value of each profile."""
    config = load_config(source)
    if not config.friction.has_springs:
        raise ConfigError(f'This estimate is for the laws with junctions, and not for "{config.friction.law}".')
    uniform = {name: typical(value) for name, value in vars(config.friction).items() if isinstance(value, tuple)}
    return dataclasses.replace(config, friction=config.friction._with(uniform))


def slow_slip_distance(config: ConfigSource = "reference", *, second_breaks: bool = True) -> float:
    """How far a block creeps at constant force while its slipping junctions are pinned again.

    Each time a junction repins at zero force, the pinned ones stretch to make up the loss.
    Without `second_breaks` that adds up to Σ 1/n times f_slip/k_ij. With them, junctions that
    reach the threshold on the way slip again, and rejoin the back of the queue to repin.
    """
    config = _with_junctions(config)
    friction = config.friction
    count = friction.junctions
    unit: float = friction.mu_slip * block_load(config) / friction.interface_stiffness(block_load(config))
    if not second_breaks or friction.mu_slip == 0:
        return unit * float(np.sum(1 / np.arange(1, count + 1)))
    # In units of f_slip and f_slip/k_ij. Anchors rise with time, so the oldest breaks first.
    threshold, position = friction.mu_static / friction.mu_slip, 0.0
    anchors: list[float] = []
    oldest, owed = 0, 0.0
    while len(anchors) - oldest < count:
        if len(anchors) > 1000 * count:
            raise ImpossibleError("The block never stops creeping: mu_static is too close to mu_slip.")
        anchors.append(position)
        owed += 1
        while (pinned := len(anchors) - oldest) and position + owed / pinned > anchors[oldest] + threshold:
            owed += threshold - 1 - pinned * (anchors[oldest] + threshold - position)
            position, oldest = anchors[oldest] + threshold, oldest + 1
        if pinned:
            position, owed = position + owed / pinned, 0.0
    return unit * position


def slow_slip_speed(config: ConfigSource = "reference") -> float:
    """The paper's estimate of the slow slip speed, 4.2·τ_slip/(k_i·t_R)."""
    config = _with_junctions(config)
    friction, load = config.friction, block_load(config)
    return float(4.2 * friction.mu_slip * load / (friction.interface_stiffness(load) * friction.slipping_time))


def slow_front_scale(
    config: ConfigSource, slip_speed: ArrayLike, prestress: ArrayLike, decay_length: Quantity = 7e-3
) -> Array:
    """v_slow_slip·k_i·l_0/(τ_thres − τ_0), to which the slow front speed is proportional."""
    config = _with_junctions(config)
    friction, load = config.friction, block_load(config)
    shortfall = (1 - quantities(prestress, "prestress")) * (friction.mu_static - friction.mu_slip) * load
    speed, length = quantities(slip_speed, "slip_speed", "m/s"), quantities(decay_length, "decay_length", "m")
    return np.asarray(speed * friction.interface_stiffness(load) * length / shortfall)


def force_distribution(
    force_width: float,
    force_shape: str = "uniform",
    *,
    prestress: float = 0.0,
    config: ConfigSource = "reference",
    count: int = 10_000,
) -> Array:
    """`count` junction forces over f_N, as a prepared experiment would set them."""
    if force_shape not in ("uniform", "bell"):
        raise ConfigError(f'force_shape = {force_shape!r} should be "uniform" or "bell".')
    friction = _with_junctions(config).friction
    mean = friction.mu_slip + quantities(prestress, "prestress") * (friction.mu_static - friction.mu_slip)
    width = quantity(force_width, "force_width")
    return np.asarray(mean + width * friction.mu_static * quantiles(force_shape, whole(count, "count")))


def force_displacement(forces: ArrayLike, config: ConfigSource = "reference") -> tuple[Array, Array]:
    """The corners of τ/p against displacement, as a rigid block is pushed until all has broken.

    `forces` are those of its pinned junctions, over f_N, in any distribution. No junction
    repins on the way. Each break gives two corners: just before it, and just after.
    """
    config = _with_junctions(config)
    friction, load = config.friction, block_load(config)
    ordered = np.sort(quantities(forces, "forces").ravel())[::-1]
    if not len(ordered) or not np.all(np.abs(ordered) <= friction.mu_static):
        raise ImpossibleError(f"Junction forces over f_N must lie within the threshold, ±{friction.mu_static:g}.")
    count, broken = len(ordered), np.arange(len(ordered))
    stretch = friction.mu_static - ordered
    before = (broken * friction.mu_slip + np.cumsum(ordered[::-1])[::-1] + (count - broken) * stretch) / count
    after = before - (friction.mu_static - friction.mu_slip) / count
    displacement = np.r_[0.0, np.repeat(stretch, 2)] * load / friction.interface_stiffness(load)
    return displacement, np.r_[ordered.mean(), np.column_stack([before, after]).ravel()]


def effective_friction(forces: ArrayLike, config: ConfigSource = "reference") -> float:
    """The peak of `force_displacement`, as (μ_eff − μ_slip)/(μ_static − μ_slip)."""
    config = _with_junctions(config)
    peak = force_displacement(forces, config)[1].max()
    return float((peak - config.friction.mu_slip) / (config.friction.mu_static - config.friction.mu_slip))


def arrest_length(config: ConfigSource, shear_force: ArrayLike, normal_force: ArrayLike) -> float:
    """Where a crack from the left edge stops, from the force on each block before it, by fracture mechanics.

    The crack runs from the end of any trigger, or else from where it first has the energy. It stops at the first
    length where it releases less than the interface takes to break. That is the slider's length if there is none,
    and 0 if the crack never has the energy. With rate and state it takes the first state, so it refuses a driven
    experiment, where the state changes.

    The slab is taken for a half-space, so there is a warning for a crack that is longer than the slab is high.
    It also leaves out inertia, with which a precursor runs about a fifth further.
    """
    config = load_config(config)
    config.slider.need_bulk("The cracks of fracture mechanics")
    x, (drop, fracture_energy) = positions(config), _drop_and_energy(config, shear_force, normal_force)
    intensity = cracks.edge_intensity(x, drop)
    # A rigid track releases nothing, so one face gives half of what two would.
    surplus = (
        np.sign(intensity) * intensity**2 * config._rig.contact.slip_gain / (4 * config.slider.crack_modulus)
        - fracture_energy
    )
    first = int(config.experiment.triggered(config).sum()) or int(np.argmax(surplus > 0))
    short = first + np.flatnonzero(surplus[first:] < 0)
    length = 0.0 if surplus.max() <= 0 else float(x[short[0] - 1] if len(short) else x[-1])
    if not config.experiment.pushes_left_edge(config) and not config.experiment.triggered(config).any():
        warn("arrest_length is that of a crack from the left edge, but nothing in this experiment starts one there.")
    elif length > (height := min(body.height for body in config._bodies)):
        warn(
            f"This crack of {show(length, 'm', 3)} is longer than the slab is high, {show(height, 'm', 3)}. "
            "arrest_length takes the slab for a half-space, so it is outside its range."
        )
    return length


def _drop_and_energy(config: Config, shear_force: ArrayLike, normal_force: ArrayLike) -> tuple[Array, Array]:
    friction, area = config.friction, areas(config)
    shear, normal = quantities(shear_force, "shear_force", "N"), quantities(normal_force, "normal_force", "N")
    if shear.shape != area.shape or normal.shape != area.shape:
        raise ConfigError(f"shear_force and normal_force should have a value for each of the {len(area)} blocks.")
    if friction.has_springs:
        raise ConfigError(f'The "{friction.law}" law has no fracture energy.')
    drop = shear * np.sign(shear.sum() or 1.0) - friction.strength(config)[1] * normal
    return drop / area, friction.fracture_energy(config) * normal / area


def front_speed(config: ConfigSource, shear_force: ArrayLike, normal_force: ArrayLike) -> Array:
    """The speed of a crack at each block, from the force on each block before it (Freund 1990).

    The energy that it would release at rest, times a factor that falls with its speed, equals the fracture energy.
    In a sample it runs from the left edge. On a fault it runs both ways from the patch that is stressed most, and
    leftwards its speed is negative. The factor is then that of a crack that has always spread at that speed.
    The speed is 0 where it lacks the energy, and NaN within that patch. It is never
    supershear, and the slab is taken for a half-space. It leaves out fluids and heat.
    """
    config = load_config(config)
    if not config.slider.is_solid or config.slider.is_plane:
        raise ConfigError("A crack's equation of motion needs a slab, or a half-space with a fault that is a line.")
    x, (drop, energy) = positions(config), _drop_and_energy(config, shear_force, normal_force)
    with np.errstate(divide="ignore", invalid="ignore"):
        toughness = np.sqrt(energy * 4 * config.slider.crack_modulus / config._rig.contact.slip_gain)
        if config._rig.drive:
            return cracks.speed_at(config._bodies, cracks.edge_intensity(x, drop) / toughness)
        forced = np.flatnonzero(config.experiment.forced(config))
        peak = int(np.argmax(drop))
        first, last = forced[[0, -1]] if len(forced) else (peak, peak)
        return cracks.both_ways(config._bodies, x, drop, toughness, first, last)


def rayleigh_speed(config: ConfigSource) -> float:
    """The Rayleigh speed. Between unlike solids it is the generalised one, or NaN if there is none."""
    config = load_config(config)
    config.slider.need_plane("Rayleigh waves")
    return cracks.rayleigh_speed(config._bodies)


def crack_field(
    config: ConfigSource, x: Quantity, z: Quantity, speed: Quantity, fracture_energy: Quantity
) -> dict[str, Array]:
    """The singular field at (`x`, `z`) from the tip of a front between like solids, with shear along +x.

    It has the strains "exx", "ezz", "exz" and the stresses "sxx", "szz", "sxz". They are changes: of the shear from
    its residual value, and of the others from before the front. A negative `speed` is a front that runs along −x.
    A gauge sees x = −speed·(t − arrival time).
    """
    config = load_config(config)
    config.slider.need_plane("The cracks of fracture mechanics")
    speed, energy = quantity(speed, "speed", "m/s"), quantity(fracture_energy, "fracture_energy", "J/m^2")
    if not 0 < abs(speed) < (limit := cracks.rayleigh_speed((config.slider,))):
        raise ConfigError(
            f"speed = {show(speed, 'm/s', 4)} must lie between 0 and the Rayleigh speed, {show(limit, 'm/s', 4)}. "
            "A faster front has no such field."
        )
    if energy < 0:
        raise ConfigError(f"fracture_energy = {energy:g} J/m² must be at least 0.")
    return cracks.tip_field(config.slider, quantities(x, "x", "m"), quantities(z, "z", "m"), speed, energy)


def b_value(magnitudes: ArrayLike, least: float | None = None) -> tuple[float, float, float]:
    """Gutenberg and Richter's slope by Aki's (1965) likelihood, its standard error, and the least magnitude counted.

    By default that is the commonest, since the cells cut off smaller events. With under ten events all are NaN.
    """
    values = np.sort(np.ravel(np.asarray(magnitudes, float)))
    values = values[np.isfinite(values)]
    if least is None and len(values):
        least = values[np.argmax(np.searchsorted(values, values + 0.2) - np.arange(len(values)))]
    excess = values[values >= least] - least if len(values) else values
    if len(excess) < 10 or not excess.any():
        return (np.nan,) * 3
    slope = float(1 / (np.log(10) * excess.mean()))
    return slope, float(np.log(10) * slope**2 * excess.std(ddof=1) / np.sqrt(len(excess))), float(least or 0.0)
