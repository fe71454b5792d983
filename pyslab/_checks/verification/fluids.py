"""BP6-A and TPV105-2D of the SCEC, and exact results for fluids and heat."""

from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import pyslab
from pyslab import plots
from pyslab._checks.claims import Claim, Tables
from pyslab._checks.lab import Lab
from pyslab._checks.verification.misses import Rows, arrivals, judged, near, one_run, table_of
from pyslab._checks.verification.planes import Run
from pyslab._input.units import DAY

TITLE = "Fluids and heat: BP6-A, TPV105-2D and exact results"

_REMARKS = {
    "BP6-A": "The reference is CYCLAPS (P. Dublanchet).",
    "TPV105": "The reference is MDSBI (E. Dunham) at 50 m.",
}
#: In these runs the pressure spreads 100 m, which is √(4αt). A rate of 1 m³/s stands for Δp* = 1 MPa on a plane.
_TIME, _DIFFUSIVITY, _STORAGE, _THICKNESS = 2.5e5, 0.01, 1e-9, 1 / (4 * np.pi * 1e-5)
_LEVEL = {"law": "slip-weakening", "mu_static": 0.6, "mu_slip": 0.6}


def _injected(half: float, cells: int, is_plane: bool, shear: float, well: dict[str, Any]) -> dict[str, Any]:
    """Into the middle of a fault with level friction."""
    slider = {"body": "half-space", "length": 2 * half, "nx": 2 * cells + 1, "density": 2670, "shear_modulus": 3e10}
    slider |= (
        {"dimensions": 3, "width": 2 * half, "poissons_ratio": 0}
        if is_plane
        else {"slip_mode": "antiplane", "width": "1 m"}
    )
    fluid = {
        "diffusivity": _DIFFUSIVITY,
        "storage": _STORAGE,
        "thickness": _THICKNESS,
        "well": [half] * 2 if is_plane else half,
    }
    return {
        "slider": slider,
        "friction": _LEVEL,
        "fluid": fluid | well,
        "loading.normal_stress": 1e8,
        "experiment": {"kind": "fault", "shear_stress": shear, "duration": f"{_TIME} s"},
        "numerics.dynamics": "quasi",
    }


def diffusion(run: Run, cells: int) -> Iterator[Rows]:
    """Into a locked line and a locked plane."""
    from scipy.special import erfc, exp1

    line, plane = (run(f"flow-{n}", _injected(300, cells, bool(n), 0.0, {"injection_rate": 1})) for n in range(2))
    xi = np.abs(line.x - 300) / 100
    exact = (
        np.sqrt(_TIME / _DIFFUSIVITY) / (_THICKNESS * _STORAGE) * (np.exp(-(xi**2)) / np.sqrt(np.pi) - xi * erfc(xi))
    )
    yield near("A well in a line gives the exact pressure", line.pore_pressure[-1], exact, 1.0, exact.max())
    xi = np.hypot(plane.x - 300, plane.y - 300) / 100
    kept = (xi >= 0.3) & ((plane.y == 300) | (plane.y == plane.x))
    yield near(
        "A well in a plane gives the exact pressure", plane.pore_pressure[-1, kept], 1e6 * exp1(xi[kept] ** 2), 1.0, 1e6
    )


def crack(run: Run, is_plane: bool, stress: float, exact: float, cells: int) -> Rows:
    """Its size is that of the cells that have slipped. The fault is a fifth larger, or holds all the pressure."""
    half, well = max(120 * exact, 200.0), {"injection_rate": 1} if is_plane else {"injection_pressure": 1e6}
    result = run(f"crack-{is_plane:d}-{stress}", _injected(half, cells, is_plane, 0.6 * (1e8 - stress * 1e6), well))
    count = np.sum(result.slip[-1] > 1e-9 * result.slip[-1].max())
    size = (np.sqrt(count / np.pi) if is_plane else count / 2) * result.config.slider.spacing
    source = "plane has the radius of Sáez and others" if is_plane else "line has the length of Viesca"
    return near(f"Slip around a well in a {source}", size / 100, exact, 2.0)


def undrained(run: Run) -> Rows:
    """A tenfold step in speed."""
    changes = {"fluid.drainage_time": None, "experiment.duration": 69}
    result = run("undrained", pyslab.load_config("dilatant-gouge", changes).to_dict())
    return near(
        "An undrained block loses the exact pressure in a step", result.pore_pressure[-1], -1.7e5 * np.log(10), 1.0
    )


