"""Gather the warnings of a campaign's scenarios, surveys and studies, so that each is given once.

The checks are those of `physical/notices`. A survey's are made on its population, in place of its
scenario's star and planets. Scenarios, and the points of a study, often get the same warning with
other numbers in it. Only the most severe of those is worded, since its advice suffices for all.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from darkfringe.arrays import MAS_PER_RADIAN
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case
from darkfringe.config.characterisation import Characterisation
from darkfringe.config.physical.notices import notices_of
from darkfringe.config.physical.notices.targets import Notice, Share, Targets
from darkfringe.config.physical.replay import NOT_AS_RECORDED
from darkfringe.config.physical.setup import (
    all_replays,
    has_constant_signal,
    is_perturbed,
    pointed_at,
)
from darkfringe.config.scenario import Scenario
from darkfringe.config.survey_scenes import ignored_by_surveys
from darkfringe.config.surveys import Catalogue

_MAS_PER_ARCSEC = 1000
# A number that stands by itself, and is not part of a name such as kernel4 or 2.txt.
_NUMBER = re.compile(r"(?<![\w./])-?\d[\d,]*(\.\d+)?(e[+-]?\d+)?(?!\.?\w)")


def kind_of(text: str) -> str:
    """Give what a warning shares with those that differ from it only in their numbers.

    The numbers in the key before the colon stay, since they belong to names, such as `planet 2`.
    """
    key, colon, statement = text.partition(": ")
    if not colon:
        return _NUMBER.sub("", text)
    return f"{key}: {_NUMBER.sub('', statement)}"


@dataclass(frozen=True)
class Listed:
    """The warnings of one kind, each with its places in the campaign."""

    places_by_notice: dict[Notice, list[str]]

    @property
    def text(self) -> str:
        """The words and numbers of the most severe one."""
        return max(self.places_by_notice, key=lambda notice: notice.severity).text

    def where(self, most_places: int | None = None) -> str:
        """Name the places, and how many stars or planets are concerned there.

        Those to which the numbers of `text` belong come first. A list is cut after `most_places`.
        """
        with_these_numbers: dict[Share | None, list[str]] = {}
        with_other_numbers: dict[Share | None, list[str]] = {}
        for notice, places in self.places_by_notice.items():
            group = with_these_numbers if notice.text == self.text else with_other_numbers
            group.setdefault(notice.share, []).extend(places)
        where = _places_by_share(with_these_numbers, most_places)
        if with_other_numbers:
            where += f"; with other numbers: {_places_by_share(with_other_numbers, most_places)}"
        return where


def some_names(names: Sequence[str], most: int | None) -> str:
    """List names with commas, or the first `most` of them as "a, b and 3 more"."""
    if most is None or len(names) <= most:
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most:,} more"


def _places_by_share(places: dict[Share | None, list[str]], most_places: int | None) -> str:
    phrases = []
    for share, names in places.items():
        extent = "" if share is None else f"{share}: "
        phrases.append(extent + some_names(names, most_places))
    return "; ".join(phrases)


class Listing:
    """Warnings, each with the places in the campaign that it concerns."""

    def __init__(self) -> None:
        self._places: dict[Notice, list[str]] = {}

    def add(self, notices: Iterable[Notice], place: str = "") -> None:
        """Note the warnings of one place, such as a scenario; without one, those of the file."""
        for notice in notices:
            self._places.setdefault(notice, []).append(place)

    def add_study(self, notices_by_point: list[list[Notice]], place: str, noun: str) -> None:
        """Note each kind of warning that a study's points have, with their number unless all do."""
        point_count = len(notices_by_point)
        for notice, count in most_severe(notices_by_point):
            if count == point_count:
                self.add([notice], place)
            else:
                self.add([notice], f"{place} at {count:,} of {point_count:,} {noun}")

    def entries(self) -> list[Listed]:
        """List each kind of warning once.

        Two of a kind that concern one place, as for both ends of a table, stay apart.
        """
        entries: list[Listed] = []
        for notice, places in self._places.items():
            for entry in entries:
                listed_places = set().union(*entry.places_by_notice.values())
                if kind_of(entry.text) == kind_of(notice.text) and listed_places.isdisjoint(places):
                    entry.places_by_notice[notice] = places
                    break
            else:
                entries.append(Listed({notice: places}))
        return entries

    def lines(self) -> list[str]:
        """Write each warning, and in brackets what it concerns."""
        lines = []
        for entry in self.entries():
            where = entry.where()
            lines.append(f"{entry.text} ({where})" if where else entry.text)
        return lines


