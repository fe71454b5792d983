"""The fields at the tip of a shear crack, and the speeds that limit it (Freund 1990)."""

import math

import numpy as np

from pyslab._physics.bodies.body import Body
from pyslab._types import Array


def _factors(body: Body, speed: float) -> tuple[float, float, float]:
    """α_p, α_s and the Rayleigh function D."""
    pressure, shear = (
        math.sqrt(max(1 - (speed / wave) ** 2, 0)) for wave in (body.pressure_wave_speed, body.shear_wave_speed)
    )
    return pressure, shear, 4 * pressure * shear - (1 + shear**2) ** 2


def rayleigh_speed(bodies: tuple[Body, ...]) -> float:
    """That of one solid, or the generalised one of two. NaN if they are too unlike to have one."""
    from scipy.optimize import brentq

    def function(speed: float) -> float:
        total = 0.0
        for one, other in zip(bodies, bodies[::-1], strict=True):
            pressure, shear, _ = _factors(one, speed)
            total += (1 - shear**2) * pressure * other.shear_modulus * other.width * _factors(other, speed)[2]
        return total

    limit = min(body.shear_wave_speed for body in bodies)
    return float(brentq(function, 0.1 * limit, limit, xtol=1e-12 * limit)) if function(limit) < 0 else math.nan


def edge_intensity(x: Array, drop: Array) -> Array:
    """The static stress intensity of a crack from the left edge to each x (Tada, Paris and Irwin)."""
    share = np.sin((np.arange(400) + 0.5) * np.pi / 800)  # this lifts the singularity of its weight function
    return np.asarray(
        np.sqrt(np.pi * x) * np.mean(np.interp(x[:, None] * share, x, drop) * (1.3 - 0.3 * share**1.25), axis=1)
    )


def _spreading_factor(body: Body, speeds: Array) -> Array:
    """The intensity of a crack that has always spread both ways at each speed, up to a constant (Freund 1990)."""
    eta, slowness = np.geomspace(1e-10, 1e16, 400), (body.shear_wave_speed / speeds)[:, None]
    pressure, shear = np.sqrt((body.shear_wave_speed / body.pressure_wave_speed) ** 2 + eta), np.sqrt(1 + eta)
    # Rayleigh's function, in a form that keeps its digits.
    rayleigh = 1 + 4 * eta * shear * (1 - (body.shear_wave_speed / body.pressure_wave_speed) ** 2) / (shear + pressure)
    integral = np.sum(np.sqrt(eta) * rayleigh / ((slowness**2 + eta) ** 1.5 * shear), axis=1)
    _, own, function = np.transpose([_factors(body, speed) for speed in speeds])
    return np.asarray(function / (speeds * own * integral))


def speed_at(bodies: tuple[Body, ...], excess: Array, spreads: bool = False) -> Array:
    """That of a tip whose static intensity is so many times what it needs. If it `spreads`, there is a second tip."""
    from scipy.special import ellipe

    body, shares = bodies[0], np.linspace(1e-3, 1 - 1e-6, 200)
    if body.is_in_plane:
        limit = rayleigh_speed(bodies)
        limit = min(rayleigh_speed((each,)) for each in bodies) if math.isnan(limit) else limit
        own = rayleigh_speed((body,))
        factors = np.array([_factors(body, share * own) for share in shares])
        alone = (1 - shares) / np.sqrt(1 - shares * own / body.shear_wave_speed)
        left = (
            (shares * (_spreading_factor(body, shares * own) if spreads else alone)) ** 2
            * factors[:, 1]
            / factors[:, 2]
        )
    else:
        limit, squared = body.shear_wave_speed, 1 - shares**2
        left = np.sqrt(squared) / (ellipe(squared) ** 2 if spreads else 1 + shares)
    return np.asarray(limit * np.interp(-1 / np.maximum(excess, 1e-9) ** 2, -left / left[0], shares, left=0.0))


def both_ways(bodies: tuple[Body, ...], x: Array, drop: Array, toughness: Array, first: int, last: int) -> Array:
    """The speeds of the two tips of a crack that begins between two cells.

    A tip that lacks the energy has a speed of 0. It creeps on, since something else may have helped it.
    """
    speeds, turns = np.full(len(x), np.nan), np.cos((np.arange(400) + 0.5) * np.pi / 400)
    excesses = np.geomspace(1, 1e3, 400)
    table, wave = speed_at(bodies, excesses, spreads=True), bodies[0].shear_wave_speed
    tips, times = [first, last], [0.0, 0.0]
    while movable := [side for side in (0, 1) if tips[side] != (0, len(x) - 1)[side]]:
        side = min(movable, key=times.__getitem__)
        tips[side] += (way := 2 * side - 1)
        tip, half = tips[side], (x[tips[side]] - x[tips[1 - side]]) / 2
        intensity = np.sqrt(np.pi * abs(half)) * np.mean(np.interp(x[tip] + half * (turns - 1), x, drop) * (1 + turns))
        speeds[tip] = way * np.interp(intensity / toughness[tip], excesses, table, left=0.0)
        times[side] += 1 / max(abs(speeds[tip]), 0.2 * wave)
    return speeds


def tip_field(
    body: Body, x: Array, z: Array, speed: float, fracture_energy: float, power: float = -0.5
) -> dict[str, Array]:
    """The stresses and the strains around a tip at the origin, for shear along +x. The speed has either sign.

    The field is a series in the distance from the tip. The `power` −1/2 is its first term, and 1/2 the next.
    """
    (pressure, shear, rayleigh), (first, modulus) = _factors(body, speed), body.lame_constants
    direction = math.copysign(1.0, speed)
    intensity = math.sqrt(2 * modulus * fracture_energy * rayleigh / shear) * body.shear_wave_speed / abs(speed)
    scale = intensity / (rayleigh * math.sqrt(2 * math.pi))
    with np.errstate(divide="ignore", invalid="ignore"):
        p, s = ((direction * x + 1j * factor * z) ** power for factor in (pressure, shear))
    xx = 2 * direction * scale * shear * ((1 + 2 * pressure**2 - shear**2) * p.imag - (1 + shear**2) * s.imag)
    zz = -2 * direction * scale * shear * (1 + shear**2) * (p.imag - s.imag)
    xz = scale * (4 * pressure * shear * p.real - (1 + shear**2) ** 2 * s.real)
    swelling = first * (xx + zz) / (2 * (first + modulus))
    strains = {"exx": xx - swelling, "ezz": zz - swelling, "exz": xz}
    return {name: value / (2 * modulus) for name, value in strains.items()} | {"sxx": xx, "szz": zz, "sxz": xz}
