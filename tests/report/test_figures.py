"""Figures of a campaign with several planets and kernels, long names, a file and a sweep from 0."""

import re

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot as plt

import darkfringe.figures
from darkfringe.config.campaign import load_campaign
from darkfringe.figures.style import STYLE
from darkfringe.report.drawing import open_source
from darkfringe.report.figure_plan import planned_figures

from cases import OPTIMISTIC, ORBIT, PENTAGON, write_campaign
from in_process import perform

pytestmark = pytest.mark.xdist_group("figures")
SCENARIO = "a_scenario_with_a_long_and_telling_name"
ANALYSIS = "whitened_from_one_calibration"
PLANET = "the second planet of a long name"
CHANGES = {
    "instrument.channels.resolving_power": 3,
    "observation.frame_time": "10 h",
    "scene.planets.earth.radius": "3 R_earth",
    f"scene.planets.{PLANET}": {
        "spectrum": {"file": "b.csv"},
        "separation": "60 mas",
        "position_angle": "290 deg",
    },
}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    (folder / "b.csv").write_text("wavelength [nm],flux [ph/s/m2/um]\n3000,2\n9000,7\n20000,5\n")
    quick = {"fits": 1, "bootstrap": 0, "map": {"pixels": 16}}
    key = "perturbations.polarization.rms"
    campaign = write_campaign(
        folder,
        OPTIMISTIC,
        PENTAGON,
        ORBIT,
        CHANGES,
        realisations=6,
        scenarios={SCENARIO: {}},
        analyses={
            "plain": quick
            | {"whitening": "diagonal", "rare_false_alarms": {"probability": 0.01, "runs": 3}},
            ANALYSIS: quick,
        },
        sweeps={"s": {"vary": {key: ["0 mrad", "1 mrad", "3 mrad", "100 mrad"]}}},
    )
    perform(campaign, folder / "out", ["simulate", "analyse", "model", "sweeps"])
    matplotlib.use("agg")
    figures = {}
    for planned in planned_figures(load_campaign(campaign)):
        plot = getattr(darkfringe.figures, planned.plot)
        figures[planned.name] = plot(open_source(folder / "out", planned))
        plt.close()
    return figures


def overhang(figure):
    """How far anything reaches beyond the figure, in inches."""
    with matplotlib.rc_context(STYLE):
        figure.get_layout_engine().execute(figure)
        boxes = [figure.get_tightbbox().extents]
    parts = list(figure.legends)
    for axes in figure.axes:
        if axes.get_visible():
            labels = (axes.title, axes.xaxis.label, axes.yaxis.label)
            parts += [label for label in labels if label.get_text()]
    boxes += [part.get_window_extent().extents / figure.dpi for part in parts]
    left, bottom, right, top = np.transpose(boxes)
    width, height = figure.get_size_inches()
    return max(-left.min(), -bottom.min(), right.max() - width, top.max() - height)


def test_no_label_leaves_its_figure(drawn):
    overhangs = {name: overhang(figure) for name, figure in drawn.items()}
    assert {name: inches for name, inches in overhangs.items() if inches > 0.005} == {}
    figure, axes = plt.subplots(figsize=(2, 2), layout="constrained")
    axes.set_title("a title that is far too long for so small a figure")
    assert overhang(figure) > 0.1


def test_maps_have_east_on_the_left_and_show_tracks_and_twins(drawn):
    axes = drawn["correlation_maps"].axes[0]
    assert axes.xaxis_inverted() and not axes.yaxis_inverted()
    assert drawn["response"].axes[1].xaxis_inverted()
    marks = np.concatenate([circles.get_offsets() for circles in axes.collections])
    angles = np.radians(290 + 72 * np.arange(5))
    for place in 60 * np.c_[np.sin(angles), np.cos(angles)]:
        assert np.linalg.norm(marks - place, axis=1).min() < 1e-6
    # An orbit of 100 mas in a year, for 10 days; it is eccentric and inclined.
    track = max(np.linalg.norm(np.ptp(line.get_xydata(), axis=0)) for line in axes.lines)
    assert track == pytest.approx(2 * np.pi * 100 * 10 / 365, rel=0.25)


def test_matrices_are_labelled_by_wavelength(drawn):
    for name in ("error_covariance", "spectral_correlation"):
        labels = [float(label.get_text()) for label in drawn[name].axes[0].get_xticklabels()]
        assert labels[: len(labels) // 2] * 2 == labels and 4 < min(labels) < max(labels) < 18.5


def test_a_sweep_from_zero_spreads_its_points(drawn):
    axes = drawn["sweep_s"].axes[0]
    places = axes.transData.transform(axes.lines[0].get_xydata())[:, 0]
    assert np.diff(places).min() > 0.1 * np.ptp(places)
    assert "Neyman-Pearson" in drawn["sweep_s"].get_suptitle()


def test_more_spectra_show_every_planet_and_a_file_is_shown_as_read(drawn):
    titles = {
        axes.get_title().split(",")[0].replace("\n", " ") for axes in drawn["more_spectra"].axes
    }
    assert titles == {"earth", PLANET}
    curve = drawn["files"].axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(curve, [[3, 2], [9, 7], [20, 5]])


def words_of(figure):
    """All of a figure's titles and legends, on one line."""
    texts = [figure.get_suptitle()] + [axes.get_title() for axes in figure.axes]
    texts += [text.get_text() for legend in figure.legends for text in legend.get_texts()]
    texts += [label.get_text() for label in figure.axes[0].get_yticklabels()]
    return "".join(texts).replace("\n", "").replace(" ", "")


def test_every_figure_says_what_it_is_of(drawn):
    unnamed = {name for name, figure in drawn.items() if SCENARIO not in words_of(figure)}
    assert not unnamed
    for name in ("error_covariance", "whitening"):
        assert ANALYSIS in words_of(drawn[name])
    assert drawn["sweep_s"].get_suptitle().startswith("Sweep s ")


def test_the_response_says_how_far_its_errors_are_exaggerated(drawn):
    words = words_of(drawn["response"])
    assert "exaggerated" in words
    # The scenario has 0.1 %, 1.5 nm and 1 mrad.
    assert "10%inamplitude(100×" in words and "0.4radinpolarization(400×" in words
    wavelength = float(re.search(r"at (\S+) µm", drawn["response"].axes[2].get_ylabel())[1])
    factor = float(re.search(r"0.28radinphase\((\d+)×", words)[1])
    assert factor == pytest.approx(0.28 / (2 * np.pi * 1.5e-3 / wavelength), abs=8)


def test_no_legend_lies_on_a_panel(drawn):
    for name in ("null_depth", "noise_budget", "sweep_s"):
        assert drawn[name].legends and not any(axes.get_legend() for axes in drawn[name].axes)
