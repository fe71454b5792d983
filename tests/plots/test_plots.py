from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image
from support import PREPARED

import pyslab
from pyslab import plots


def test_loading_curve_draws_on_the_given_axes_and_marks_every_event(driven):
    _, ax = plt.subplots()
    assert plots.loading_curve(driven, ax) is ax
    curve, *marks = ax.lines
    np.testing.assert_array_equal(curve.get_ydata(), driven.drive_force / driven.config.loading.normal_force)
    assert sorted(time for mark in marks for time in mark.get_xdata()) == [event.start for event in driven.events]


def test_front_speed_is_drawn_against_the_wave_speeds(driven):
    levels = [line.get_ydata()[0] for line in plots.event_figure(driven, 0).axes[1].lines[:2]]
    assert levels == pytest.approx([1720, 993], abs=0.5)


def test_sweep_shows_the_mean_and_the_spread_over_repeats(study_file):
    study = pyslab.open_study(study_file)
    ax = plots.sweep(study, "force_drop", "experiment.prestress", "experiment.force_width")
    line, _, (bars,) = ax.containers[0]
    values = study.grid("force_drop")[:, 0]
    np.testing.assert_allclose(line.get_ydata().astype(float), values.mean(axis=1))
    np.testing.assert_allclose(
        [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()], values.std(axis=1, ddof=1), atol=1e-12
    )
    assert ax.get_ylabel() == "Force drop (N)"


@pytest.mark.parametrize(
    "sweep",
    [
        {"repeats": 2},
        {"friction.law": ["junctions", "decaying"]},
        {"experiment.prestress": [0.1, [0.2] * 13], "seed": [3, 9]},
    ],
)
def test_any_sweep_can_be_drawn_and_put_on_its_grid(sweep):
    study = pyslab.run_study(PREPARED | {"sweep": sweep})
    assert all(plots.sweep(study, column).has_data() for column in ("front_type", "kind", "blocks"))
    assert study.to_xarray().blocks.size == len(study)


def test_animation_shows_the_stress_changing(study_file):
    plots.stress_animation(pyslab.open_study(study_file)[4], 0, frames=3).save("front.gif", writer="pillow")
    assert Image.open("front.gif").n_frames == 3


def test_labels_stay_as_written_and_a_pdf_has_truetype_fonts(driven):
    labels = ["pH 7", "_left", "$5 or $6"]
    ax = plots.gauge_records(driven.gauges([0.0, 0.01, 0.02], end=1e-4), labels=labels)
    assert [text.get_text().replace("\\", "") for text in ax.get_legend().get_texts()] == labels
    ax.figure.savefig("figure.pdf")
    fonts = Path("figure.pdf").read_bytes()
    assert b"/FontFile2" in fonts
    assert b"/Type3" not in fonts
