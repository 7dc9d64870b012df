"""A table of texts, which the page and the terminal each lay out in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass

from darkfringe.storage.rows import Row
from darkfringe.wording import percent_interval, with_error

# One line of a table: each text by the heading of its column.
Cells = dict[str, str]
UNDEFINED = "–"  # as `wording` writes NaN


@dataclass(frozen=True)
class Table:
    """Lines of texts under headings. In a heading, a newline marks where the terminal breaks it.

    Attributes
    ----------
    title
        What it shows, in a few words.
    labels
        The headings of the columns that tell the lines apart, such as Scenario and Analysis.
    lines
        A line may lack a column, and is then empty there.
    explanation
        What a reader must know to read it, in whole sentences.
    prose
        The headings of the columns that hold words, and not numbers.
    """

    title: str
    labels: Sequence[str]
    lines: list[Cells]
    explanation: str = ""
    prose: Sequence[str] = ()

    @property
    def headings(self) -> list[str]:
        """The columns after the labels, less those in which no line has anything to say."""
        all_headings = dict.fromkeys(heading for line in self.lines for heading in line)
        headings = []
        for heading in all_headings:
            texts = {line.get(heading, "") for line in self.lines}
            if heading not in self.labels and texts - {"", UNDEFINED}:
                headings.append(heading)
        return headings


def result_labels(row: Row) -> Cells:
    """Begin a line with the scenario and the analysis of a row of results."""
    return {"Scenario": row["scenario"], "Analysis": row["analysis"]}


def estimate(row: Row, column: str, sign: str = "") -> str:
    """Write a column with its standard error, as "13.6 ± 0.7"."""
    return with_error(row[column], row[f"{column}_error"], sign)


def probability(row: Row, column: str, is_difference: bool = False) -> str:
    """Write a column in per cent with its 95 % interval, as "81 (65–91)"."""
    return percent_interval(row[column], row[f"{column}_low"], row[f"{column}_high"], is_difference)
