"""Lay out a figure: its panels, their ticks and notes, and the legend that they share."""

import math
from typing import Any, Literal

import numpy as np
from matplotlib import pyplot as plt
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from darkfringe.arrays import Array

MOST_COLUMNS = 3
MOST_NARROW_COLUMNS = 4

# The room that a legend takes, in inches, at the font size of `style.STYLE`.
_LEGEND_LETTER_WIDTH = 0.07
_LEGEND_HANDLE_WIDTH = 0.6
_LEGEND_LINE_HEIGHT = 0.17
# The panels' sizes allow for a legend of this many lines.
_LEGEND_LINES_ALLOWED_FOR = 2

# Over a wider ratio of its ends, ticks at 1, 2 and 5 would crowd a logarithmic axis.
_WIDEST_PLAIN_LOG_AXIS = 300

# The margins of an axis that starts at zero, as shares of its largest value.
_MARGIN_BELOW_ZERO = 0.02
_MARGIN_ABOVE_LARGEST = 0.05


def panel_grid(
    rows: int, columns: int, width: float, height: float, **options: Any
) -> tuple[Figure, Array]:
    """Make a figure and its array of axes, (row, column), each `width` by `height` inches.

    The `options`, such as `sharex`, are those of `matplotlib.pyplot.subplots`.
    """
    size = (columns * width, rows * height)
    return plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)


def single_panel(width: float, height: float) -> tuple[Figure, Axes]:
    """Make a figure of `width` by `height` inches with one panel."""
    figure, grid = panel_grid(1, 1, width, height)
    return figure, grid[0, 0]


def wrapped_panels(
    count: int, columns: int, width: float, height: float, **options: Any
) -> tuple[Figure, Array]:
    """Make a `panel_grid` with as many rows as `count` panels need, and hide the spare axes."""
    figure, grid = panel_grid(math.ceil(count / columns), columns, width, height, **options)
    for axes in grid.flat[count:]:
        axes.set_visible(False)
    return figure, grid


def panel_list(
    count: int, width: float, height: float, **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure and a list of `count` panels, in rows of up to three; four make a square."""
    columns = 2 if count == 4 else min(count, MOST_COLUMNS)
    figure, grid = wrapped_panels(count, columns, width, height, **options)
    return figure, list(grid.flat[:count])


def panel_pairs(
    count: int, most_columns: int, width: float, height: float, **options: Any
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Make a figure and a list of `count` pairs of panels, each with one above the other.

    The pairs stand side by side, in as few rows as `most_columns` allows.
    """
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure, grid = panel_grid(2 * rows, columns, width, height, **options)
    pairs = list(zip(grid[0::2].flat, grid[1::2].flat, strict=True))
    for upper, lower in pairs[count:]:
        upper.set_visible(False)
        lower.set_visible(False)
    return figure, pairs[:count]


def starts_a_row(axes: Axes) -> bool:
    """Whether a panel is in the first column."""
    place = axes.get_subplotspec()
    return place is None or place.is_first_col()


def use_plain_log_ticks(axis: Axis, values: Array | None = None) -> None:
    """Label a logarithmic axis with 1, 2, 5, 10 and so on, unless it spans too many decades.

    If nothing is drawn yet, give the `values` that it will span.
    """
    if values is None:
        values = np.array(axis.get_view_interval())
    if values.max() < _WIDEST_PLAIN_LOG_AXIS * values.min():
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(ticker.NullFormatter())


def start_at_zero(axes: Axes, side: Literal["x", "y"]) -> None:
    """Begin the linear axis of a quantity that cannot be negative at 0, once all is drawn.

    It begins a little lower, with no tick there, so that the frame does not hide a curve along 0.
    Left to itself, matplotlib would centre the axis on 0 if all values are 0; it then ends at 1.
    An estimate may still fall below 0, and the axis then reaches down to that point.
    """
    largest = axes.dataLim.xmax if side == "x" else axes.dataLim.ymax
    if not 0 < largest < math.inf:  # it is infinite in a panel with nothing but NaN
        largest = 1.0
    lowest = 0.0
    for line in axes.lines:
        values = np.asarray(line.get_xdata() if side == "x" else line.get_ydata(), dtype=float)
        lowest = values.min(initial=lowest, where=np.isfinite(values))
    limits = (lowest - _MARGIN_BELOW_ZERO * largest, (1 + _MARGIN_ABOVE_LARGEST) * largest)
    axes.set(**{f"{side}lim": limits})


def explain_empty_panel(axes: Axes, reason: str) -> None:
    """Write in the middle of a panel why it is empty, and hide the scales that mean nothing."""
    if len(axes.get_shared_x_axes().get_siblings(axes)) == 1:
        axes.tick_params(which="both", bottom=False, labelbottom=False)
    if len(axes.get_shared_y_axes().get_siblings(axes)) == 1:
        axes.tick_params(which="both", left=False, labelleft=False)
    axes.text(0.5, 0.5, reason, ha="center", va="center", transform=axes.transAxes, color="0.4")


def add_shared_legend(figure: Figure, most_columns: int = 4) -> None:
    """Put one legend under all panels, with each of their labels once.

    It gets as many columns as fit the figure's width. If it is long, the figure is made taller,
    so that the legend does not squeeze the panels.
    """
    handle_by_label: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        handle_by_label.update(zip(labels, handles, strict=True))
    if not handle_by_label:
        return

    lines = "\n".join(handle_by_label).split("\n")
    longest_line = max(len(line) for line in lines)
    column_width = _LEGEND_HANDLE_WIDTH + longest_line * _LEGEND_LETTER_WIDTH
    columns_that_fit = max(int(figure.get_figwidth() / column_width), 1)
    columns = min(most_columns, columns_that_fit)

    extra_lines = max(len(lines) / columns - _LEGEND_LINES_ALLOWED_FOR, 0)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE_HEIGHT * extra_lines)
    figure.legend(
        handle_by_label.values(), handle_by_label.keys(), loc="outside lower center", ncols=columns
    )
