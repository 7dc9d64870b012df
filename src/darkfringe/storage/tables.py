"""The CSV tables."""

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from darkfringe.storage import files


def write_table(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """An empty cell is a value that does not apply."""
    with files.replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for index, row in enumerate(rows):
            if not index:
                writer.writerow(map(_cell, row))
            writer.writerow(map(_cell, row.values()))


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    # A spreadsheet would run such a text as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value
