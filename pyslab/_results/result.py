"""A stored run, as users see it."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from pyslab._analysis.classify import classify
from pyslab._analysis.event_rows import from_rows
from pyslab._analysis.events import Event, with_whole_drops
from pyslab._analysis.summary import summarise
from pyslab._config.config import APPLIED_AFTERWARDS, Config
from pyslab._config.keys import flatten
from pyslab._config.load import load_config
from pyslab._errors import ConfigError, StorageError, warn
from pyslab._input.units import seconds, show, time_unit, whole
from pyslab._locks import cached
from pyslab._model.engine import NO_BASE, Engine
from pyslab._model.fields import FRAME_FIELDS, STRESSES, fields_of
from pyslab._model.simulation import Simulation, simulation_of
from pyslab._notebook import to_html
from pyslab._physics.geometry import areas, down_dip, moment_modulus, positions
from pyslab._results.cautions import misleading
from pyslab._results.frames import events_in_frames, with_measures_of_frames
from pyslab._results.ground import displacement, ground_points
from pyslab._results.measuring import energy_budget, points, read_gauges, read_stations
from pyslab._results.replay import Replay, check_within, saved_state
from pyslab._storage.hdf5.reading import Opened, Reader
from pyslab._storage.layout import CATALOGUE, TABLES
from pyslab._storage.record import join
from pyslab._storage.run_file import StoredRun
from pyslab._storage.workspace import Workspace
from pyslab._types import Array, PathLike, Quantity


class Result(Opened):
    """One run, from `run`, `open_result` or a study. Arrays are in SI units, and are read on first use.

    Attributes:
        config: Its settings.
        status: "done"; "stopped" or "running" if it can be continued; or "failed". A study's
            member may also be "pending" or "impossible".
        error: Why it failed, or cannot exist.
        end_time: The simulated time that it reached.
        kernel: The kernel variant that computed it.
        version: The pyslab version that did.
        origin: For a branch, its parent, time and changes; otherwise empty.
        core_seconds: The time spent stepping it. For a study's member it is NaN; the study has the total.
    """

    _stored: StoredRun

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self.config: Config = stored.config
        self.status: str = stored.meta["status"]
        self.error: str = stored.meta["error"]
        self.end_time: float = stored.meta["end_time"]
        self.kernel: str = stored.meta["kernel"]
        self.version: str = stored.meta["pyslab_version"]
        self.origin: dict[str, Any] = stored.meta["origin"]
        self.core_seconds: float = stored.meta.get("core_seconds", np.nan)

    @property
    def x(self) -> Array:
        """Positions of the interface blocks."""
        return positions(self.config)

    @property
    def y(self) -> Array:
        """On a plane, their distances down the dip; else 0. Its cells form one axis, with x running fastest."""
        return down_dip(self.config)

    def grid(self, values: Array) -> Array:
        """An array whose last axis is the cells, with that as (ny, nx)."""
        if np.shape(values)[-1:] != (self.config.slider.count,):
            raise ConfigError(
                f"The last axis should have the {self.config.slider.count} cells, but the shape is {np.shape(values)}."
            )
        return np.reshape(values, (*np.shape(values)[:-1], -1, self.config.slider.nx))

    def frame(self, index: int) -> dict[str, Any]:
        """The "time" and every field of one frame. It reads no others, so it suits a large plane."""
        if not -len(self.time) <= (index := whole(index, "index")) < len(self.time):
            raise ConfigError(f"There is no frame {index}: the run has {len(self.time)}.")
        first = index % len(self.time)
        names = [name for name in ("time", *fields_of(self.config)) if name in self._stored.counts]
        if not names:
            raise self._not_kept("frames")
        found = {name: self._stored.read(name, first, first + 1)[0] for name in names}
        return found | {name: found[force] / self._areas for name, (force, _) in STRESSES.items()}

    def surface_displacement(self, x: Quantity, y: Quantity = None) -> dict[str, Array]:
        """The "time" of each frame, and the ground's "ux", "uy" and "uz" since t = 0, as (frame, point). z is up.

        Over a line, x runs across the trace towards the hanging wall, and y along it. Over a plane, x runs along the
        strike as on the fault, and `y` across. It is the static displacement, without waves.
        """
        places, names = (
            ground_points(self.config, x, y),
            [n for n in ("slip", "cross_slip") if n in self._stored.counts],
        )
        if not names:
            raise self._not_kept("frames")
        along, across = places
        parts = (
            displacement(self.config, along, across, rows["time"], [rows[name] for name in names])
            for rows in self._stored.chunks(["time", *names], 2**24)
        )
        return {"time": self.time} | join(parts)

    @property
    def _runs_down(self) -> bool:
        """Whether `x` is the distance down the dip."""
        return bool(getattr(self.config.slider, "free_surface", False))

    @cached
    def _areas(self) -> Array:
        return areas(self.config)

    @cached
    def cross_slip(self) -> Array:
        """Slip across the rake, towards a rake that is 90° larger, (frame, cell). It is 0 where slip cannot turn."""
        return self._frames("cross_slip") if "cross_slip" in fields_of(self.config) else np.zeros_like(self.slip)

    @cached
    def time(self) -> Array:
        """Time of each frame, or with `output.keep = "events"`, of each point of the loading curve."""
        return self._frames("time")

    @cached
    def drive_force(self) -> Array:
        """Force of the driving spring in each frame."""
        return self._frames("drive_force")

    @cached
    def slip(self) -> Array:
        """Slip since t = 0, (frame, block)."""
        return self._frames("slip")

    @cached
    def normal_force(self) -> Array:
        """Normal force, (frame, block)."""
        return self._frames("normal_force")

    @cached
    def shear_force(self) -> Array:
        """Friction, (frame, block); positive when it resists motion along +x."""
        return self._frames("shear_force")

    @cached
    def slipping_fraction(self) -> Array:
        """Share of slipping junctions, (frame, block)."""
        return self._frames("slipping_fraction")

    @cached
    def slip_speed(self) -> Array:
        """Slip speed, (frame, block), as the solver had it. In a file of an older format it comes from the frames."""
        speed = self._frames("slip_speed") if "slip_speed" in self._stored.counts else np.full_like(self.slip, np.nan)
        if np.isnan(speed[0, 0]) and len(speed) > 1:
            speed = np.where(np.isnan(speed), np.gradient(self.slip, self.time, axis=0), speed)
        return speed

    @property
    def shear_stress(self) -> Array:
        """Friction over each cell's area, (frame, cell)."""
        return np.asarray(self.shear_force / self._areas)

    @property
    def normal_stress(self) -> Array:
        """The effective normal stress, (frame, cell): any pore pressure has been taken off."""
        return np.asarray(self.normal_force / self._areas)

    @cached
    def contact_area(self) -> Array:
        """The real area of contact over its first mean, (frame, cell).

        It is the normal stress times the share of pinned junctions, or times 1 + (b/μ₀)·ln(V₀θ/D_c).
        """
        area = self.normal_stress * self.config.friction.contact_share(self.config, self._field)
        return np.asarray(area / np.average(area[0], weights=self._areas))

    @cached
    def pore_pressure(self) -> Array:
        """Its rise since t = 0 by `[fluid]` and `[heat]`, (frame, cell); 0 without them."""
        return self._frames("pore_pressure") if self.config._has_pores else np.zeros_like(self.slip)

    @cached
    def temperature(self) -> Array:
        """Its rise since t = 0, (frame, cell). It needs `[heat]`."""
        return self._field("temperature")

    @cached
    def state(self) -> dict[str, Array]:
        """Each state variable of the law by its name, (frame, cell). The junction laws have none."""
        return {name: self._field(name) for name in self.config.friction.variables()}

    @property
    def moment_rate(self) -> Array:
        """The shear modulus times the integral of the slip speed, in either direction, in each frame."""
        return moment_modulus(self.config) * self._of_each_frame("slip_speed", lambda rows: np.abs(rows) @ self._areas)

    def _of_each_frame(self, name: str, reduced: Callable[[Array], Array]) -> Array:
        """What is `reduced` from a field. Those of a plane are read a few frames at a time."""
        if not self.config.slider.is_plane or name not in self._stored.counts or len(self.x) < self.config.slider.count:
            return reduced(self._field(name))
        return np.concatenate([reduced(rows[name]) for rows in self._stored.chunks([name])])

    @property
    def friction(self) -> Array:
        """The total shear force over the total normal force, in each frame."""
        normal = self.normal_force.sum(axis=1)
        return np.asarray(self.shear_force.sum(axis=1) / np.where(normal > 0, normal, np.nan))

    @cached
    def events(self) -> list[Event]:
        """The event catalogue."""
        if self.config.output.keep == "summary" and not {"time", "checkpoint/time"} & self._stored.counts.keys():
            raise self._not_kept("events")
        events = from_rows(self.config, join(self._stored.chunks(CATALOGUE)))
        if "time" in self._stored.counts:
            events = [self._from_frames(self._with_stress_drop(event)) for event in events]
        return self._with_whole_drops(events)

    @property
    def summary(self) -> dict[str, Any]:
        """The numbers that a study's table has for each member."""
        return dict(
            summarise([], self._stored.meta)
            | (self._stored.meta.get("summary") or summarise(self.events, self._stored.meta))
        )

    @cached
    def snapshot_time(self) -> Array:
        """Time of each snapshot of the whole lattice; see output.snapshot_interval."""
        return self._stored.whole("snapshots/time")

    def snapshot(self, index: int, base: bool = False) -> tuple[Array, Array]:
        """The displacement and the velocity of a snapshot, each (nz, nx, 2); or those of an elastic `base`."""
        if base and len(self.config._bodies) == 1:
            raise ConfigError(NO_BASE)
        index, count = whole(index, "index"), len(self.snapshot_time)
        if not -count <= index < count:
            raise ConfigError(f"There is no snapshot {index}: the run has {count}. See output.snapshot_interval.")
        row = index % count
        displacement, velocity = (
            self._stored.read(name, row, row + 1)[0] for name in TABLES["base_" * bool(base) + "snapshots"][1:]
        )
        return displacement, velocity

    def simulation_at(self, time: Quantity) -> Simulation:
        """The whole model as it was at `time`, replayed from the nearest saved state."""
        return simulation_of(replay(self, seconds(time, "time")))

    def gauges(
        self, x: Quantity, z: Quantity = 0.0, start: Quantity = None, end: Quantity = None, interval: Quantity = None
    ) -> dict[str, Array]:
        """Signals at the points (`x`, `z`) in the slab, from a replay of the run. A negative z is in the base.

        They are taken every `interval`, by default `output.event_interval`, from `start` to `end`, by default the
        whole run. Besides "time" there are "ux", "uz", "vx", "vz", the tensor strains "exx", "ezz", "exz", and the
        stresses "sxx", "szz", "sxz", each (time, gauge). They are interpolated linearly between blocks and steps.
        """
        return read_gauges(self._stored, x, z, start, end, interval)

    def stations(self, x: Quantity = None, y: Quantity = None) -> dict[str, Array]:
        """The series at `output.stations`; or at the places `x`, from a replay of the run.

        There is a row for each step of the solver. Besides "time" there are "slip", "slip_speed", "shear_stress",
        "normal_stress", "slipping_fraction" and each state variable, as (row, station). They are interpolated
        linearly between cells. On a plane, give `y` too, or pairs of x and y.
        """
        return read_stations(self._stored, x if y is None else np.transpose(points(x, y)))

    def energy(self, start: Quantity = None, end: Quantity = None) -> dict[str, float]:
        """The energy budget between two times, by default of the whole run, in J. It comes from a replay.

        The "work" of the drive, the load and any initial stress equals the sum of the changes in "elastic" and
        "kinetic" energy and the losses to "friction", "damping" and "absorbed" waves. Each is computed on its own.
        """
        return energy_budget(self._stored, start, end)

    def reanalyse(self, thresholds: Mapping[str, Any]) -> list[Event]:
        """The catalogue with other `[analysis]` settings, such as `{"slow_speed": 0.05}`.

        Speed thresholds and the stencil apply to the stored arrival times, exactly. The
        rupture fraction, seismic speed, quiet time and slow slip window need frames, and are only as fine as those.
        """
        changes = {key if "." in key else f"analysis.{key}": value for key, value in flatten(thresholds, []).items()}
        for key in changes:
            if not key.startswith("analysis."):
                raise ConfigError(f"{key} is not a threshold of the analysis. To change it, branch or run again.")
        config = load_config(self.config, changes)
        if all(config[key] == self.config[key] for key in changes if key not in APPLIED_AFTERWARDS):
            return [classify(config, event) for event in self.events]
        frames = {name: getattr(self, name) for name in TABLES[""]}
        first = saved_state(self._stored, "states", 0) if self.origin.get("time") else {}
        warn("These thresholds were applied to the stored frames, so times are only as fine as the frames.")
        return self._with_whole_drops(events_in_frames(config, frames, first))

    def _misleading(self) -> Iterator[str]:
        """Warnings about its numbers. A long run's catalogue is large, and is only read if it matters."""
        config, meta = self.config, self._stored.meta
        yield from misleading(config, meta, lambda: self.summary)
        if "caution" in meta:
            yield meta["caution"]
        elif self.status == "done" and not config._recurs and "summary" not in meta:
            yield from config.experiment.afterthoughts(config, self.events)

    def _repr_html_(self) -> str:
        name, title = ("force_drop", "force drop (N)") if self.config._rig.drive else ("magnitude", "magnitude")
        events = self.events if "events/start" in self._stored.counts else []
        unit, size = time_unit(self.end_time)
        rows = [(index, e.start / size, e.label, e.blocks, getattr(e, name)) for index, e in enumerate(events)]
        return to_html(repr(self), ("event", f"start ({unit})", "kind", self.config.slider.pieces, title), rows)

    def __repr__(self) -> str:
        counts = self._stored.counts
        return (
            f"<Result: {self.status} at t = {show(self.end_time, 's')}, {counts.get('events/start', 0)} events, "
            f"{counts.get('time', 0)} frames, of {self.config!r}>"
        )

    def _with_whole_drops(self, events: list[Event]) -> list[Event]:
        has_curve = events and self.config._rig.drive and {"time", "curve/time"} & self._stored.counts.keys()
        return with_whole_drops(events, self.time, self.drive_force) if has_curve else events

    def _with_stress_drop(self, event: Event) -> Event:
        """An event of format 1 has none, but the frames around it tell."""
        if not np.isnan(event._stress_fall).all():
            return event
        before, after = np.clip(np.searchsorted(self.time, [event.start, event.end]) - [1, 0], 0, len(self.time) - 1)
        fall = (self.shear_force[before] - self.shear_force[after]) / areas(self.config)
        event = dataclasses.replace(event, _stress_fall=fall)
        return dataclasses.replace(event, stress_drop=classify(self.config, event).stress_drop)

    def _from_frames(self, event: Event) -> Event:
        """An event of format 2 has no fracture energy and no peak slip speed either."""
        if not np.isnan(event.peak_slip_speed):
            return event
        first, last = np.clip(np.add(np.searchsorted(self.time, [event.start, event.end]), [-1, 1]), 0, len(self.time))
        frames = {name: self._stored.read(name, first, last) for name in TABLES[""][:-1]}
        return with_measures_of_frames(self.config, event, frames)

    def _field(self, name: str) -> Array:
        """Any that the model declares. Frames from an older format may lack it."""
        if name in STRESSES or name in FRAME_FIELDS:
            return np.asarray(getattr(self, name))
        if name not in fields_of(self.config):
            raise ConfigError(
                f"There is no field {name!r}. This run has {', '.join([*fields_of(self.config), *STRESSES])}."
            )
        values = self._frames(name) if name in self._stored.counts else np.full_like(self.slip, np.nan)
        if np.isnan(values[:1]).any():
            warn(f"Frames from an earlier release have no {name}, so it is NaN there. result.stations(x) replays it.")
        return values

    def _frames(self, name: str) -> Array:
        name = f"curve/{name}" if f"curve/{name}" in self._stored.counts else name
        if name not in self._stored.counts:
            raise self._not_kept("frames")
        return self._stored.whole(name)

    def _not_kept(self, what: str) -> StorageError:
        keep = self.config.output.keep
        cause = f'output.keep was "{keep}"' if keep != "frames" else f"it is {self.status}"
        return StorageError(f"This run in {self._reader.name} has no {what}, because {cause}.")


def open_result(path: PathLike) -> Result:
    """Open the file of one run. Raises `StorageError` if it is missing, damaged or something else."""
    reader = Reader(Workspace(path))
    if reader.kind != "run":
        raise StorageError(f"{reader.name} holds a {reader.kind}, not one run. Use open_study.")
    return Result(StoredRun(reader))


def replay(result: Result, time: float, threads: int = 1, poll: Callable[[], None] = lambda: None) -> Engine:
    """An engine in the state that a run had at `time`."""
    tick = check_within(result._stored, time)
    return Replay(result._stored, tick, threads, poll).run_to(tick)
