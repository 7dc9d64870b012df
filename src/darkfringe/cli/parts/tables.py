"""The tables of results in the terminal, laid out to fit its width.

Every number that was measured comes with its error, its interval, or the count behind it.
"""

import shutil
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from darkfringe.report.findings.false_alarms import alarm_count
from darkfringe.report.findings.features import spectrum_count
from darkfringe.report.table import Table, estimate, probability
from darkfringe.storage import layout
from darkfringe.storage.rows import Result, Row
from darkfringe.wording import percent, short

_SIZE_OF_A_FILE = (100, 24)  # the columns and lines, where the output is no terminal
_GAP = "  "
_MOST_RESULTS = 24  # about a screenful

# Each heading has two lines.
_SUMMARY_HEADINGS = (
    ("S/N", "claimed"),
    ("S/N", "achieved"),
    ("S/N", "forecast"),
    ("detection", "probability, %"),
    ("NP false", "alarms"),
    ("ED false", "alarms"),
)
_FEATURE_HEADINGS = (
    ("σ", "claimed"),
    ("σ", "achieved"),
    ("σ", "forecast"),
    ("detection", "probability, %"),
    ("", "detected"),
    ("", "invented"),
)


class _Line(NamedTuple):
    """A line of a table. One without cells is the title of the lines below it."""

    label: str
    cells: Sequence[str] = ()


def summary_table(results: list[Result], false_alarm_probability: float) -> Iterator[str]:
    """Yield a line for each analysis under its scenario, and for each of several planets."""
    lines = []
    scenario = None
    for result in results[:_MOST_RESULTS]:
        summary = result.summary
        if summary["scenario"] != scenario:
            scenario = summary["scenario"]
            lines.append(_Line(scenario))
        lines.append(_Line(f"  {summary['analysis']}", _summary_cells(summary)))
        if len(result.planets) > 1:
            for planet in result.planets:
                # A planet has no forecast and no energy detector of its own.
                cells = _summary_cells(summary | planet)
                cells[2] = cells[5] = ""
                lines.append(_Line(f"    {planet['planet']}", cells))
    yield from _laid_out(_SUMMARY_HEADINGS, lines)
    if len(results) > _MOST_RESULTS:
        yield f"and {len(results) - _MOST_RESULTS} more rows in {layout.SUMMARY}"
    yield "± is a standard error, and brackets hold a 95 % interval. The detection"
    yield f"probability is at a true false-alarm rate of {percent(false_alarm_probability)}."


def _summary_cells(row: Row) -> list[str]:
    return [
        short(row["snr"]),
        estimate(row, "achieved_snr"),
        short(row["forecast_achieved_snr"]),
        probability(row, "np_detection_probability"),
        alarm_count(row, "np", "/"),
        alarm_count(row, "ed", "/"),
    ]


def feature_table(results: list[Result]) -> Iterator[str]:
    """Yield a line for each analysis under each scenario's spectral feature; none without any."""
    rows = [row for result in results for row in result.features]
    if not rows:
        return
    lines_by_title: dict[str, list[_Line]] = {}
    for row in rows[:_MOST_RESULTS]:
        cells = [
            short(row["snr"]),
            estimate(row, "achieved_snr"),
            short(row["forecast_achieved_snr"]),
            probability(row, "detection_probability"),
            spectrum_count(row, "detection_rate", "/"),
            spectrum_count(row, "invention_rate", "/"),
        ]
        title = f"{row['feature']} in {row['scenario']}"
        lines_by_title.setdefault(title, [_Line(title)]).append(
            _Line(f"  {row['analysis']}", cells)
        )
    yield ""
    yield "spectral features, and their significances in σ"
    yield from _laid_out(_FEATURE_HEADINGS, list(chain.from_iterable(lines_by_title.values())))
    if len(rows) > _MOST_RESULTS:
        yield f"and {len(rows) - _MOST_RESULTS} more rows in {layout.FEATURES}"
    yield ""


def table_lines(table: Table) -> Iterator[str]:
    """Yield the headings and lines of one of the report's tables.

    A line shows its last label, under a title that holds the others.
    """
    headings = []
    for heading in table.headings:
        upper, _, lower = heading.rpartition("\n")
        headings.append((upper, lower))
    if not headings:
        return
    lines = []
    last_title = None
    for cells in table.lines:
        *outer_labels, label = (cells[heading] for heading in table.labels)
        title = ", ".join(outer_labels)
        if title != last_title:
            lines.append(_Line(title))
            last_title = title
        lines.append(_Line(f"  {label}", [cells.get(heading, "") for heading in table.headings]))
    yield from _laid_out(headings, lines)


def _laid_out(headings: Sequence[tuple[str, str]], lines: list[_Line]) -> Iterator[str]:
    """Align the cells under their headings.

    Nothing is ever cut or folded, since a script may search for a name. A label for which the
    numbers leave no room stands on a line of its own above them.
    """
    heading_lines = [_Line("", cells) for cells in zip(*headings, strict=True)]
    rows = [line for line in heading_lines + lines if line.cells]
    widths = [max(len(row.cells[column]) for row in rows) for column in range(len(headings))]
    cells_width = sum(widths) + len(_GAP) * len(widths)
    room = max(shutil.get_terminal_size(_SIZE_OF_A_FILE).columns - cells_width, 0)
    label_width = max(len(row.label) for row in rows if len(row.label) <= room)

    def aligned(line: _Line) -> Iterator[str]:
        label = line.label
        if not line.cells or len(label) > label_width:
            yield label
            label = ""
        if line.cells:
            cells = [cell.rjust(width) for cell, width in zip(line.cells, widths, strict=True)]
            yield _GAP.join([label.ljust(label_width), *cells]).rstrip()

    for line in heading_lines:
        yield from aligned(line)
    yield "─" * (label_width + cells_width)
    for line in lines:
        yield from aligned(line)
