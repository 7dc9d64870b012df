"""Whether the tests raise false alarms as often as they claim, and what the searches find."""

import math

import scipy

from darkfringe.analysis.diagnosis import TEST_NAMES, WRONG_FACTOR
from darkfringe.config.campaign_notices import some_names
from darkfringe.report.findings.best_analysis import Analysed, has_wrong_false_alarms, main_test
from darkfringe.report.findings.topic import Cell, Group, Label, Topic
from darkfringe.report.table import UNDEFINED, Table, probability, result_labels
from darkfringe.storage.rows import Result, Row, counted_alarms
from darkfringe.wording import percent

# Fewer realisations, or fewer counted alarms, say little about a width or a rate.
FEWEST_COUNTED = 10
_MOST_NAMES = 3  # in a sentence


def false_alarm_topic(scenarios: list[Analysed], asked: float) -> Topic:
    """Give the findings on false alarms, whose probability was `asked` to be this."""
    results = [result for scenario in scenarios for result in scenario.results]
    counted = [result for result in results if counted_alarms(result.summary, main_test(result))]
    sentences = [_rate_sentence(counted, asked), _rare_sentence(results), _cure_sentence(scenarios)]

    group = Group(f"False alarms without a planet, where {percent(asked)} are asked for")
    for result in counted:
        summary = result.summary
        count = alarm_count(summary, main_test(result), "/")
        cell = Cell(count, is_flagged=has_wrong_false_alarms(result))
        label = Label(summary["scenario"], "" if result.planets else "energy detector")
        group.add(label, summary["analysis"], cell)
    tables = [_rate_table(counted, asked), rare_table(results), *blind_search_tables(results)]
    return Topic("False alarms", sentences, [group], tables)


def alarm_count(summary: Row, test: str, separator: str = " of ") -> str:
    """Write a test's false alarms as "3 of 200", which unlike a rate shows how few were counted."""
    counts = counted_alarms(summary, test)
    if counts is None:
        return UNDEFINED
    return f"{counts.alarms:,}{separator}{counts.observations:,}"


def _rate(result: Result, end: str = "") -> float:
    """The main test's false-alarm rate, or its interval's `end`, `_low` or `_high`."""
    return float(result.summary[f"{main_test(result)}_false_alarm_rate{end}"])


def _rate_sentence(results: list[Result], asked: float) -> str:
    """Say whether the rates are wrong, with the highest count of alarms."""
    if not results:
        return ""
    wrong = [result for result in results if has_wrong_false_alarms(result)]
    highest = max(wrong or results, key=_rate)
    summary = highest.summary
    test = main_test(highest)
    count = f"{alarm_count(summary, test)} observations"
    names = f"{summary['analysis']} in {summary['scenario']}"
    if len(wrong) == 1:
        return (
            f"With {names}, {TEST_NAMES[test]} has a wrong false-alarm rate (†): {count}, where "
            f"{percent(asked)} were asked for."
        )
    if wrong:
        return (
            f"The false-alarm rate is wrong in {len(wrong)} of {len(results)} results (†), and "
            f"highest with {names}: {count}, where {percent(asked)} were asked for."
        )
    if _rate(highest) > 0:
        return (
            f"The false alarms of {TEST_NAMES[test]} reach {count}, with {names}: too few to "
            f"show a rate of over {WRONG_FACTOR:g} times the {percent(asked)} asked for."
        )
    upper_end = max(_rate(result, "_high") for result in results)
    return (
        f"{TEST_NAMES[test].replace('the', 'The', 1)} raised no false alarm, which shows that its "
        f"rate is below {percent(upper_end)}; {percent(asked)} was asked for."
    )


def _cure_sentence(scenarios: list[Analysed]) -> str:
    """Name the scenarios in which each of several analyses has a wrong rate."""
    lacking = [
        case.stream
        for case, results, best in scenarios
        if len(results) > 1 and has_wrong_false_alarms(best)
    ]
    if not lacking:
        return ""
    return f"No analysis has the right false-alarm rate in {some_names(lacking, _MOST_NAMES)}."


