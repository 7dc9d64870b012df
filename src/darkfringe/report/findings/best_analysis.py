"""Choose the analysis on which a scenario's findings rest.

The rule is that of docs/results.md, "The report".
"""

import math
from typing import NamedTuple

from darkfringe.analysis.diagnosis import TEST_NAMES
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.storage.rows import Result, Row

# A difference counts as real if it exceeds this many standard errors.
SIGNIFICANT_ERRORS = 2.0


class Analysed(NamedTuple):
    """A scenario, the `results` of all its analyses, and the `best` of them."""

    case: Case
    results: list[Result]
    best: Result


def by_scenario(campaign: Campaign, results: list[Result]) -> list[Analysed]:
    """Sort a campaign's results by scenario, and choose the best of each."""
    scenarios = []
    for name, case in campaign.cases.items():
        of_case = [result for result in results if result.summary["scenario"] == name]
        if of_case:
            scenarios.append(Analysed(case, of_case, best_result(case, of_case)))
    return scenarios


def best_result(case: Case, results: list[Result]) -> Result:
    """Choose among the results of a case's analyses.

    The candidates are those whose false-alarm rate is right, or all of them if none is. Those that
    whiten come first, and otherwise they keep the order of the configuration. The best is the first
    candidate that no other clearly beats in achieved signal-to-noise.
    """
    candidates = [result for result in results if not has_wrong_false_alarms(result)]
    if not candidates:
        candidates = results
    whitened, unwhitened = split_by_whitening(case, candidates)

    def is_beaten(result: Result) -> bool:
        return any(clearly_beats(rival.summary, result.summary) for rival in candidates)

    return next(result for result in whitened + unwhitened if not is_beaten(result))


def clearly_beats(summary: Row, other: Row) -> bool:
    """Whether one achieved signal-to-noise is significantly higher than another.

    The two errors are added in quadrature. If either value is NaN, neither beats the other.
    """
    difference = summary["achieved_snr"] - other["achieved_snr"]
    error = math.hypot(summary["achieved_snr_error"], other["achieved_snr_error"])
    return bool(difference > SIGNIFICANT_ERRORS * error)


def whitens(analysis: AnalysisSettings) -> bool:
    """Whether an analysis removes correlations between channels, and does not just scale them."""
    return analysis.whitening != "diagonal"


def split_by_whitening(case: Case, results: list[Result]) -> tuple[list[Result], list[Result]]:
    """Separate the results of analyses that whiten from the rest, keeping their order."""
    whitened = []
    unwhitened = []
    for result in results:
        if whitens(case.analyses[result.summary["analysis"]]):
            whitened.append(result)
        else:
            unwhitened.append(result)
    return whitened, unwhitened


def main_test(result: Result) -> str:
    """The test that the findings quote: `np`, which needs a planet's model, or else `ed`."""
    return "np" if result.planets else "ed"


def has_wrong_false_alarms(result: Result) -> bool:
    """Whether the summary's note says that of the main test; see `diagnosis.notes`."""
    return f"{TEST_NAMES[main_test(result)]} gives too " in result.summary["note"]
