"""Steps a simulation by hand, and watches a front cross an interface with a profile of prestress.

Run it with `python step_by_step.py`. It takes a second.
"""

import pyslab

profile = [["0 mm", 0.35], ["140 mm", 0.15]]
simulation = pyslab.Simulation(pyslab.load_config("fast-front", {"experiment.prestress": profile}))

for _ in range(10):
    simulation.advance("20 us")
    ruptured = simulation.slipping_fraction >= 0.7
    print(f"{simulation.time * 1e6:4.0f} µs ", "".join("#" if broken else "." for broken in ruptured))
