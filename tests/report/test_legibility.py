"""Figures stay readable on awkward data: curves that coincide, bright planets, empty surveys."""

import json

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.colors import to_rgb
from scipy import stats

from darkfringe import figures

NORMAL = np.linspace(-3, 3, 61)
WAVELENGTHS = np.linspace(4e-6, 18e-6, 15)
FALLING = np.geomspace(1e4, 1e3, 15)
NAMES = ("first", "second", "third", "fourth", "fifth")


@pytest.fixture(autouse=True)
def without_windows():
    matplotlib.use("agg")
    yield
    plt.close("all")


def statistics(snr=10, width=1):
    """Normal statistics that are `width` times as wide as theory has them."""
    variables = {}
    for test in ("np", "ed"):
        for hypothesis, mean in (("h0", 0), ("h1", snr)):
            variables[f"{test}_{hypothesis}_theory_quantile"] = ("level", mean + NORMAL)
            variables[f"{test}_{hypothesis}_quantile"] = ("level", mean + width * NORMAL)
        variables[f"{test}_roc"] = ("false_alarm_rate", np.ones(30))
    coordinates = {"level": stats.norm.cdf(NORMAL), "false_alarm_rate": np.geomspace(0.01, 1, 30)}
    return xr.Dataset(variables, coordinates)


def share_of_panel(axes, line):
    """The width and the height of a curve, as shares of its panel's."""
    axes.autoscale_view()
    pixels = axes.transData.transform(line.get_xydata())
    return np.ptp(axes.transAxes.inverted().transform(pixels), axis=0)


def test_quantiles_fill_their_panels_however_bright_the_planets_are():
    by_label = {(f"snr {snr}", "white"): statistics(snr) for snr in (2, 30, 400)}
    for axes in figures.plot_goodness_of_fit(by_label).axes:
        for line in axes.lines[:3]:
            assert share_of_panel(axes, line).min() > 0.7
            np.testing.assert_allclose(line.get_ydata(), NORMAL, atol=1e-9)


def test_one_wide_statistic_does_not_flatten_the_others():
    by_label = {("honest", "white"): statistics(), ("wild", "white"): statistics(width=300)}
    for axes in figures.plot_goodness_of_fit(by_label).axes:
        honest, wild = axes.lines[:2]
        assert share_of_panel(axes, honest)[1] > 0.25
        assert share_of_panel(axes, wild)[1] < 1


