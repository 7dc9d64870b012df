"""The axis along which a sweep's points lie: a scale of numbers, or a list of choices.

Against numbers, a quantity is a curve in a band. Choices, such as the layouts of an array, have no
order and may have long names. So each gets a row, and the quantity runs from left to right.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from darkfringe.arrays import Array
from darkfringe.figures import style
from darkfringe.figures.parts import curves, panels
from darkfringe.figures.parts.curves import Band

_LABEL_LETTERS = 30  # in a line of a choice's label
# The room in inches for a line and a letter of such a label, for one of the points that share a
# row, and for what lies above and below the rows.
_LINE_HEIGHT = 0.16
_LETTER_WIDTH = 0.07
_POINT_HEIGHT = 0.13
_MARGINS = 1.3
_SMALLEST_HEIGHT = 2.6
# The points of a row stand one below the other over this share of the space between two rows.
_POINT_GROUP_HEIGHT = 0.6


@dataclass(frozen=True)
class SweepAxis:
    """The keys that change from point to point along the axis.

    Attributes
    ----------
    keys
        Each key's values, (point,). On a scale of numbers, the first key's are the positions.
    choices
        Each point's label, or None if the axis is a scale of numbers.
    """

    keys: dict[str, xr.DataArray]
    choices: list[str] | None

    @classmethod
    def of(cls, sweep: xr.Dataset, names: list[str]) -> "SweepAxis":
        """Make the axis of one key, or of several that run in step.

        A key that never changes is left out. The axis is a scale only if all others are numbers,
        and the first tells the points apart.
        """
        changing = [name for name in names if len(set(sweep[name].values)) > 1] or names[:1]
        keys = {name: sweep[name] for name in changing}
        first = keys[changing[0]]
        are_numbers = all(curves.is_numeric(values) for values in keys.values())
        if are_numbers and len(set(first.values)) == first.size:
            return cls(keys, None)
        texts_by_key = [curves.value_texts(values) for values in keys.values()]
        points = zip(*texts_by_key, strict=True)
        return cls(keys, [style.label_text(texts, _LABEL_LETTERS) for texts in points])

    def describe(self) -> str:
        """Name the keys that the panels' own labels do not; empty if there are none."""
        first, *others = self.keys
        if self.choices is not None:
            return f"Rows: {', '.join(self.keys)}"
        if others:
            return f"In step with {first}: {', '.join(others)}"
        return ""

    def panel_list(
        self, count: int, curve_count: int, width: float, height: float
    ) -> tuple[Figure, list[Axes]]:
        """Make a figure of `count` panels, each for `curve_count` curves along this axis.

        A panel is `width` by `height` inches, except that choices get the height that they need.
        """
        if self.choices is None:
            figure, panel_list = panels.panel_list(count, width, height, sharex=True)
            for axes in panel_list:
                axes.tick_params(labelbottom=True)  # a shared axis hides them above another row
            return figure, panel_list

        most_lines = max(choice.count("\n") + 1 for choice in self.choices)
        row_height = max(_LINE_HEIGHT * (most_lines + 1), _POINT_HEIGHT * (curve_count + 1))
        height = max(_MARGINS + row_height * len(self.choices), _SMALLEST_HEIGHT)
        figure, panel_list = panels.panel_list(count, width, height, sharey=True)
        most_letters = max(len(line) for choice in self.choices for line in choice.split("\n"))
        figure.set_figwidth(figure.get_figwidth() + _LETTER_WIDTH * most_letters)
        return figure, panel_list

    def draw(
        self, axes: Axes, bands: list[Band], labels: list[str], claimed: list[Array] | None = None
    ) -> None:
        """Draw a quantity's `bands`, each (point,), and its `claimed` values as open squares."""
        if self.choices is None:
            self._draw_curves(axes, bands, labels, claimed)
        else:
            _draw_rows(axes, self.choices, bands, labels, claimed)

    def mark_level(self, axes: Axes, level: float, label: str) -> None:
        """Rule a dotted line across a panel, at one value of its quantity."""
        rule = axes.axhline if self.choices is None else axes.axvline
        rule(level, color="k", linestyle=":", label=label)

    def label_quantity(
        self, axes: Axes, label: str, limits: tuple[float, float] | None = None
    ) -> None:
        """Label the quantity's axis once all is drawn. Without `limits` it starts at 0."""
        side: Literal["x", "y"] = "y" if self.choices is None else "x"
        axes.set(**{f"{side}label": label})
        if limits is None:
            panels.start_at_zero(axes, side)
        else:
            axes.set(**{f"{side}lim": limits})

    def _draw_curves(
        self, axes: Axes, bands: list[Band], labels: list[str], claimed: list[Array] | None
    ) -> None:
        key, values = next(iter(self.keys.items()))
        x = curves.set_up_key_axis(axes, "x", key, values)
        for index, (band, label) in enumerate(zip(bands, labels, strict=True)):
            colour = style.colour(index)
            curves.draw_band(axes, x, band, colour, label, style.dashes(index), style.marker(index))
            if claimed is not None:
                _draw_squares(axes, x, claimed[index], colour)


def _draw_rows(
    axes: Axes,
    choices: list[str],
    bands: list[Band],
    labels: list[str],
    claimed: list[Array] | None,
) -> None:
    rows = np.arange(len(choices))
    for index, (band, label) in enumerate(zip(bands, labels, strict=True)):
        y = rows + _POINT_GROUP_HEIGHT * ((index + 0.5) / len(bands) - 0.5)
        colour = style.colour(index)
        axes.plot(band.value, y, style.marker(index), color=colour, markersize=4.5, label=label)
        axes.hlines(y, band.low, band.high, color=colour)
        if claimed is not None:
            _draw_squares(axes, claimed[index], y, colour)
    axes.set_yticks(rows, choices)
    axes.set_ylim(len(choices) - 0.5, -0.5)  # the first choice is on top
    for boundary in rows[1:] - 0.5:
        axes.axhline(boundary, color="0.9", linewidth=0.6, zorder=0)


def _draw_squares(axes: Axes, x: Array, y: Array, colour: str) -> None:
    axes.plot(x, y, "s", color=colour, fillstyle="none", markersize=7)
