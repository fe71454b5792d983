"""A law's formulas at the cells of an interface, in NumPy: its steady states, and how it gets there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pyslab._formulas.law import Equations
from pyslab._types import Array

#: The kernel's stand-in for a speed of 0, in m/s.
LEAST_SPEED = 1e-100
#: A state that has not settled after the last of these slips, in m, never will.
_SLIPS = np.geomspace(1e-10, 1e3, 66)

#: The state variables by name, in the form in which they are integrated.
States = dict[str, Any]


class Cells:
    """`values` has the parameters, and the normal force and the area of each cell."""

    def __init__(self, equations: Equations, values: Mapping[str, Any]) -> None:
        self.equations, self._values = equations, {"t": 0.0, "temperature": 0.0, **values}

    def at(self, cell: int, more: Mapping[str, Any] = {}) -> "Cells":
        """One of them."""
        return Cells(self.equations, {k: v[cell] if np.ndim(v) else v for k, v in self._values.items()} | dict(more))

    def evaluate(self, nodes: list[int], speed: Any, states: States) -> list[Any]:
        """Some of the graph."""
        speed = np.maximum(speed, LEAST_SPEED)
        return self.equations.graph.evaluate(nodes, {**self._values, **states, "v": speed, "log v": np.log(speed)})

    def mu(self, speed: Any, states: States) -> Any:
        """Friction over the normal force."""
        return self.evaluate([self.equations.mu], speed, states)[0]

    def shown(self, states: States) -> States:
        """As users know them."""
        return {name: np.exp(value) if name in self.equations.by_logarithm else value for name, value in states.items()}

    def started(self, speed: Any, states: States) -> States:
        """With the value that its own formula gives, for each that has one."""
        equations, states = self.equations, dict(states)
        for name in (name for name in equations.states if f"states.{name}.initial" in equations.nodes):
            (value,) = self.evaluate([equations.nodes[f"states.{name}.initial"]], speed, states)
            with np.errstate(all="ignore"):
                states[name] = np.log(value) if name in equations.by_logarithm else value
        return states

    def plain(self) -> States:
        """Values from which to look for others."""
        equations = self.equations
        return {name: float(name in equations.positive - equations.by_logarithm) for name in equations.states}

    def after(self, time: Any, speed: Any, states: States) -> States:
        """One exponential Euler step. It is exact for a linear law, and a long one is a step of Newton's method."""
        equations, states = self.equations, dict(states)
        for name in equations.states:
            rate, slope = self.evaluate([equations.rate[name], equations.drate_dstate[name]], speed, states)
            with np.errstate(all="ignore"):
                forgotten = np.maximum(np.abs(slope) * time, 1e-30)
                change = -np.expm1(-forgotten) / forgotten * time * rate
                is_bent = name in equations.graph.uses[equations.drate_dstate[name]] and name in equations.by_logarithm
                states[name] = states[name] + (np.clip(change, -5, 5) if is_bent else change)
        return states

    def sliding(self, speed: Any, states: States, slips: Array = _SLIPS) -> list[States]:
        """After each of these slips."""
        found = [states]
        for slip in np.diff(slips, prepend=0.0):
            found.append(self.after(slip / np.maximum(speed, LEAST_SPEED), speed, found[-1]))
        return found[1:]

    def steady(self, speed: Any) -> States:
        """After very long slip at this speed."""
        slips = _SLIPS[[-2, -1]] if self.equations.is_linear else _SLIPS[-1] * np.arange(1, 3) / 2
        states = self.started(speed, self.plain()) if not self.equations.is_linear else self.plain()
        for _ in range(1 if self.equations.is_linear else 100):
            before, states = states, self.sliding(speed, states, slips)[-1]
            unsettled = (name for name in states if self.equations.drate_dstate[name] != self.equations.graph.zero)
            if all(np.allclose(states[name], before[name], rtol=1e-11, atol=0) for name in unsettled):
                break
        return states

    def first(self, speed: Any) -> States:
        """By its own formula; or else the steady value, where there is one; or else 0."""
        equations, states = self.equations, self.steady(speed)
        for name in equations.states:
            (slope,) = self.evaluate([equations.drate_dstate[name]], speed, states)
            states[name] = np.where(slope < -1e-50, states[name], self.plain()[name])
        return self.started(speed, states)

    def implied(self, ratio: Array, speed: Any, states: States) -> States | None:
        """With the first state that is free set to give this friction: NaN where none does. None if none is free."""
        equations = self.equations
        free = [
            n
            for n in equations.states
            if f"states.{n}.initial" not in equations.nodes and n in equations.graph.uses[equations.mu]
        ]
        if not (free := [name for name in free if equations.drate_dstate[name] != equations.graph.zero]):
            return None
        name, states = free[0], dict(states)
        for _ in range(200):
            mu, slope = self.evaluate([equations.mu, equations.dmu_dstate[name]], speed, states)
            with np.errstate(all="ignore"):
                change = np.where(slope != 0, (ratio - mu) / slope, 0.0)
                if name in equations.positive - equations.by_logarithm:
                    states[name] = states[name] * np.exp(np.clip(change / states[name], -10, 10))
                else:
                    reach = 1 + np.abs(states[name])
                    states[name] = states[name] + np.clip(change, -reach, reach)
            if (is_met := (np.abs(ratio - mu) < 1e-12) | (slope == 0)).all():
                break
        return states | {name: np.where(is_met, states[name], np.nan)}

    def speed_at(self, ratio: Array, states: States) -> Array:
        """That at which the friction is this, in these states."""
        low, high = (np.full(len(ratio), np.log(end)) for end in (LEAST_SPEED, 1e2))
        for _ in range(55):
            is_above = self.mu(np.exp(middle := (low + high) / 2), states) > ratio
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return np.asarray(np.exp(low))

    def weakening(self, speed: Any, states: States) -> Any:
        """The fall in friction for each metre of slip."""
        equations = self.equations
        terms = (self.evaluate([equations.dmu_dstate[name], equations.rate[name]], speed, states) for name in states)
        with np.errstate(all="ignore"):
            return -sum(slope * rate for slope, rate in terms) / speed

    def rate_and_state(self, speed: Any) -> tuple[Any, Any, Any]:
        """The a, b and D_c that give the same answer to a small change from steady slip. D_c is 0 without a state."""
        equations, states = self.equations, self.steady(speed)
        (a,) = self.evaluate([equations.dmu_dlogspeed], speed, states)
        faster, slower = (self.mu(speed * ratio, self.steady(speed * ratio)) for ratio in np.exp([1e-3, -1e-3]))
        b, most, slip = np.round(a - (faster - slower) / 2e-3, 10), np.array(-1.0), np.array(0.0)
        for name in states:
            nodes = [terms[name] for terms in (equations.dmu_dstate, equations.drate_dlogspeed, equations.drate_dstate)]
            by_state, by_speed, decay = self.evaluate(nodes, speed, states)
            with np.errstate(all="ignore"):
                effect = np.where(decay < 0, np.abs(by_state * by_speed / decay), -1.0)
                slip, most = np.where(effect > most, -speed / decay, slip), np.maximum(effect, most)
        return a, b, slip
