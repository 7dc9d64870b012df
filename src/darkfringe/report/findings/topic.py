"""The form in which each module of this package gives its findings, and the verdict they share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from darkfringe.report.table import Table
from darkfringe.storage.rows import Row

DETECTED = "detected"
MARGINAL = "marginal"
NOT_DETECTED = "not detected"
# The detection probabilities from which a planet or a feature is called detected, and marginal.
_DETECTED_FROM = 0.9
_MARGINAL_FROM = 0.5
_MOST_NAMES_IN_SENTENCE = 2


class Cell(NamedTuple):
    """What one analysis has found, for the table of the first screen.

    Attributes
    ----------
    value
        The number, with its error if it has one.
    interval
        Its 95 % interval in brackets, if it has that in place of an error; or why it has neither.
    verdict
        One of the three verdicts, or empty.
    is_flagged
        Whether the analysis raises false alarms at another rate than it claims.
    """

    value: str
    interval: str = ""
    verdict: str = ""
    is_flagged: bool = False


class Label(NamedTuple):
    """The name of a row on the first screen, and an aside in smaller type."""

    name: str
    aside: str = ""


@dataclass(frozen=True)
class Group:
    """Rows of the first screen's table that show one quantity, with their cells by analysis."""

    title: str
    rows: dict[Label, dict[str, Cell]] = field(default_factory=dict)

    def add(self, label: Label, analysis: str, cell: Cell) -> None:
        """Put a cell into its row, which is begun if it is new."""
        self.rows.setdefault(label, {})[analysis] = cell


class Topic(NamedTuple):
    """The findings on one question. With no tables, the campaign does not ask it.

    Attributes
    ----------
    heading
        That of its section of the report.
    sentences
        The answer, the most important sentence first. Each must be clear by itself.
    groups
        Its rows for the first screen.
    tables
        All details.
    brief_groups
        Fewer rows, if the first screen has no room for the `groups`.
    """

    heading: str
    sentences: list[str]
    groups: list[Group]
    tables: list[Table]
    brief_groups: Sequence[Group] = ()


def verdict(detection_probability: float) -> str:
    """Say in a word or two what a detection probability amounts to; nothing if it is NaN."""
    if math.isnan(detection_probability):
        return ""
    if detection_probability >= _DETECTED_FROM:
        return DETECTED
    if detection_probability >= _MARGINAL_FROM:
        return MARGINAL
    return NOT_DETECTED


def is_verdict_open(row: Row, column: str) -> bool:
    """Whether the ends of a detection probability's 95 % interval give different verdicts."""
    return verdict(row[f"{column}_low"]) != verdict(row[f"{column}_high"])


def tally(verdicts: Mapping[str, str], nouns: str) -> str:
    """Sum up verdicts by name, as "detected in 3 of 4 scenarios, and marginal in shaky"."""
    names_by_verdict = {
        word: [name for name in verdicts if verdicts[name] == word]
        for word in (DETECTED, MARGINAL, NOT_DETECTED)
    }
    phrases: list[str] = []
    for word, names in names_by_verdict.items():
        if len(names) == len(verdicts) == 2:
            return f"{word} in both {nouns}"
        if len(names) == len(verdicts) > 2:
            return f"{word} in all {len(names)} {nouns}"
        if len(names) > _MOST_NAMES_IN_SENTENCE:
            phrases.append(f"{word} in {len(names)} of {len(verdicts)} {nouns}")
        elif names:
            phrases.append(f"{word} in {' and '.join(names)}")
    *leading, last = phrases
    return f"{', '.join(leading)}, and {last}" if leading else last
