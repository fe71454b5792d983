"""Records of steps in speed from an integration that shares nothing with pyslab."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

TRUE = {"a": 0.008, "b": 0.011, "state_slip": 8e-6, "stiffness": 3e3}


def record(speeds, travel=200e-6, rows=400, evolution="aging", trend=0.0, **changes):
    """The time, the position and the friction, with this travel and these rows at each speed."""
    values = TRUE | changes
    a, k = values["a"], values["stiffness"]
    b = np.array([values[name] for name in ("b", "second_b") if name in values])
    slips = np.array([values[name] for name in ("state_slip", "second_state_slip") if name in values])

    def rates(_, y, drive):
        speed = speeds[0] * np.exp((y[0] - b @ y[1:]) / a)
        assert speed < 1, "without inertia, it runs away"
        ratio = speed / speeds[0] * np.exp(y[1:])
        return np.r_[k * (drive - speed), speed / slips * (1 / ratio - 1 if evolution == "aging" else -np.log(ratio))]

    state, parts, now, place = np.zeros(1 + len(b)), [], 0.0, 0.0
    for speed in speeds:
        time = np.linspace(0, travel / (speed or speeds[0]), rows + 1)
        found = solve_ivp(rates, time[[0, -1]], state, "LSODA", time, args=(speed,), rtol=1e-9, atol=1e-12).y
        parts.append([now + time[:-1], place + speed * time[:-1], found[0, :-1]])
        state, now, place = found[:, -1], now + time[-1], place + speed * time[-1]
    time, position, change = np.concatenate(parts, axis=1)
    return time, position, 0.6 + change + trend * position


def noise(generator, rows, size, memory=0.8):
    """Each row keeps this share of the one before."""
    return size * np.sqrt(1 - memory**2) * lfilter([1], [1, -memory], generator.normal(size=rows + 2000))[2000:]


def named(time, position, friction):
    return {"time": time, "position": position, "friction": friction}
