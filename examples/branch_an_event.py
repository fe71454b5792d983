"""Takes a fast-slow-fast front, and runs it again with wider junction forces at the same stresses.

Run it with `python branch_an_event.py`. It takes a few seconds, and writes branch.png.
"""

import matplotlib.pyplot as plt

import pyslab
from pyslab import plots

parent = pyslab.run("fast-slow-fast")
child = pyslab.branch(parent, at=0, widen=0.25, blocks=(9, 57))

figure, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for result, ax in zip((parent, child), axes, strict=True):
    print(result.events[0])
    plots.event_map(result, 0, ax)
figure.savefig("branch.png")
