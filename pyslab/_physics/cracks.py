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
