"""What any file becomes before a column is chosen."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from darkfringe.arrays import Array


@dataclass(frozen=True, eq=False)
class Column:
    """`number` counts from 1, and `unit` is the file's own text.

    `values` have a row's values along any further axes, and NaN where a cell is no number.
    `faults` has the text of each such cell by its row, unless it says that there is no value.
    """

    number: int
    name: str
    unit: str | None
    values: Array
    faults: dict[int, str] = field(default_factory=dict)
    heading: str = ""

    @cached_property
    def words(self) -> list[str]:
        """Of its name, in lower case."""
        return words_of(self.name)

    @property
    def has_numbers(self) -> bool:
        """Whether it is more than text or blanks."""
        return bool(np.isfinite(self.values).any())

    def __str__(self) -> str:
        return repr(self.name[:40]) if self.name else str(self.number)


@dataclass(frozen=True, eq=False)
class Table:
    """`lines` are the rows' places in a text; `remarks` is all else that stands above them.

    `skipped` are the lines that are neither remark, heading nor row, by their number.
    """

    columns: list[Column]
    lines: Array | None = None
    remarks: list[str] = field(default_factory=list)
    skipped: dict[int, str] = field(default_factory=dict)
    extension: str = ""

    def row(self, index: int) -> str:
        """A row's name, as the user would find it."""
        return f"row {index + 1}" if self.lines is None else f"line {self.lines[index]}"


def words_of(text: str) -> list[str]:
    """Split at anything but letters, and inside camelCase."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower())