def pressurised(run: Run) -> Iterator[Rows]:
    """At 1 m/s, behind a spring so stiff that the speed stays as it is."""
    from scipy.special import erfcx

    block: dict[str, Any] = {
        "slider": {"body": "block", "length": "1 m", "width": "1 m", "mass": 1e-3},
        "friction": _LEVEL,
    }
    block |= {
        "loading": {"normal_stress": 1e8, "drive_stiffness": 1e14, "drive_speed": "1 m/s"},
        "numerics.dynamics": "quasi",
    }
    none = {"shear_zone": 1e-3, "thermal_diffusivity": 0, "hydraulic_diffusivity": 0}
    closed, thin = 2.7e6 * 1e-3 * np.sqrt(2 * np.pi) / 6e4, 4 / 0.36 * 27**2 * (1e-2 + 1e-3) ** 2
    for name, heat, length in (("Without diffusion", none, closed), ("In a thin zone", {"shear_zone": 1e-6}, thin)):
        own = {"heat": heat | {"pressurisation": 1e5}, "experiment": {"start": "steady", "duration": 3 * length}}
        result = run(name.replace(" ", "-").lower(), block | own | {"output.interval": length / 20})
        slip = result.slip[:, 0] / length
        exact = 6e7 * (np.exp(-slip) if heat is none else erfcx(np.sqrt(slip)))
        yield near(f"{name}, thermal pressurisation weakens as Rice found", result.shear_stress[:, 0], exact, 1.0, 6e7)


def _benchmarks(lab: Lab) -> Iterator[Rows]:
    series = one_run(lab, "bp6", "bp6").stations()
    speed, days = series["slip_speed"], series["time"] / DAY
    yield near("BP6-A has the reference's peak speeds", speed.max(axis=0), [1.751e-7, 2.681e-7], 3.0)
    yield near("BP6-A has them on its days, over half a day", days[speed.argmax(axis=0)], [89.1, 90.0], 100, 0.5)
    slips = [np.interp([100, 365, 730], days, slip) for slip in series["slip"].T]
    yield near("BP6-A has the reference's slips", slips, [0.1749, 0.2068, 0.2093, 0.1398, 0.1997, 0.2041], 1.0)
    series = one_run(lab, "tpv105", "tpv105").stations()
    yield near("TPV105-2D has the reference's arrivals", arrivals(series), [2.150, 0.945, 4.435, 7.590, 9.640], 1.5)
    yield near("TPV105-2D has the reference's slips", series["slip"][-1], [4.684, 8.943, 6.664, 5.666, 4.628], 3.0)
    yield near(
        "TPV105-2D has the reference's warming", series["temperature"].max(axis=0), [1183, 1765, 1455, 1277, 1132], 3.0
    )
    pressures = series["pore_pressure"][-1] / 1e6
    yield near("TPV105-2D has the reference's pressures", pressures, [25.85, 38.48, 37.28, 41.50, 46.90], 3.0)


def measure(lab: Lab) -> Tables:
    def run(name: str, settings: dict[str, Any]) -> pyslab.Result:
        return one_run(lab, name, settings)

    cracks = [crack(run, False, *case, 1000) for case in ((0.1, 3.6405), (0.5, 0.79161), (0.9, 0.13981))]
    cracks += [crack(run, True, *case) for case in ((0.1, 2.3045, 40), (1, 0.72329, 50), (4, 0.13871, 120))]
    return table_of([*_benchmarks(lab), *diffusion(run, 60), *cracks, undrained(run), *pressurised(run)])


def judge(tables: Tables) -> list[Claim]:
    return judged(tables, _REMARKS)


def draw(lab: Lab, tables: Tables) -> Figure:
    figure, axes = plt.subplots(2, 2, figsize=(10, 7))
    for row, (name, title, field) in zip(
        axes, (("bp6", "BP6-A", "slip"), ("tpv105", "TPV105-2D", "temperature")), strict=True
    ):
        for ax, shown in zip(row, ("pore_pressure", field), strict=True):
            plots.field_map(lab.study(name)[0], shown, ax).set_title(title)
    return figure
