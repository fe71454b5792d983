"""A study of slow front speed against slipping time, beside the paper's scaling.

Run it with `python slow_front_study.py`, or under `mpirun`. It takes a few seconds, and writes slow-fronts.h5.
"""

import pyslab
from pyslab import theory

config = pyslab.load_config(
    {
        "experiment": {"kind": "prepared", "prestress": 0.17},
        "numerics.stepping": "adaptive",
        "output.keep": "events",
        "sweep": {"repeats": 3, "friction.slipping_time": ["1 ms", "2 ms", "4 ms"]},
    }
)
study = pyslab.run_study(config, "slow-fronts.h5")

front, slip = (study.grid(column).mean(axis=-1) for column in ("slow_front_speed", "slow_slip_speed"))
scale = theory.slow_front_scale(config, slip, prestress=0.17)
for time, speed, expected in zip(study.axes["friction.slipping_time"], front, scale, strict=True):
    print(f"slipping time {time * 1e3:g} ms: front at {speed:.1f} m/s, {speed / expected:.2f} of the scale")
