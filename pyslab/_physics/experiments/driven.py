"""The slider is pressed on the track, and pushed from rest."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pyslab._input.units import show
from pyslab._physics.experiments.experiment import Experiment, Relax
from pyslab._physics.geometry import loads, typical, weights
from pyslab._state import Block, State
from pyslab._types import Array

if TYPE_CHECKING:
    from pyslab._config.config import Config


class Driven(Experiment):
    """The load acts on the top row, and the interface sinks into an elastic track."""

    is_cyclic = True
    peak_load = 4.0  # at a corner

    def doubts(self, config: "Config") -> Iterator[str]:
        yield from super().doubts(config)
        applied, felt = (
            _without_tilt(each) for each in (super().interface_stress(config), self.interface_stress(config))
        )
        if np.ptp(applied) > 0.01 * typical(config.loading.normal_stress) and np.ptp(felt) < np.ptp(applied) / 2:
            yield (
                f"loading.normal_stress presses on the top of the slider, and spreads out over its height of "
                f"{show(config.slider.height, 'm')}. Only about {np.ptp(felt) / np.ptp(applied):.0%} of its variation "
                "reaches the interface. Vary the friction instead, or use a lower slider or a prepared experiment."
            )

    def interface_stress(self, config: "Config") -> Array:
        """Wave by wave, as for a long layer on a track without friction. A tilt gets through whole."""
        slider, stress = config.slider, super().interface_stress(config)
        if not isinstance(config.loading.normal_stress, tuple):
            return stress
        uneven = _without_tilt(stress)
        waves = np.fft.rfft(np.r_[uneven, uneven[-2:0:-1]])
        kh = np.clip(np.pi * slider.height / slider.length * np.arange(len(waves)), 1e-6, 100)
        below = np.sinh(kh) * np.cosh(kh) + kh
        stiffness = slider.crack_modulus * kh / slider.height * (np.sinh(kh) ** 2 - kh**2) / below
        track = config.loading.foundation_modulus / slider.block_area
        passed = (np.sinh(kh) + kh * np.cosh(kh)) / below / (1 + stiffness / track)
        return np.asarray(np.maximum(stress - uneven + np.fft.irfft(passed * waves)[: slider.nx], 0))

    def facts(self, config: "Config") -> dict[str, str]:
        early, late = self.first_slide(config)
        when = f"between {show(early, 's', 2)} and {show(late, 's', 2)}" if late < np.inf else "not with this drive"
        if early < late == np.inf:
            when = f"after {show(early, 's', 2)}, if at all"
        verdict = "; the run ends before that" if self.duration < early < np.inf else ""
        return super().facts(config) | {"first slide": when + verdict}

    def first_slide(self, config: "Config") -> Iterator[float]:
        """When the drive has pulled as hard as sliding friction, and as static friction, in s."""
        slider, loading, friction = config.slider, config.loading, config.friction
        shear_stiffness = slider.lame_constants[1] * slider.width * slider.length / slider.height
        give = 1 / loading.drive_stiffness + (
            1 / shear_stiffness if loading.drive == "top" else 3 / slider.bond_stiffness
        )
        times, speeds = np.transpose(self.schedule(config))
        travel = np.r_[0, np.cumsum(speeds[:-1] * np.diff(times))]
        coefficients = friction.most_strength(config, self.duration), friction.strength(config)[1]
        for force in sorted(float(coefficient @ loads(config)) for coefficient in coefficients):
            with np.errstate(divide="ignore", invalid="ignore"):
                reached = times + (np.sign(speeds) * force * give - travel) / speeds
            yield float(np.min(reached[(reached >= times) & (reached <= np.r_[times[1:], np.inf])], initial=np.inf))

    def sites(self, config: "Config") -> dict[str, Any]:
        return {"top_load": loads(config), "track_stiffness": config.loading.foundation_modulus * weights(config)}

    def schedule(self, config: "Config") -> tuple[tuple[float, float], ...]:
        speed = config.loading.drive_speed
        return speed if isinstance(speed, tuple) else ((0.0, speed),)

    def begin(self, config: "Config", state: State, relax: Relax, junction_forces: Array | None) -> None:
        relax(state, None)
        sinking = np.maximum(-state.displacement[0, :, 1], 0)
        state.blocks[Block.NORMAL_FORCE] = self.sites(config)["track_stiffness"] * sinking
        config.friction.after_loading(config, state)


def _without_tilt(stress: Array) -> Array:
    place = np.linspace(-1, 1, len(stress))
    return np.asarray(stress - place * (place @ stress) / (place @ place))
