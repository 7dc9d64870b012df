"""How small a planet the Neyman-Pearson test can detect, from the stores of sensitivity curves."""

import math
from collections.abc import Mapping
from operator import itemgetter

import xarray as xr

from darkfringe.arrays import MAS_PER_RADIAN
from darkfringe.report.findings.topic import Cell, Group, Label, Topic
from darkfringe.report.table import Table, probability
from darkfringe.storage.rows import Row
from darkfringe.wording import percent, short

_RADIUS = "smallest_radius_earth"


def sensitivity_topic(curves: Mapping[str, xr.Dataset]) -> Topic:
    """Give the findings on the curves, by name. In brief, each gets one row with its best value."""
    sentences = []
    groups = []
    best_values = Group("Sensitivity: the smallest detectable radius anywhere, in Earth radii")
    tables = []
    for name, curve in curves.items():
        rows = _rows(curve)
        goal = percent(curve.attrs["detection_probability"])
        sentences.append(_sentence(name, rows, goal))
        tables.append(_table(name, rows, goal))

        group = Group(f"Sensitivity {name}: the smallest detectable radius, in Earth radii")
        for row in rows:
            group.add(Label(row["place"]), row["analysis"], _radius_cell(row))
        groups.append(group)
        # The smallest comes last, and so takes the cell.
        for row in sorted(_with_radius(rows), key=itemgetter(_RADIUS), reverse=True):
            best_values.add(Label(name), row["analysis"], _radius_cell(row))
    return Topic("Sensitivity", sentences, groups, tables, [best_values])


def _rows(curve: xr.Dataset) -> list[Row]:
    """Give a row for each analysis and separation, which it holds as the text `place`."""
    frame = curve.sel(test="np", drop=True).to_dataframe(["analysis", "separation"]).reset_index()
    rows: list[Row] = []
    for record in frame.to_dict("records"):
        row = {str(column): value for column, value in record.items()}
        rows.append(row | {"place": f"{row['separation'] * MAS_PER_RADIAN:.4g} mas"})
    return rows


def _with_radius(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not math.isnan(row[_RADIUS])]


def _radius_cell(row: Row) -> Cell:
    value, low, high = (short(row[_RADIUS + end]) for end in ("", "_low", "_high"))
    return Cell(value, "" if low == high else f"({low} to {high})")


def _radius(row: Row) -> str:
    cell = _radius_cell(row)
    return f"{cell.value} {cell.interval}".strip()


def _sentence(name: str, rows: list[Row], goal: str) -> str:
    if not _with_radius(rows):
        return f"The sensitivity curve {name} has no smallest detectable radius at any separation."
    best = min(_with_radius(rows), key=itemgetter(_RADIUS))
    return (
        f"On the sensitivity curve {name}, the smallest planet that is found in {goal} of "
        f"observations has {_radius(best)} Earth radii, at {best['place']} with {best['analysis']}."
    )


def _table(name: str, rows: list[Row], goal: str) -> Table:
    lines = []
    for row in rows:
        line = {
            "Analysis": row["analysis"],
            "Separation": row["place"],
            "Smallest radius, Earth radii": _radius(row),
            "Found at that radius, %": probability(row, "injected_detection_rate"),
            "Detection probability as configured, %": probability(row, "detection_probability"),
        }
        lines.append(line)
    explanation = f"The Neyman-Pearson test should find a planet of that radius in {goal} of cases."
    return Table(f"Sensitivity {name}", ("Analysis", "Separation"), lines, explanation)
