"""The figures of studies draw what their datasets hold."""

import itertools
import json

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.legend import Legend
from scipy import stats

from darkfringe import figures
from darkfringe.figures.parts.curves import Band
from darkfringe.studies.axis import Axis
from darkfringe.wording import choices

from cases import MAS

NOTHING = (np.nan, np.nan, np.nan)
EXACT = (0.5, 0.5, 0.5)
MEASURED = (0.5, 0.4, 0.6)
NAMED = {"study_name": "mine", "configuration": json.dumps({"name": "rough"})}


@pytest.fixture(autouse=True)
def without_windows():
    matplotlib.use("agg")
    yield
    plt.close("all")


def with_ends(name, values):
    """Name a value and the two ends of its interval."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def sensitivity_dataset(neyman_pearson, energy_detector, injected):
    """One separation and analysis; each argument is a value with the ends of its interval."""
    by_test = np.transpose([neyman_pearson, energy_detector])
    columns = (
        with_ends("detection_probability", by_test)
        | with_ends("smallest_radius_earth", by_test)
        | with_ends("injected_detection_rate", np.transpose([injected, NOTHING]))
    )
    dimensions = ("separation", "analysis", "test")
    return xr.Dataset(
        {name: (dimensions, values.reshape(1, 1, 2)) for name, values in columns.items()},
        {"separation": [100 * MAS], "analysis": ["white"], "test": ["np", "ed"]},
        {"detection_probability": 0.9},
    )


@pytest.mark.parametrize(
    ("neyman_pearson", "energy_detector", "injected", "is_forecast"),
    [
        (EXACT, NOTHING, NOTHING, True),
        (MEASURED, MEASURED, MEASURED, False),
        (MEASURED, NOTHING, NOTHING, False),
        (EXACT, EXACT, NOTHING, False),
        (EXACT, NOTHING, MEASURED, False),
        (NOTHING, NOTHING, NOTHING, False),
    ],
)
def test_only_a_forecast_sensitivity_lacks_the_check_and_the_energy_detector(
    neyman_pearson, energy_detector, injected, is_forecast
):
    dataset = sensitivity_dataset(neyman_pearson, energy_detector, injected)
    figure = figures.plot_sensitivity(dataset)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert len(figure.axes) == (2 if is_forecast else 3)
    assert ("white, Energy detector" in labels) != is_forecast


@pytest.mark.parametrize(
    ("columns", "is_shown"),
    [
        (with_ends("confirmation", MEASURED), True),
        (with_ends("confirmation", NOTHING), False),
        ({}, False),
    ],
)
def test_a_tolerance_shows_its_confirmation_if_it_has_one(columns, is_shown):
    [axes] = figures.plot_tolerance(tolerance_dataset(columns)).axes
    points = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert points.get("Monte Carlo") == ([[2.0, 0.5]] if is_shown else None)


def tolerance_dataset(*columns):
    """An analysis for each of the `columns`, which change the row of its search."""
    row = {"analysis": "white", "status": "found", "value": 2.0, "unit": "nm"}
    measures = with_ends("measure", [[[0.9, 0.0]] * len(columns)] * 3)
    return xr.Dataset(
        {name: (("analysis", "value"), values) for name, values in measures.items()},
        {"value": ("value", [1e-9, 3e-9], {"display_scale": 1e9, "display_unit": "nm"})},
        {
            "key": "perturbations.piston.rms",
            "goal": "np detection probability >= 0.5",
            "goal_level": 0.5,
            "measure": "Detection probability (fraction)",
            "results": json.dumps([row | changes for changes in columns]),
            **NAMED,
        },
    )


def test_a_tolerances_legend_is_clear_of_the_panel_and_explains_any_confirmation():
    second = {"analysis": "other"} | with_ends("confirmation", MEASURED)
    figure = figures.plot_tolerance(tolerance_dataset({"status": "met nowhere"}, second))
    figure.draw_without_rendering()
    [axes] = figure.axes
    [legend] = figure.findobj(Legend)
    assert not legend.get_window_extent().overlaps(axes.get_tightbbox())
    assert "Monte Carlo" in [text.get_text() for text in legend.get_texts()]
    assert "Neyman-Pearson detection probability ≥ 0.5" in axes.get_title()


def sweep_dataset(**written):
    """A sweep of two analyses, whose keys run in step and which has no false alarms."""
    coordinates = {key: Axis.of(values).coordinate("point") for key, values in written.items()}
    shape = (len(next(iter(written.values()))), 2)
    columns = (
        with_ends("np_detection_probability", MEASURED)
        | with_ends("np_false_alarm_rate", (0, 0, 0))
        | {"achieved_snr": 8, "achieved_snr_error": 1, "snr": 9}
    )
    return xr.Dataset(
        {name: (("point", "analysis"), np.full(shape, value)) for name, value in columns.items()},
        coordinates | {"analysis": ["plain", "white"]},
        {"varied": list(written), **NAMED},
    )


def test_every_study_is_titled_with_its_name_and_its_scenario():
    sensitivity = sensitivity_dataset(EXACT, NOTHING, NOTHING).assign_attrs(NAMED)
    for kind, figure in {
        "Sweep": figures.plot_sweep(sweep_dataset(rms=["1 nm", "2 nm"])),
        "Tolerance": figures.plot_tolerance(tolerance_dataset({})),
        "Sensitivity": figures.plot_sensitivity(sensitivity),
    }.items():
        assert figure.get_suptitle().startswith(f"{kind} mine of scenario rough")


KITE = {"layout": "kite", "nulling_baseline": {"optimise_for": "1 au", "wavelength": "10 um"}}
LONG_LIST = ["0.123456 nm"] * 8


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        ({"layout": ["x_array", "kite"]}, ["x_array", "kite"]),
        ({"rms": [["1 nm", "0"], ["2 nm", "0"]]}, ["[1 nm, 0]", "[2 nm, 0]"]),
        ({"array": [KITE, KITE | {"layout": "pentagon"}]}, ["layout: kite", "layout: pentagon"]),
        ({"zodi": [None, {"level": "3"}]}, ["null", "level: 3"]),
        ({"size": ["2 m", "3 m"], "layout": ["kite", "x_array"]}, ["2 m, kite", "3 m, x_array"]),
        ({"size": ["2 m", "2 m"], "layout": ["kite", "x_array"]}, ["kite", "x_array"]),
    ],
)
def test_a_sweep_of_choices_has_a_readable_row_for_each(written, labels):
    axes = figures.plot_sweep(sweep_dataset(**written)).axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == labels
    for bars in axes.collections:
        assert [bar[:, 0].tolist() for bar in bars.get_segments()] == [[0.4, 0.6]] * 2
    assert len(axes.collections) == 2


def test_many_long_choices_keep_labels_that_differ_and_do_not_touch():
    values = [[*LONG_LIST, f"{number} nm"] for number in range(12)]
    figure = figures.plot_sweep(sweep_dataset(rms=values))
    figure.draw_without_rendering()
    labels = figure.axes[0].get_yticklabels()
    assert len({label.get_text() for label in labels}) == 12
    boxes = [label.get_window_extent() for label in labels]
    assert not any(upper.overlaps(lower) for upper, lower in itertools.pairwise(boxes))


def test_tables_keep_json_and_people_get_plain_text():
    axis = Axis.of([["1 nm", "0"], {"file": "a.csv"}])
    assert axis.values == ['["1 nm", "0"]', '{"file": "a.csv"}']
    assert choices(axis.values) == ["[1 nm, 0]", "file: a.csv"]


def test_a_rate_of_zero_gets_no_negative_axis():
    axes = figures.plot_sweep(sweep_dataset(rms=["1 nm", "2 nm"])).axes[2]
    bottom, top = axes.get_ylim()
    assert min(tick for tick in axes.get_yticks() if tick >= bottom) == 0 < top


def test_a_sweep_says_when_it_leaves_curves_out():
    sweep = sweep_dataset(rms=["1 nm", "2 nm"]).isel(analysis=[0, 1] * 7)
    assert "first 12 of 14" in figures.plot_sweep(sweep).get_suptitle().replace("\n", " ")


def test_an_estimate_below_zero_stays_in_its_panel():
    sweep = sweep_dataset(rms=["1 nm", "2 nm"])
    sweep["achieved_snr"][0, 0] = -2
    assert figures.plot_sweep(sweep).axes[1].get_ylim()[0] < -2


def test_a_share_of_universes_has_wilsons_interval():
    for finished in (0, 7, 20):
        band = Band.from_counts(np.array(finished), np.array(20))
        expected = stats.binomtest(finished, 20).proportion_ci(method="wilson")
        assert (band.low, band.high) == pytest.approx(expected, abs=1e-4)  # z is 1.96, rounded
