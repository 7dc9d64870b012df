"""What the surveys find, and how long their missions take.

A row is one of the survey's table, for one scenario and analysis; see docs/surveys.md, "Results".
"""

import json
import math
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

import xarray as xr

from darkfringe.config.campaign import Campaign
from darkfringe.config.surveys import Survey
from darkfringe.report.findings.best_analysis import whitens
from darkfringe.report.findings.topic import Cell, Group, Label, Topic
from darkfringe.report.table import Table, result_labels
from darkfringe.storage.rows import Row
from darkfringe.wording import counted, observing_time

_SECONDS_PER_DAY = 86400
# A search that uses less of its time than this has run out of targets.
_WHOLE_BUDGET = 0.999
# A smaller share of the planets would be printed as 0 %.
_SMALLEST_SHARE = 0.005
# Why a universe does not reach a mission's goal, by the column that counts those.
_SHORTFALLS = {
    "universes_lacking_planets": "there are too few such planets",
    "universes_lacking_detections": "the search finds too few, which a longer one may mend",
    "universes_lacking_signal": (
        "too few leave a signal at their greatest separation: check the field of view and the "
        "goal's channel"
    ),
}


class _Sought(NamedTuple):
    """The planets that a schedule seeks: the column that counts them, and the words for them."""

    column: str
    words: str


# By the survey's `optimise_for`.
_SOUGHT = {
    "habitable": _Sought("habitable_detections", "habitable planets"),
    "all": _Sought("detections", "planets"),
}


def survey_topic(campaign: Campaign, datasets: Mapping[str, xr.Dataset]) -> Topic:
    """Give the findings on the surveys, from their stores by name.

    The sentences and the first screen's rows count the planets that the schedule seeks.
    """
    sentences = []
    groups = []
    tables = []
    for name, dataset in datasets.items():
        survey = campaign.settings.surveys[name]
        sought = _SOUGHT[survey.optimise_for]
        rows = json.loads(dataset.attrs["results"])
        sentences.append(_yield_sentence(name, survey, rows))
        groups.append(_yield_group(name, rows, sought))
        tables.append(_yield_table(name, survey, dataset, rows))
        if survey.characterise is not None:
            goal = survey.characterise.describe()
            sentences.append(_mission_sentence(rows, goal))
            groups.append(_mission_group(name, rows))
            tables.append(_mission_table(name, rows, goal))
        sentences.append(_whitening_sentence(campaign, rows, sought))
    return Topic("Surveys", sentences, groups, tables)


def _names(row: Row) -> str:
    return f"{row['analysis']} in {row['scenario']}"


def _search_days(survey: Survey) -> str:
    return f"{survey.search_time / _SECONDS_PER_DAY:.4g} days"


def _yield_sentence(name: str, survey: Survey, rows: list[Row]) -> str:
    column, words = _SOUGHT[survey.optimise_for]
    best = max(rows, key=itemgetter(column))
    worst = min(rows, key=itemgetter(column))
    text = f"In {_search_days(survey)}, the survey {name} finds {_mean_count(best, column)} {words}"
    if best[column] == worst[column]:
        return f"{text}."
    return (
        f"{text} at best ({_names(best)}), and {_mean_count(worst, column)} at worst "
        f"({_names(worst)})."
    )


def _yield_group(name: str, rows: list[Row], sought: _Sought) -> Group:
    group = Group(f"Survey {name}: {sought.words} found")
    for row in rows:
        group.add(Label(row["scenario"]), row["analysis"], Cell(_mean_count(row, sought.column)))
    return group


def _yield_table(name: str, survey: Survey, dataset: xr.Dataset, rows: list[Row]) -> Table:
    sought = _SOUGHT[survey.optimise_for]
    lines = []
    for index, row in enumerate(rows):
        line = result_labels(row) | {
            "Planets": _mean_count(row, "detections"),
            "Habitable": _mean_count(row, "habitable_detections"),
            "Stars visited": f"{row['stars_visited']:,}",
            "Time used, %": f"{100 * row['budget_used']:.0f}",
        }
        if row[sought.column] > 0:
            result = dataset.isel(result=index)
            line["By type of star"] = _by_stellar_type(result, row, sought)
            line["Best star"] = _best_star(result, sought)
        lines.append(line)
    explanation = (
        f"{_search_days(survey)} among {dataset.sizes['star']:,} stars, scheduled for "
        f"{survey.optimise_for} planets, which the last two columns count. Counts are means over "
        f"{counted(rows[0]['universes'], 'universe')}, at a signal-to-noise of {survey.snr:g}. A "
        "search that leaves time unused has run out of targets."
    )
    prose = ("By type of star", "Best star")
    return Table(f"Survey {name}", ("Scenario", "Analysis"), lines, explanation, prose)


def _mission_sentence(rows: list[Row], goal: str) -> str:
    quickest = min(rows, key=lambda row: (row["mission_time_s"], -row["universes_reaching_goal"]))
    if math.isinf(quickest["mission_time_s"]):
        return (
            f"The mission ({goal}) is finished in at most {quickest['universes_reaching_goal']:,} "
            f"of {counted(quickest['universes'], 'universe')}, too few for a median time."
        )
    return (
        f"The mission ({goal}) takes a median of {median_mission_time(quickest)} at best "
        f"({_names(quickest)})."
    )


