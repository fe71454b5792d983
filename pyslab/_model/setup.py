"""A configuration as the kernel takes it."""

from typing import Any, NamedTuple

import numpy as np

from pyslab._config.config import Config
from pyslab._model.pacing import strides
from pyslab._physics.geometry import drive_pad, loads, pad, ticks, weights
from pyslab._state import PACING, Counter, Settings, State, columns, names
from pyslab._types import Array

#: Where frames are taken by change: of the drive force over the whole load, and of a block's friction over its own.
FORCE_CHANGE, _SHEAR_CHANGE = 5e-4, 0.02

#: A rupture over this share of the interface, where that has healed, is a new event.
_SPLITTING_SHARE = 0.1

_SITES = names("records.sites")


class Setup(NamedTuple):
    """What stays the same through a run; see fortran/records.f90."""

    law: str
    settings: Any
    table: Array
    sites: Array
    pads: Array
    schedule: Array

    def site(self, name: str) -> Array:
        """One of the `sites`."""
        return self.sites[_SITES.index(name)]  # type: ignore[no-any-return]

    def with_settings(self, **changes: Any) -> "Setup":
        """A copy with other `Settings`."""
        return self._replace(settings=self.settings._replace(**changes))

    def true_speed(self, state: State) -> float:
        """True velocities over the lattice's own: below 1 while adaptive stepping scales the mass."""
        stride = int(state.counters[Counter.STRIDE])
        return min(stride, float(self.settings.longest_step)) / stride

    def drive_at(self, tick: int) -> tuple[float, float]:
        """The speed and the offset of the drive's stage at a tick."""
        first, speed, offset = self.schedule
        stage = np.searchsorted(first, tick, "right") - 1
        return float(speed[stage]), float(offset[stage])

    def pad_displacements(self, displacement: Array) -> tuple[float, float]:
        """Those of the near ends of the driving spring and of the stopper."""
        drive = (
            self.site("share") @ displacement[-1, :, 0] if self.settings.plate else self.pads[0] @ displacement[:, 0, 0]
        )
        return float(drive), float(self.pads[1] @ displacement[:, -1, 0])


def make_setup(config: Config, threads: int = 1, pacing: int = PACING) -> Setup:
    """For a run that has this edition of adaptive stepping."""
    slider, loading, experiment = config.slider, config.loading, config.experiment
    common = {"nominal_load": loads(config), "share": weights(config) / slider.cells[0]}
    pads = {
        "drive_pad": drive_pad(config) * experiment.is_laboratory,
        "stopper_pad": pad(config, 0, loading.stopper_height) * bool(loading.stopper_stiffness),
    }
    times, speeds = np.transpose(experiment.schedule(config))
    schedule = {
        "from_tick": np.minimum(np.ceil(times / config.numerics.time_step - 1e-6), 2.0**62),
        "speed": speeds,
        "offset": np.r_[0.0, np.cumsum(-np.diff(speeds) * times[1:])],
    }
    return Setup(
        config.friction.MODULES[-1],
        _settings(config, threads, pacing),
        config.friction.table(config),
        columns(_SITES, dict.fromkeys(_SITES, 0.0) | common | experiment.sites(config), slider.nx),
        columns(names("records.pads"), pads, slider.nz),
        columns(names("records.schedule"), schedule, len(times)),
    )


def _settings(config: Config, threads: int, pacing: int) -> Any:
    slider, loading, analysis, output = config.slider, config.loading, config.analysis, config.output
    friction, experiment = config.friction, config.experiment
    time_scale = friction.time_scale(config)
    regular, curve_only = output.sampling == "regular", output.keep == "events"
    by_change = curve_only or (config.numerics.stepping == "adaptive" and pacing > 1 and not regular)
    quiet_ticks = ticks(config, output.interval) if output.keep != "summary" else 0
    slowest_period = 8 * max(slider.length, slider.height) / slider.shear_wave_speed
    drag = 0.0 if experiment.is_laboratory else slider.density * slider.width * slider.spacing
    return Settings(
        spacing=slider.spacing,
        block_mass=slider.block_mass,
        bond_stiffness=slider.bond_stiffness,
        damping=slider.damping,
        linear=slider.elasticity != "bonds",
        edge_share=slider.edge_share,
        dilatation=slider.dilatation,
        normal_drag=drag * slider.pressure_wave_speed,
        shear_drag=drag * slider.shear_wave_speed,
        faces=experiment.faces,
        drive_stiffness=loading.drive_stiffness * experiment.is_laboratory,
        plate=loading.drive == "top",
        stopper_stiffness=loading.stopper_stiffness,
        seed=config.seed,
        time_step=config.numerics.time_step,
        **strides(config, pacing)._asdict(),
        dynamic_speed=friction.dynamic_speed(config),
        creep_share=friction.creep_share(config),
        rupture_fraction=analysis.rupture_fraction,
        rupture_speed=friction.rupture_speed(config),
        quiet_time=analysis.quiet_time * time_scale,
        window_start=analysis.slow_slip_start * time_scale,
        window_end=analysis.slow_slip_end * time_scale,
        split_blocks=max(_SPLITTING_SHARE * slider.nx, 3) * experiment.is_cyclic,
        ringing_window=slowest_period * (config._edition > 2 and not experiment.ends_with_its_event),
        least_reload=FORCE_CHANGE * loading.normal_force * (config._edition > 2),
        quiet_ticks=quiet_ticks,
        event_ticks=quiet_ticks if regular or not quiet_ticks else ticks(config, output.event_interval),
        front_ticks=0 if regular or curve_only else ticks(config, output.event_interval / 10),
        force_change=FORCE_CHANGE * loading.normal_force * by_change,
        shear_change=_SHEAR_CHANGE,
        curve_only=curve_only,
        threads=threads,
    )