def _rate_table(results: list[Result], asked: float) -> Table:
    lines = []
    for result in results:
        test = main_test(result)
        line = result_labels(result.summary) | {
            "Test": test.upper(),
            "Alarms": alarm_count(result.summary, test),
            "True rate": f"{percent(_rate(result, '_low'))} to {percent(_rate(result, '_high'))}",
            "By a normal law": _normal_rate(result.summary, test),
            "Remark": "wrong; see the notes" if has_wrong_false_alarms(result) else "",
        }
        lines.append(line)
    explanation = (
        f"A rate of {percent(asked)} was asked for. NP is the Neyman-Pearson test; a scenario "
        "without planets has only ED, the energy detector. Where few alarms were counted, a normal "
        "law with the statistic's measured mean and width suggests the rate."
    )
    labels = ("Scenario", "Analysis")
    return Table("Alarms without a planet", labels, lines, explanation, ("Test", "Remark"))


def _normal_rate(summary: Row, test: str) -> str:
    """Write 1 − Φ((threshold − mean) / width) under H0, if too few alarms were counted."""
    counts = counted_alarms(summary, test)
    assert counts is not None
    width = summary[f"{test}_h0_std"]
    if counts.alarms >= FEWEST_COUNTED or counts.observations < FEWEST_COUNTED or not width > 0:
        return ""
    clearance = (summary[f"{test}_threshold"] - summary[f"{test}_h0_mean"]) / width
    return f"{float(f'{100 * scipy.special.ndtr(-clearance):.1g}'):g} %"


def _with_rare_threshold(results: list[Result]) -> list[Row]:
    summaries = [result.summary for result in results]
    return [summary for summary in summaries if not math.isnan(summary["rare_threshold"])]


def _with_interval(row: Row, column: str, number_format: str) -> str:
    """Write a column and the ends of its 95 % interval as "value (low to high)"."""
    value, low, high = (f"{row[column + end]:{number_format}}" for end in ("", "_low", "_high"))
    return f"{value} ({low} to {high})"


def _rare_sentence(results: list[Result]) -> str:
    summaries = _with_rare_threshold(results)
    if not summaries:
        return ""
    summary = summaries[0]
    return (
        f"With {summary['analysis']} in {summary['scenario']}, a false-alarm rate of "
        f"{summary['rare_probability']:.2g} needs a threshold of "
        f"{_with_interval(summary, 'rare_threshold', '.2f')}, where Gaussian theory says "
        f"{summary['rare_gaussian_threshold']:.2f}."
    )


def rare_table(results: list[Result]) -> Table:
    """Tabulate the thresholds that rare false-alarm rates need."""
    lines = []
    for summary in _with_rare_threshold(results):
        line = result_labels(summary) | {
            "Rate\nwanted": f"{summary['rare_probability']:.2g}",
            "Threshold\nneeded": _with_interval(summary, "rare_threshold", ".2f"),
            "Gaussian\nthreshold": f"{summary['rare_gaussian_threshold']:.2f}",
            "True rate\nat that": _with_interval(summary, "rare_false_alarm_rate", ".2g"),
        }
        lines.append(line)
    return Table("Rare false alarms", ("Scenario", "Analysis"), lines)


def blind_search_tables(results: list[Result]) -> list[Table]:
    """Tabulate what the blind searches find, and each planet of those that have `max_planets`."""
    searches = []
    planets = []
    for result in results:
        summary = result.summary
        if math.isnan(summary["blind_threshold"]):
            continue
        search = result_labels(summary) | {
            "Peak must\nexceed": f"{summary['blind_threshold']:.1f}",
            "False\nalarms, %": probability(summary, "blind_false_alarm_rate"),
        }
        counts_planets = not math.isnan(summary["blind_invention_rate"])
        if counts_planets and result.planets:
            search["Invents a\nplanet, %"] = probability(summary, "blind_invention_rate")
            search["Ambiguous\nplace, %"] = probability(summary, "blind_ambiguity_rate")
            for planet in result.planets:
                found = probability(planet, "blind_found_rate")
                planets.append(
                    result_labels(summary)
                    | {"Planet": planet["planet"], "Found in\nobservations, %": found}
                )
        elif result.planets:
            search["Peak is a\nplanet, %"] = probability(summary, "blind_position_rate")
        searches.append(search)
    explanation = "The search takes the highest peak of the map. False alarms are without planets."
    if planets:
        explanation += (
            " A place is ambiguous if the search puts a planet at a wrong one, but lists the right "
            "one among those that fit nearly as well."
        )
    return [
        Table("Blind search", ("Scenario", "Analysis"), searches, explanation),
        Table(
            "Planets found by a search that is not told how many there are",
            ("Scenario", "Analysis", "Planet"),
            planets,
        ),
    ]
