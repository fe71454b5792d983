"""Fits the field of a crack's tip to the strains at one gauge."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyslab._config.config import Config
from pyslab._config.load import ConfigSource, load_config
from pyslab._errors import ConfigError, warn
from pyslab._input.units import quantities, quantity, show
from pyslab._physics import cracks
from pyslab._physics.facing import are_alike
from pyslab._types import Array, Quantity

STRAINS = ("exx", "ezz", "exz")

#: The fit takes the time in which the tip is within this many of the gauge's heights. Further off, the field is that
#: of the whole crack and not of its tip.
_REACH = 4.0
#: The singular term, and the next, which stands for the rest of the crack. Without it, that would count as energy.
_POWERS = (-0.5, 0.5)
_FEWEST_SAMPLES = 12
#: Past these, the fit is not to be trusted: a share of the Rayleigh speed, a misfit apart from noise, and one with it.
_NEAR_RAYLEIGH, _POOR_FIT, _NOISY_FIT = 0.95, 0.15, 0.5


@dataclass(frozen=True, repr=False, eq=False)
class Crack:
    """What `fit_crack` found. `plots.crack_fit` draws it.

    Attributes:
        fracture_energy: In J/m². It is NaN for a front at or above the Rayleigh speed.
        arrival_time: When the tip passed the gauge.
        misfit: The root mean square of what the fit leaves, over that of the signals about their means.
        doubts: Why it cannot be trusted. It is empty if nothing speaks against it.
        time: The times of the samples that were fitted.
        measured: Their strains by name, less the level that the fit gives each far from the tip.
        fitted: The fit's.
    """

    fracture_energy: float
    arrival_time: float
    misfit: float
    doubts: tuple[str, ...]
    time: Array
    measured: dict[str, Array]
    fitted: dict[str, Array]

    def __repr__(self) -> str:
        trust = ", not to be trusted" * bool(self.doubts)
        when = show(self.arrival_time, "s", 9)
        return f"<Crack: {self.fracture_energy:.3g} J/m² at {when}, misfit {self.misfit:.2f}{trust}>"


def fit_crack(config: ConfigSource, signals: Mapping[str, Any], z: Quantity, speed: Quantity) -> Crack:
    """Fit `theory.crack_field` to one gauge at the height `z`, which a front passed at this `speed`.

    `signals` has "time" and any of the tensor strains "exx", "ezz" and "exz", simulated or measured. The strongest
    front in them is fitted, while its tip is within four heights of the gauge. The field's next term, which grows as
    the root of the distance, is fitted too. Each strain may have any offset, and the shear either sign. `config` gives
    the material. If the fit cannot be trusted, a warning says why.
    """
    config, height, speed = load_config(config), quantity(z, "z", "m"), quantity(speed, "speed", "m/s")
    config.slider.need_plane("The cracks of fracture mechanics")
    if not height or not speed:
        raise ConfigError(
            "z and speed must not be 0: the field is singular on the interface, and a gauge sees it pass."
        )
    (time, strains), body = _read(signals), config._bodies[-1 if height < 0 else 0]
    passage, limit = abs(height / speed), cracks.rayleigh_speed((body,))
    rough = _strongest_change(time, strains, passage)
    if abs(speed) >= limit:
        doubt = f"The front is not below the Rayleigh speed of {show(limit, 'm/s', 4)}, so it has no such field."
        warn(doubt)
        near = np.abs(time - rough) <= _REACH * passage
        measured = {name: values[near] - values[near][0] for name, values in strains.items()}
        return Crack(math.nan, rough, math.nan, (doubt,), time[near], measured, {})

    def fit(arrival: float, kept: Array) -> tuple[float, float, Array, Array]:
        """The misfit and the amplitude, and the signals and the fit without their offsets."""
        ahead = -speed * (time[kept] - arrival)
        fields = [cracks.tip_field(body, ahead, np.array(height), speed, 1.0, power) for power in _POWERS]
        terms = np.array([[field[name] for name in strains] for field in fields])
        data = np.array([values[kept] for values in strains.values()])
        shapes, swing = (values - values.mean(axis=-1, keepdims=True) for values in (terms, data))
        amplitudes = np.linalg.lstsq(shapes.reshape(len(terms), -1).T, swing.ravel(), rcond=None)[0]
        left, model = swing - np.tensordot(amplitudes, shapes, 1), np.tensordot(amplitudes, terms, 1)
        misfit = np.linalg.norm(left) / (np.linalg.norm(swing) or np.nan)
        return float(misfit), float(amplitudes[0]), model + left, model

    from scipy.optimize import minimize_scalar

    arrival = rough
    for span in (2.0, 0.5):  # the window follows the arrival
        kept = np.abs(time - arrival) <= _REACH * passage
        if kept.sum() < _FEWEST_SAMPLES:
            raise ConfigError(
                f"The front passes the gauge in {kept.sum()} samples. Take one every {show(passage / 2, 's', 2)}."
            )
        tries = np.linspace(-span, span, 41)
        best = tries[np.argmin([fit(arrival + shift * passage, kept)[0] for shift in tries])]
        bounds = (best - span / 20, best + span / 20)
        found = minimize_scalar(
            lambda shift, t=arrival, k=kept: fit(t + shift * passage, k)[0], bounds=bounds, method="bounded"
        )
        arrival += float(found.x) * passage
    misfit, amplitude, *curves = fit(arrival, kept)
    covered = time[0] <= arrival - 2 * passage and time[-1] >= arrival + 2 * passage
    left = curves[0] - curves[1]  # noise has no part in what neighbouring samples have in common
    lasting = math.sqrt(max(np.sum(left[:, 1:] * left[:, :-1]) / (np.sum(left**2) or 1.0), 0.0))
    poor = not (misfit * lasting <= _POOR_FIT and misfit <= _NOISY_FIT)
    doubts = tuple(_doubts(config, abs(speed) / limit, misfit if poor else None, covered))
    for doubt in doubts:
        warn(doubt)
    measured, fitted = (dict(zip(strains, rows, strict=True)) for rows in curves)
    return Crack(amplitude**2, arrival, misfit, doubts, time[kept], measured, fitted)


def _read(signals: Mapping[str, Any]) -> tuple[Array, dict[str, Array]]:
    if "time" not in signals or not any(name in signals for name in STRAINS):
        raise ConfigError('signals should have "time", and at least one of "exx", "ezz" and "exz".')
    time = quantities(signals["time"], "time", "s").ravel()
    strains = {name: np.squeeze(quantities(signals[name], name)) for name in STRAINS if name in signals}
    for name, values in strains.items():
        if values.shape != time.shape:
            raise ConfigError(
                f"{name} has the shape {values.shape}, for {len(time)} times. Give the signals of one gauge."
            )
        if not np.isfinite(values).all() or np.ptp(values) > 0.5:
            raise ConfigError(f"{name} should be finite strains. Multiply microstrains by 1e-6.")
    if len(time) < 2 or not np.all(np.diff(time) > 0):
        raise ConfigError("time should rise from sample to sample.")
    return time, strains


def _strongest_change(time: Array, strains: dict[str, Array], passage: float) -> float:
    """When the strains stand out most from those a little before and after."""
    bumps = [
        2 * values - np.interp(time - 2 * passage, time, values) - np.interp(time + 2 * passage, time, values)
        for values in strains.values()
    ]
    return float(time[np.argmax(np.sum(np.square(bumps), axis=0))])


def _doubts(config: Config, share: float, misfit: float | None, covered: bool) -> Iterator[str]:
    if share > _NEAR_RAYLEIGH:
        yield (
            f"The front has {share:.1%} of the Rayleigh speed. So near to that, the fracture energy depends strongly "
            "on the speed, and the field of the tip is too small for the gauge."
        )
    if misfit is not None:
        yield (
            f"The fit leaves {misfit:.0%} of the signals. The speed or its sign may be wrong, or the process zone or "
            "the gauge's height may not be small beside the crack's length."
        )
    if not covered:
        yield "The signals begin or end as the front passes. Give a longer record."
    if len(config._bodies) == 1 and config._rig.echoes:
        yield 'This configuration has a rigid track, but the field is that of two plates. Set base.kind = "elastic".'
    elif not are_alike(config.slider, config._bodies[-1]):
        yield "The two solids are unlike, but the field is that of like ones."
