"""Choose what the report's first screen shows: a few sentences, and the rows of one table.

The topic that is the campaign's subject comes first, and the others get the room that it leaves.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from darkfringe.report.findings.topic import Cell, Group, Topic

_MOST_SENTENCES = 4
_SUBJECTS_HEAD_START = 1  # the subject's second sentence ranks with the others' first
# So many lines, the groups' titles included, fit under the sentences in a window 800 pixels high.
_MOST_LINES = 15
# With more analyses than this the table is *dense*: its headings stand upright, and its cells take
# two short lines. So fewer of them fit.
_MOST_ANALYSES_SIDE_BY_SIDE = 4
_MOST_DENSE_LINES = 13
_MOST_LINES_ABOVE_PICTURE = 9  # a wide picture stands below the table, and not beside it


class Overview(NamedTuple):
    """The words and the table of the first screen.

    Attributes
    ----------
    sentences
        At most four.
    groups
        The table's rows.
    analyses
        The table's columns: those analyses that have a cell in it.
    rows_left_out
        How many rows of the last group found no room.
    is_dense
        Whether the columns must be narrow.
    """

    sentences: list[str]
    groups: list[Group]
    analyses: list[str]
    rows_left_out: int
    is_dense: bool

    @property
    def cells(self) -> list[Cell]:
        """All cells of the table."""
        rows = [row for group in self.groups for row in group.rows.values()]
        return [cell for row in rows for cell in row.values()]


def overview(
    topics: list[Topic], analyses: Sequence[str], has_wide_picture: bool = False
) -> Overview:
    """Choose from the `topics`, the subject first, with the columns in the order of `analyses`."""
    is_dense = len(analyses) > _MOST_ANALYSES_SIDE_BY_SIDE
    if has_wide_picture:
        most_lines = _MOST_LINES_ABOVE_PICTURE
    elif is_dense:
        most_lines = _MOST_DENSE_LINES
    else:
        most_lines = _MOST_LINES
    groups, rows_left_out = _groups_that_fit(topics, most_lines)
    shown = {analysis for group in groups for row in group.rows.values() for analysis in row}
    columns = [analysis for analysis in analyses if analysis in shown]
    return Overview(_sentences(topics), groups, columns, rows_left_out, is_dense)


def _sentences(topics: list[Topic]) -> list[str]:
    """Take a sentence from each topic in turn, and two at first from the subject.

    Those that are chosen keep their order, so that the sentences on one topic stand together.
    """
    ranks: dict[str, int] = {}
    for topic_index, topic in enumerate(topics):
        for index, sentence in enumerate(filter(None, topic.sentences)):
            head_start = _SUBJECTS_HEAD_START if topic_index == 0 else 0
            ranks[sentence] = index - head_start
    chosen = sorted(ranks, key=ranks.__getitem__)[:_MOST_SENTENCES]
    return [sentence for sentence in ranks if sentence in chosen]


def _line_count(groups: Sequence[Group]) -> int:
    return sum(1 + len(group.rows) for group in groups)


def _groups_that_fit(topics: list[Topic], most_lines: int) -> tuple[list[Group], int]:
    """Give the groups that fit whole. The very first is shown in any case, if need be in part."""
    shown: list[Group] = []
    for topic in topics:
        groups = [group for group in topic.groups if group.rows]
        if _line_count(shown + groups) > most_lines and topic.brief_groups:
            groups = [group for group in topic.brief_groups if group.rows]
        for group in groups:
            if _line_count([*shown, group]) <= most_lines:
                shown.append(group)
            elif not shown:
                rows = dict(islice(group.rows.items(), most_lines - 1))
                return [Group(group.title, rows)], len(group.rows) - len(rows)
    return shown, 0
