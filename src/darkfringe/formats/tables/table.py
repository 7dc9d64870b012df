"""What any file becomes before a column is chosen. Columns are counted from 0 here."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from darkfringe.arrays import Array
from darkfringe.formats.tables.labels import Label


class Note(NamedTuple):
    """A line of text that is no row. `text` lacks the mark, such as `#`, that makes a remark."""

    line: int
    text: str
    is_remark: bool


@dataclass(frozen=True)
class Headings:
    """A label for each column, from lines that match the columns one to one.

    Attributes
    ----------
    labels
        One for each column. A column without a heading has an empty one.
    lines
        The lines that they come from, if the file is free text.
    is_sure
        Whether the file's form says that these are headings. If not, they may be a title that
        happens to have as many words as there are columns.
    count
        How many columns, from the first, the lines speak of.
    skips_empty_columns
        Whether they match only if the wholly empty columns are passed over.
    may_be_shifted
        Whether a name of two words may have been cut, which would move the later headings right.
    """

    labels: list[Label]
    lines: tuple[int, ...] = ()
    is_sure: bool = True
    count: int = 0
    skips_empty_columns: bool = False
    may_be_shifted: bool = False


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's cells as numbers.

    Attributes
    ----------
    values
        (row,), with further axes if a cell holds an array. NaN where a cell is no number.
    texts
        By its row, the text of each cell that is no number. A blank cell has "".
    is_percent
        Whether the cells carry a percent sign.
    """

    values: Array
    texts: dict[int, str] = field(default_factory=dict)
    is_percent: bool = False


@dataclass(frozen=True, eq=False)
class Cells:
    """Some columns of all rows, by the columns' indices.

    `lines` (row,) are the rows' line numbers in free text. `uneven_row` has the line and the length
    of the first row that lacks numbers at its end, or has more cells than any of the first rows.
    """

    numbers: dict[int, Numbers]
    texts: dict[int, Array]
    lines: Array | None = None
    uneven_row: tuple[int, int] | None = None

    def row(self, index: int) -> str:
        """Name a row as the user would find it."""
        if self.lines is None:
            return f"row {index + 1}"
        return f"line {self.lines[index]}"


@dataclass(eq=False, kw_only=True)
class Table(ABC):
    """A rectangular table, whose cells are read only on request.

    Attributes
    ----------
    width
        The number of columns, up to the last that holds anything.
    headings
        The ways to head the columns, with the lines nearest to the rows first.
    late_headings
        Those from remarks that stand between the rows.
    notes
        All lines above the rows, those of the headings included.
    extension
        Its number and name, in a format that can hold several tables.
    footer
        The line from which on the text below the rows is not read, if there is any.
    withheld
        The columns whose cells cannot be read safely, and count as blank.
    """

    width: int
    headings: list[Headings]
    late_headings: list[Headings] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    extension: str = ""
    footer: int | None = None
    withheld: frozenset[int] = frozenset()

    @property
    def notices(self) -> list[str]:
        """Warnings about what is not read."""
        if self.footer is None:
            return []
        return [f"the text from line {self.footer} on is taken for a footer, and is not read"]

    @abstractmethod
    def read(self, numbers: Mapping[int, str], texts: Sequence[int] = ()) -> Cells:
        """Read some columns as numbers, and some as texts. Raises ValueError.

        `numbers` gives, for each column's index, what an error should call it.
        """

    def read_headed(
        self, headings: Headings, numbers: Mapping[int, str], texts: Sequence[int]
    ) -> Cells:
        """Do what `read` does, where each row must have just one cell for each of the `headings`.

        A cell of a column of `numbers` must be one plain number, if it is any. Raises ValueError.
        """
        cells = self.read(numbers, texts)
        for index, name in numbers.items():
            column = cells.numbers[index]
            if column.values.ndim > 1:
                raise ValueError(f"column {name} does not hold one value in each row")
            if column.is_percent:
                raise ValueError(f"column {name} holds percentages")
        if cells.uneven_row is not None:
            line, length = cells.uneven_row
            raise ValueError(
                f"line {line} has {length} cells for {headings.count} headings; mend it"
            )
        if self.width > headings.count:
            raise ValueError(
                f"{cells.row(0)} has {self.width} cells for {headings.count} headings, or a later "
                "row has; give each column one heading, and put quotes around a name with spaces"
            )
        return cells

    def pieces(self, numbers: Mapping[int, str], texts: Sequence[int] = ()) -> Iterator[Cells]:
        """Yield what `read` gives in successive pieces, so that a long table is not held whole."""
        yield self.read(numbers, texts)