def hidden_curves(axes):
    """The labels of the curves of whose colour nothing is left in the finished panel."""
    axes.figure.canvas.draw()
    image = np.asarray(axes.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    left, bottom, right, top = axes.bbox.extents.astype(int)
    panel = image[bottom + 3 : top - 3, left + 3 : right - 3]
    curves = [line for line in axes.lines if not line.get_label().startswith("_")]
    assert len(curves) > 1
    hidden = []
    for line in curves:
        opacity = line.get_alpha() or 1
        on_white = 1 - opacity * (1 - np.array(to_rgb(line.get_color())))
        if np.sum(np.abs(panel - on_white).max(axis=-1) < 0.1) < 10:
            hidden.append(line.get_label())
    return hidden


def test_equal_noises_all_show_in_the_budget():
    photon_noise = np.tile(FALLING, (3, 2, 1))
    photon_noise[0, 1] *= 1.02
    model = xr.Dataset(
        {
            "photon_noise": (("source", "state", "wavelength"), photon_noise),
            "instability_noise": (("term", "wavelength"), np.tile(FALLING, (2, 1))),
        },
        {"source": ["star", "b", "c"], "term": ["amplitude", "piston"], "wavelength": WAVELENGTHS},
    )
    figure = figures.plot_noise_budget(model)
    assert [hidden_curves(axes) for axes in figure.axes] == [[], []]
    # The legend serves both panels, so a colour must mean one thing.
    photon, instability = ({line.get_color() for line in axes.lines} for axes in figure.axes)
    assert not photon & instability


def test_equal_detection_rates_all_show():
    figure = figures.plot_roc({(name, "white"): statistics() for name in NAMES})
    assert hidden_curves(figure.axes[0]) == []


def empty_survey():
    """Five results that visit one star of two, and find nothing."""
    variables = {
        "integration_time": (("result", "star"), np.tile([86400.0, 0], (5, 1))),
        "mission_time": (("result", "universe_number"), np.full((5, 4), np.inf)),
        "candidates": (("result", "universe_number"), np.zeros((5, 4), int)),
    }
    for name in ("detections", "habitable_detections"):
        variables[f"{name}_by_type"] = (("result", "stellar_type"), np.zeros((5, 2)))
        variables[f"{name}_by_time"] = (("result", "search_time"), np.zeros((5, 20)))
    coordinates = {
        "star_name": ("star", ["visited", "skipped"]),
        "stellar_type": ["G", "K"],
        "search_time": np.linspace(0, 3e6, 20),
    }
    attributes = {
        "results": json.dumps([{"scenario": name, "analysis": "white"} for name in NAMES]),
        "search_time": 1e6,
        "mission_goal": "1 planet",
        "mission_planets": 1,
        "survey_name": "life",
    }
    return xr.Dataset(variables, coordinates, attributes)


def shown_ticks(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_major_ticks(), strict=False)
    return [place for place, tick in ticks if low <= place <= high and tick.label1.get_visible()]


@pytest.mark.parametrize(
    "plot", [figures.plot_yield_by_star, figures.plot_yield_by_time, figures.plot_mission_time]
)
def test_an_empty_survey_has_no_negative_counts_or_times(plot):
    figure = plot(empty_survey())
    for axes in figure.axes:
        assert min(shown_ticks(axes.xaxis) + shown_ticks(axes.yaxis), default=0) >= 0
    assert "life" in figure.get_suptitle()


def test_equal_yields_all_show_and_a_star_without_time_does_not():
    assert hidden_curves(figures.plot_yield_by_time(empty_survey()).axes[0]) == []
    time_axes = figures.plot_yield_by_star(empty_survey()).axes[2]
    assert [label.get_text() for label in time_axes.get_yticklabels()] == ["visited"]


def test_an_empty_panel_has_no_scale():
    undefined = statistics()
    undefined["ed_h1_quantile"] *= np.nan
    axes = figures.plot_goodness_of_fit({"white": undefined}).axes[3]
    assert shown_ticks(axes.xaxis) + shown_ticks(axes.yaxis) == []


def test_many_analyses_wrap_into_rows():
    figure = figures.plot_roc({f"analysis {number}": statistics() for number in range(9)})
    assert figure.get_figwidth() < 14
    shown = [axes for axes in figure.axes if axes.get_visible()]
    assert len({axes.get_title() for axes in shown}) == 18
    assert all(shown_ticks(axes.xaxis) for axes in shown if "Energy" in axes.get_title())


def test_a_blind_search_claims_no_more_than_it_counted():
    summary = {"blind_threshold": 4}
    for name, rate in (("detection", (1, 0.929, 1)), ("position", (0.5, 0.355, 0.645))):
        for end, value in zip(("", "_low", "_high"), rate, strict=True):
            summary[f"blind_{name}_rate{end}"] = value
    peaks = {"peak_h0": ("realisation", NORMAL + 3), "peak_h1": ("realisation", NORMAL + 9)}
    dataset = xr.Dataset(peaks, attrs={"summary": json.dumps(summary)})
    title = figures.plot_blind_search({"white": dataset}).axes[0].get_title()
    assert "detected in 100 % (92.9 % to 100 %)" in title


def test_maps_of_scenarios_with_their_own_analyses_leave_no_holes():
    sky = np.linspace(-1e-6, 1e-6, 4)
    maps = xr.Dataset({"correlation": (("north", "east"), np.eye(4))}, {"north": sky, "east": sky})
    figure = figures.plot_correlation_maps({(name, f"for {name}"): maps for name in NAMES})
    panel_area = 4 * 3
    assert np.prod(figure.get_size_inches()) < 2 * len(NAMES) * panel_area


def test_the_names_of_a_logs_columns_have_no_quotes_and_stand_beside_the_curves():
    frequency = np.geomspace(1e-3, 1, 5)
    attributes = {
        "series": "perturbations.piston.series",
        "kind": "piston",
        "columns": [repr("opd_1"), repr("Ann's beam"), "4"],
        "lowest_frequency": 1e-3,
        "nyquist_frequency": 0.1,
    }
    record = np.random.default_rng(1).normal(size=(3, 2, 9))
    variables = {"series_0": (("column", "bound", "time"), record, attributes)}
    for column in range(3):
        variables[f"series_0_spectrum_{column}"] = ("frequency", 1 / frequency)
    model = xr.Dataset(variables, {"time": np.arange(9), "frequency": frequency})
    axes = figures.plot_measured_series(model).axes[0]
    [names] = axes.child_axes
    assert [label.get_text() for label in names.get_yticklabels()] == [
        "opd_1",
        "Ann's beam",
        "column 4",
    ]
    assert not axes.texts


def test_a_radiance_is_not_called_a_flux():
    attributes = {"key": "scene.planets.b.spectrum", "units": "ph / (s m2 um) / sr"}
    model = xr.Dataset(
        {"file_0": ("axis", FALLING, attributes)},
        {"axis": ("axis", WAVELENGTHS, {"units": "m"}), "wavelength": WAVELENGTHS},
    )
    assert figures.plot_files(model).axes[0].get_ylabel() == "Radiance (ph s⁻¹ m⁻² µm⁻¹ sr⁻¹)"
