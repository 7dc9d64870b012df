"""The bias of a spectrum whose analysis does not know the actual combiner."""

import math

from darkfringe.config.assumed_combiner import assumed_matrix
from darkfringe.report.findings.best_analysis import Analysed
from darkfringe.report.findings.topic import Topic
from darkfringe.report.table import Table, result_labels
from darkfringe.storage.rows import Row
from darkfringe.wording import with_error


def bias_in_words(relative: float, largest_pull: float) -> str:
    """Write a forecast bias: a fraction of the whole spectrum, and the worst channel's in σ."""
    return f"{100 * relative:+.2g} % as a whole, and {largest_pull:+.2g} σ in the worst channel"


def bias_topic(scenarios: list[Analysed]) -> Topic:
    """Give the findings on the analyses that assume a nominal combiner."""
    summaries = []
    for case, results, _ in scenarios:
        for result in results:
            choice = case.analyses[result.summary["analysis"]].assumed_combiner
            is_nominal = assumed_matrix(choice, case.scenario.instrument) is not None
            if is_nominal and not math.isnan(result.summary["relative_flux_bias"]):
                summaries.append(result.summary)

    lines = []
    for summary in summaries:
        line = result_labels(summary) | {"Measured, %": _measured_percentage(summary)}
        predicted = summary["forecast_relative_flux_bias"]
        if not math.isnan(predicted):
            line["Forecast"] = bias_in_words(predicted, summary["forecast_largest_flux_pull"])
        lines.append(line)
    title = "Analyses that assume a nominal combiner"
    table = Table(title, ("Scenario", "Analysis"), lines, prose=("Forecast",))

    sentences = []
    if summaries:
        worst = max(summaries, key=lambda summary: abs(summary["relative_flux_bias"]))
        sentences.append(
            f"The analysis {worst['analysis']} assumes a nominal combiner, and in "
            f"{worst['scenario']} its spectrum is off by {_measured_percentage(worst)} %."
        )
    return Topic("Bias of the spectrum", sentences, [], [table])


def _measured_percentage(summary: Row) -> str:
    bias = summary["relative_flux_bias"]
    return with_error(100 * bias, 100 * summary["relative_flux_bias_error"], sign="+")
