"""Fits two parameters to arrival times with SciPy, and recovers the values that made them. It takes ten seconds.

    mpirun -n 2 python fit_arrivals.py

Every rank runs the optimiser and takes the same steps. Each Jacobian is a study, whose members the ranks share.
"""

import hashlib
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import pyslab

KEYS = ["friction.mu_slip", "friction.weakening_slip"]
TRUE, GUESS = np.array([0.525, 0.4]), np.array([0.51, 0.33])
CONFIG = pyslab.load_config("tpv3", {"slider.spacing": "200 m", "output.keep": "summary"})


def arrivals(result: pyslab.Result) -> dict[str, float]:
    """When the slip reaches 0.2 m, at gauges 1 to 13 km from the hypocentre."""
    blocks = np.searchsorted(result.x, np.arange(46e3, 59e3, 2e3))
    return {
        f"t{index}": float(np.interp(0.2, result.slip[:, block], result.time)) for index, block in enumerate(blocks)
    }


def simulate(points: Any) -> Any:
    """A row of arrivals for each point. The file is named after the points, so a fit that was killed resumes."""
    sweep = dict(zip(KEYS, np.transpose(points), strict=True)) | {"together": KEYS}
    path = f"fit/{hashlib.sha256(np.array(points).tobytes()).hexdigest()[:12]}.h5"
    table = pyslab.run_study(pyslab.load_config(CONFIG, {"sweep": sweep}), path, measure=arrivals).table
    return np.transpose([table[f"t{index}"] for index in range(7)])


def jacobian(point: Any) -> Any:
    """The steps are wide, since a lattice's arrivals are not quite smooth."""
    steps = np.array([0.002, 0.01])
    ahead, behind = np.split(simulate(np.r_[point + np.diag(steps), point - np.diag(steps)]), 2)
    return (ahead - behind).T / (2 * steps)


measured = simulate([TRUE])[0]
bounds = ([0.45, 0.3], [0.53, 0.45])
fit = least_squares(
    lambda point: simulate([point])[0] - measured, GUESS, jacobian, bounds, x_scale=[0.01, 0.1], xtol=1e-4
)
print(dict(zip(KEYS, fit.x.round(4).tolist(), strict=True)), "for the true", TRUE)
