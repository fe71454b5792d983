"""Faults that dip under a free surface, the ground above them, and their catalogues."""

import io

import numpy as np
import pytest
from support import command

import pyslab
from pyslab import plots, theory
from pyslab._checks.verification import dipping
from pyslab._model.elasticities import surface
from pyslab._model.elasticities.statics import of_a_rectangle
from pyslab._physics.ground import by_rectangles

pytestmark = pytest.mark.filterwarnings("ignore::pyslab.PyslabWarning")

SHORT = {"slider.spacing": "200 m", "friction.state_slip": "20 mm", "experiment.duration": "330 years"}


def test_the_ground_has_okadas_check_values():
    """Case 2 of his table 2, of 1985: the fault's lower edge is 4 deep, and his y points away from the hanging wall."""
    dip = np.radians(70)
    down, across = 4 / np.sin(dip) - np.array([2.0, 0.0]), np.array([4 / np.tan(dip) - 3])
    found = by_rectangles(np.array([2.0]), across, np.array([0.0, 3.0]), down, 70, 0.25).reshape(2, 3) * [1, -1, 1]
    assert found == pytest.approx(
        np.array([[-8.689e-3, -4.298e-3, -2.747e-3], [-4.682e-3, -3.527e-2, -3.564e-2]]), rel=3e-4
    )


def test_the_stress_is_that_of_cutde():
    """From T. B. Thompson's package, at a dip of 30°: slip on the second row, seen from the first, two cells on."""
    expected = [[0.01547737, -0.00330431, 0.00416474], [-0.00621154, 0.00652987, -0.00497137]]
    slip, stress, matrices = surface.correction((20, 16), 20, 30.0, 0.25, (0, 1), (0, 1, 2))
    wavenumbers, unbounded = (np.arange(20) + 0.5) * np.pi / 20, of_a_rectangle(np.array(2.0), -0.5, -1.5, 0.25)
    for source, receiver in np.ndindex(2, 3):
        is_odd = (source == 0) != (receiver == 0)
        waves = (2 * source - 1) * np.sin(2 * wavenumbers) if is_odd else np.cos(2 * wavenumbers)
        found = waves @ (slip[1] @ matrices[:, source, :, receiver] @ stress[0]) / 20
        found += unbounded[2 if is_odd else source] * (receiver < 2)
        assert found == pytest.approx(expected[source][receiver], abs=3e-6)


def test_a_long_plane_is_the_line():
    for claim, value, expected, scale, percent in dipping.like_a_line(
        lambda _, settings: pyslab.run(settings), 30, 90, 4e4
    ):
        assert abs(value - expected) <= percent / 100 * scale, claim


def test_a_dip_that_nears_90_degrees_gives_the_vertical_fault():
    """Their onsets differ by 2.6, 0.9 and 0.4 % at 200, 100 and 50 m, since only the vertical one is spectral."""
    vertical, steep = (
        pyslab.run(pyslab.load_config("bp1-quasi", SHORT | {"slider.dip": dip, "slider.spacing": 50}))
        for dip in (90, 89.99)
    )
    assert vertical.events
    assert [e.start for e in steep.events] == pytest.approx([e.start for e in vertical.events], rel=5e-3)
    edges, plate = np.r_[0, vertical.x + 25], 1e-9 * vertical.time[-1]
    exact = (vertical.slip[-1] - plate) @ np.diff(np.arctan(edges / 5e3)) / np.pi + plate / 2
    assert vertical.surface_displacement(["5 km", "-5 km"])["uy"][-1] == pytest.approx([exact, -exact])


def test_a_normal_fault_is_a_thrust_that_slips_backwards():
    thrust = {"loading.plate_speed": -1e-9, "experiment.shear_stress": "-26.546122 MPa"}
    one, other = (pyslab.run(pyslab.load_config("bp3", SHORT | own)) for own in (thrust, {"loading.rake": "-90 deg"}))
    assert np.ptp(one.normal_stress) > 1e5
    assert one.normal_stress[-1] == pytest.approx(other.normal_stress[-1], rel=1e-4)
    assert one.surface_displacement(9e3)["uz"][-1] == pytest.approx(other.surface_displacement(9e3)["uz"][-1], rel=1e-3)


def test_a_fault_that_would_open_is_warned_of():
    weak = {"loading.normal_stress": [[0, 1e4], [2e3, 1e4], [4e3, 5e7], [4e4, 5e7]], "slider.dip": 20}
    weak |= {"experiment.shear_stress": None, "experiment.start": "steady", "experiment.initial_slip_speed": 1e-10}
    with pytest.warns(pyslab.PyslabWarning, match="would open"):
        pyslab.run(pyslab.load_config("bp3", SHORT | weak | {"loading.rake": -90, "experiment.duration": "50 years"}))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_ground_and_the_catalogue_are_written_and_drawn(tmp_path):
    import obspy
    from obspy.io.quakeml.core import _validate

    result = pyslab.run(pyslab.load_config("bp3", SHORT), path := tmp_path / "run.h5")
    command("surface", path, "--x", "16 km", "--x", "-2 km", "-o", tmp_path / "ground.csv")
    table = np.genfromtxt(io.StringIO((tmp_path / "ground.csv").read_text()), delimiter=",", skip_header=1)
    assert table[::2, -1] == pytest.approx(result.surface_displacement(16e3)["uz"][:, 0])
    command("export", path, "--quakeml", "-o", tmp_path / "events.xml")
    assert _validate(str(tmp_path / "events.xml"))
    (first, *_) = catalogue = obspy.read_events(str(tmp_path / "events.xml"))
    assert [each.preferred_magnitude().mag for each in catalogue] == [event.magnitude for event in result.events]
    assert first.preferred_origin().depth == pytest.approx(result.events[0].hypocentre * np.sin(np.pi / 3))
    assert first.preferred_origin().time.timestamp == pytest.approx(result.events[0].start, abs=1e-3)
    assert len(plots.surface_series(result).axes) == len(plots.surface_map(result, 0).lines) == 2
    assert plots.source_scaling(result).axes[0].has_data()
    assert plots.moment_rate(result, 0).lines[0].get_ydata().max() > result.events[0].moment / 1e4


def test_the_slope_of_the_magnitudes_has_its_error():
    draws = np.random.default_rng(0).exponential(1 / (1.2 * np.log(10)), (200, 400))
    slopes, errors, _ = np.transpose([theory.b_value(2 + each, 2) for each in draws])
    assert (slopes.mean(), slopes.std()) == (pytest.approx(1.2, rel=0.02), pytest.approx(errors.mean(), rel=0.15))
    assert np.isnan(theory.b_value([3, 4])).all()