def _mission_group(name: str, rows: list[Row]) -> Group:
    group = Group(f"Survey {name}: median time of the mission")
    for row in rows:
        cell = Cell(observing_time(row["mission_time_s"]), _mission_interval(row))
        group.add(Label(row["scenario"]), row["analysis"], cell)
    return group


def _mission_table(name: str, rows: list[Row], goal: str) -> Table:
    lines = []
    for row in rows:
        line = result_labels(row) | {
            "Universes that finish": f"{row['universes_reaching_goal']:,} of {row['universes']:,}",
            "Median time": median_mission_time(row),
            "90 % finish within": observing_time(row["mission_time_90_s"]),
            "Why the others fail": " ".join(_shortfalls(row)),
        }
        lines.append(line)
    explanation = (
        f"The time of the search, the orbits and the spectra, for {goal}. A time is 'never' if too "
        "few universes finish for it."
    )
    title = f"Mission time of survey {name}"
    return Table(title, ("Scenario", "Analysis"), lines, explanation, ("Why the others fail",))


def describe_mission(row: Row) -> str:
    """Put the mission time in a row of a survey's table into words, with why universes fail."""
    reaching = row["universes_reaching_goal"]
    universes = counted(row["universes"], "universe")
    if reaching == 0:
        sentences = [f"No time reaches the goal in any of {universes}."]
    else:
        sentences = [f"The goal is reached in {reaching:,} of {universes}."]
        if math.isinf(row["mission_time_s"]):
            sentences.append("That is too few for a median time.")
        else:
            sentences.append(f"The median time, over all of them, is {median_mission_time(row)}.")
        if math.isfinite(row["mission_time_90_s"]):
            sentences.append(f"90 % finish within {observing_time(row['mission_time_90_s'])}.")
    return " ".join(sentences + _shortfalls(row))


def _shortfalls(row: Row) -> list[str]:
    """Say in how many universes a mission fails, with a sentence for each reason."""
    return [
        f"In {row[column]:,}, {shortfall}."
        for column, shortfall in _SHORTFALLS.items()
        if row[column] > 0
    ]


def median_mission_time(row: Row) -> str:
    """Write the median with its 95 % interval, if there are enough universes for one."""
    return f"{observing_time(row['mission_time_s'])} {_mission_interval(row)}".strip()


def _mission_interval(row: Row) -> str:
    low = row["mission_time_low_s"]
    if not math.isfinite(low):
        return ""
    return f"({observing_time(low)} to {observing_time(row['mission_time_high_s'])})"


def describe_yield(row: Row) -> str:
    """Put one row of a survey's table into words, for the terminal."""
    planets = _mean_count(row, "detections")
    habitable = _mean_count(row, "habitable_detections")
    visited = row["stars_visited"]
    stars = "star" if visited == 1 else "stars"
    sentences = [f"{planets} planets, {habitable} of them habitable, from {visited:,} {stars}."]
    if row["budget_used"] < _WHOLE_BUDGET:
        sentences.append(
            f"It runs out of targets after {100 * row['budget_used']:.0f} % of the time."
        )
    return " ".join(sentences)


def _mean_count(row: Row, column: str) -> str:
    """Write a mean over the universes with its standard error, which a single universe lacks."""
    error = row[f"{column}_error"]
    if math.isnan(error):
        return f"{row[column]:.1f}"
    return f"{row[column]:.1f} ± {error:.1f}"


def _whitening_sentence(campaign: Campaign, rows: list[Row], sought: _Sought) -> str:
    """Compare the best yields without and with whitening, where they differ most."""
    whitened: dict[str, list[Row]] = {row["scenario"]: [] for row in rows}
    unwhitened: dict[str, list[Row]] = {row["scenario"]: [] for row in rows}
    for row in rows:
        analysis = campaign.settings.analyses[row["analysis"]]
        group = whitened if whitens(analysis) else unwhitened
        group[row["scenario"]].append(row)

    sentence = ""
    largest_change = 0.0
    for scenario in whitened:
        if not whitened[scenario] or not unwhitened[scenario]:
            continue
        before = max(unwhitened[scenario], key=itemgetter(sought.column))
        after = max(whitened[scenario], key=itemgetter(sought.column))
        change = abs(after[sought.column] - before[sought.column])
        if change > largest_change:
            largest_change = change
            counts = f"{_mean_count(before, sought.column)} to {_mean_count(after, sought.column)}"
            sentence = f"In {scenario}, whitening takes the {sought.words} from {counts}."
    return sentence


def _by_stellar_type(result: xr.Dataset, row: Row, sought: _Sought) -> str:
    """Say at which types of star one result finds its planets, as "60 % G, 40 % M"."""
    shares = result[f"{sought.column}_by_type"].values / row[sought.column]
    return ", ".join(
        f"{100 * share:.0f} % {stellar_type}"
        for stellar_type, share in zip(result["stellar_type"].values, shares, strict=True)
        if share >= _SMALLEST_SHARE
    )


def _best_star(result: xr.Dataset, sought: _Sought) -> str:
    """Name the star at which one result finds most planets, with their mean number."""
    by_star = result[f"{sought.column}_by_star"].values
    return f"{result['star_name'].values[by_star.argmax()]} ({by_star.max():.2g})"
