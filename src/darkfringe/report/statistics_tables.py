"""The tables of the numbers behind the findings: the statistics of every result."""

import math

import numpy as np

from darkfringe.report.table import Table, estimate, probability, result_labels
from darkfringe.storage.rows import Result, Row
from darkfringe.wording import short, with_error

# Each table's headings, by the columns of the CSV file that it shows.
_NP_COLUMNS = {
    "realisations": "Realisations",
    "snr": "S/N claimed",
    "achieved_snr": "S/N achieved",
    "forecast_achieved_snr": "S/N forecast",
    "np_h0_mean": "Mean",
    "np_h0_std": "Width",
    "forecast_np_h0_std": "Width forecast",
    "np_false_alarm_rate": "False alarms, %",
    "np_detection_probability": "Detection probability, %",
}
_ED_COLUMNS = {
    "ed_h0_mean": "Mean",
    "ed_h0_std": "Width",
    "ed_false_alarm_rate": "False alarms, %",
    "ed_detection_probability": "Detection probability, %",
}
_PLANET_COLUMNS = {
    "planet": "Planet",
    "snr": "S/N claimed",
    "achieved_snr": "S/N achieved",
    "np_false_alarm_rate": "False alarms, %",
    "np_detection_probability": "Detection probability, %",
}
_FIT_COLUMNS = {"fits": "Fits", "fits_failed": "Failed", "fits_wrong_peak": "Wrong peak"}
_FEATURE_COLUMNS = {
    "feature": "Feature",
    "realisations": "Spectra",
    "depth_pull_mean": "Pull mean",
    "depth_pull_std": "Pull width",
}
_MEANS = ("np_h0_mean", "ed_h0_mean", "depth_pull_mean")
_WIDTHS = ("np_h0_std", "ed_h0_std", "depth_pull_std")


def statistics_tables(results: list[Result]) -> list[Table]:
    """Tabulate both tests, each of several planets, the fits, and the pulls of the features."""
    summaries = [result.summary for result in results]
    with_planets = [result.summary for result in results if result.planets]
    with_fits = [summary for summary in summaries if summary["fits"]]
    # A lone planet's row would repeat the summary.
    planets = [row for result in results if len(result.planets) > 1 for row in result.planets]
    features = [row for result in results for row in result.features]
    return [
        _table(
            "The Neyman-Pearson test",
            with_planets,
            _NP_COLUMNS,
            "Mean and width are those of the standardised statistic without a planet, where theory "
            "says 0 and 1. False alarms are counted at each analysis's own threshold. The "
            "detection probability is at the threshold that truly gives the rate that was asked "
            "for, so it compares analyses fairly.",
        ),
        _table(
            "Each planet by itself",
            planets,
            _PLANET_COLUMNS,
            "This is the Neyman-Pearson test, with the other planets' signals removed.",
        ),
        _table("The energy detector", summaries, _ED_COLUMNS),
        _table("Fits of the position", with_fits, _FIT_COLUMNS),
        _table(
            "The depths of the features",
            features,
            _FEATURE_COLUMNS,
            "A pull is a depth's real error over its claimed one, and should have the mean 0 and "
            "the width 1.",
        ),
    ]


def _table(title: str, rows: list[Row], columns: dict[str, str], explanation: str = "") -> Table:
    lines = []
    for row in rows:
        cells = {heading: _cell(row, column) for column, heading in columns.items()}
        lines.append(result_labels(row) | cells)
    return Table(title, ("Scenario", "Analysis"), lines, explanation, ("Planet", "Feature"))


def _cell(row: Row, column: str) -> str:
    """Write a value, with its error or its interval if it was measured."""
    value = row[column]
    if isinstance(value, str) or math.isnan(value):
        return short(value)
    if column.endswith("_probability"):
        return probability(row, column)
    if column.endswith("_rate"):
        # False alarms are rare, so they keep two digits however small they are.
        rate, low, high = (100 * row[f"{column}{end}"] for end in ("", "_low", "_high"))
        return f"{_two_digits(rate)} ({_two_digits(low)}–{_two_digits(high)})"
    if column == "achieved_snr":
        return estimate(row, column)
    if column in _MEANS:
        width = row[column.replace("mean", "std")]
        return with_error(value, width / math.sqrt(row["realisations"]))
    if column in _WIDTHS:
        # This is the error of a normal law's width.
        return with_error(value, value / math.sqrt(2 * (row["realisations"] - 1)))
    return short(value)


def _two_digits(number: float) -> str:
    return np.format_float_positional(number, precision=2, fractional=False, trim="-")