def most_severe(notices_by_point: Iterable[list[Notice]]) -> Iterator[tuple[Notice, int]]:
    """Yield the most severe warning of each kind, and the number of points that have that kind.

    Warnings are of one kind if they differ only in their numbers. If one point has several of a
    kind, as for both ends of a table, they are told apart by their order.
    """
    by_kind: dict[tuple[str, int], list[Notice]] = {}
    for notices in notices_by_point:
        seen: Counter[str] = Counter()
        for notice in notices:
            kind = kind_of(notice.text)
            by_kind.setdefault((kind, seen[kind]), []).append(notice)
            seen[kind] += 1
    for alike in by_kind.values():
        yield max(alike, key=lambda notice: notice.severity), len(alike)


def population_targets(
    scenario: Scenario, catalogue: Catalogue, goal: Characterisation | None = None
) -> Targets:
    """Point a scenario's instrument at all stars and planets of a population.

    The planets that a `goal` may characterise are also seen at their greatest separation.
    """
    planets = catalogue.population.planets
    separation = planets.separation
    if goal is not None:
        is_wanted = catalogue.is_of_kind(goal.kind)
        separation = np.where(is_wanted, catalogue.greatest_separation, separation)
    return Targets(
        scenario=pointed_at(scenario, catalogue.stars[0], float(catalogue.latitudes[0])),
        stars=catalogue.stars,
        latitudes=catalogue.latitudes,
        hosts=planets.host,
        separations=np.multiply(separation, _MAS_PER_ARCSEC / MAS_PER_RADIAN),
    )


def survey_notices(case: Case, catalogue: Catalogue) -> list[Notice]:
    """Return the warnings about a survey with one instrument, and about its analyses."""
    assert case.survey is not None
    goal = case.survey.characterise
    targets = population_targets(case.scenario, catalogue, goal)
    notices = notices_of(targets)
    for dotted_key in all_replays(targets.scenario):
        notices.append(Notice(f"{dotted_key}: a survey is a forecast, so {NOT_AS_RECORDED}"))
    if goal is not None:
        notices += _characterisation_notices(goal, catalogue)
    for name, analysis in case.analyses.items():
        for doubt in _doubts_of_analysis(analysis, targets):
            notices.append(Notice(f"analyses.{name}: {doubt}"))
    return notices


def _characterisation_notices(goal: Characterisation, catalogue: Catalogue) -> Iterator[Notice]:
    """Warn if no universe has enough planets, or if their greatest separations are not known."""
    is_wanted = catalogue.is_of_kind(goal.kind)
    most = catalogue.count_by_universe(is_wanted).max()
    if most < goal.planets:
        yield Notice(
            f"characterise.planets: no time can reach this goal, since no universe has "
            f"{goal.planets:,} planets of {goal.kind}; the most is {most:,}",
            severity=goal.planets,
        )
    lacks_value = is_wanted & np.isnan(catalogue.population.planets.greatest_separation)
    if lacks_value.any():
        yield Notice(
            "characterise: the population has no usable maxAngSep, so the greatest separation is "
            "taken as ap/Ds, as for a circular orbit, or as AngSep if that is larger",
            share=Share(int(lacks_value.sum()), int(is_wanted.sum()), "planets"),
        )


def _doubts_of_analysis(analysis: AnalysisSettings, targets: Targets) -> Iterator[str]:
    """Yield those doubts of a scenario's forecast that follow from the settings alone.

    A survey takes the noise as known. One observation teaches it well only to an analysis that
    needs little of it: the variances, or a covariance that is photon noise and so nearly diagonal.
    The doubts that depend on a star's noise are in `forecasting/many_planets.py`.
    """
    if analysis.takes_one_calibration or analysis.covariance == "self":
        whitens_leakage = analysis.whitening != "diagonal" and is_perturbed(targets.scenario)
        if analysis.covariance == "self" or analysis.temporal or whitens_leakage:
            yield (
                "a survey takes the noise as known, and this analysis learns it from one "
                "observation, so it would find fewer planets; "
                "the yields are for 'covariance: model'"
            )
    if analysis.subtract_mean is False and has_constant_signal(targets.scenario):
        yield (
            "the yields may be off: the kernels hold a constant, which 'subtract_mean: false' "
            "leaves in"
        )


def unused_in_surveys(written: Mapping[str, Any]) -> list[Notice]:
    """Warn of the keys of a written scenario, or of a sweep's changes, that no survey uses."""
    reason = "has no effect on a survey, whose population gives the stars, planets and discs"
    return [Notice(f"{path}: {reason}") for path in ignored_by_surveys(written)]
