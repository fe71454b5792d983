"""Imported by the server of `forked`, so that no fork has to repeat what every process does once."""

import io

import matplotlib.backends.backend_agg
import scipy.integrate
import scipy.optimize
import scipy.stats  # noqa: F401

import pyslab
from pyslab._cli import drawing, fits, jobs, main, reports  # noqa: F401
from pyslab._report import page  # noqa: F401

pyslab.load_config("bp1")  # its units need pint's registry
figure = matplotlib.figure.Figure()
figure.add_subplot().set_title(r"$\mu_s$")
figure.savefig(io.BytesIO())
