"""Lay a figure out once, and keep matplotlib from working out its ticks again and again.

For a layout and two files, matplotlib locates and formats the ticks of an axis 16 times: whenever
it measures or draws the axis, its label or one of its spines. It also makes artists for the ticks
beyond the axis's ends. Avoiding both saves a tenth to a quarter of a figure's time, and changes no
pixel.

A figure that has been arranged is fit only to be saved, since it no longer adapts to changes.
"""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

# A tick may lie beyond an end by rounding and yet be drawn. This share of the axis allows for that.
_ROUNDING_MARGIN = 1e-6


def arrange(figure: Figure) -> None:
    """Place the panels for good. With its layout engine on, a figure is drawn twice for a file."""
    for axes in figure.axes:
        _remember_ticks(axes.xaxis)
        _remember_ticks(axes.yaxis)
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    figure.set_layout_engine(None)


def pin_axis_labels(figure: Figure) -> None:
    """Leave the labels of the axes where the last drawing has put them, beyond the tick labels."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            label = axis.label
            in_pixels = label.get_transform().transform(label.get_position())
            x, y = figure.transFigure.inverted().transform(in_pixels)
            axis.set_label_coords(x, y, figure.transFigure)


def _remember_ticks(axis: Axis) -> None:
    """Replace the locators and formatters of an axis, and so of all that are shared with it."""
    if isinstance(axis.get_major_locator(), _Locator):
        return
    axis.get_view_interval()  # any limits that are still to be chosen need the real locator
    if not isinstance(axis.get_major_locator(), ticker.NullLocator):
        major = _Locator(axis.get_major_locator(), axis.get_major_formatter())
        axis.set_major_locator(major)
        axis.set_major_formatter(_Formatter(major))
    if not isinstance(axis.get_minor_locator(), ticker.NullLocator | _Locator):
        minor = _Locator(axis.get_minor_locator(), axis.get_minor_formatter())
        axis.set_minor_locator(minor)
        axis.set_minor_formatter(_Formatter(minor))


class _Locator(ticker.Locator):
    """The ticks of another locator that lie within the axis, with the labels of its formatter.

    They are worked out anew only when the axis's limits or its length have changed.
    """

    def __init__(self, locator: ticker.Locator, formatter: ticker.Formatter) -> None:
        self.labels: dict[float, str] = {}  # by the tick's value
        self.offset = ""
        self._locator = locator
        self._formatter = formatter
        self._state: tuple[float, ...] = ()

    def __call__(self) -> list[float]:
        axis: Any = self._locator.axis
        limits = axis.get_view_interval()
        state = (*limits, *axis.axes.bbox.size)
        if state != self._state:
            self._state = state
            values = np.asarray(self._locator(), dtype=float)
            # All are formatted, since the number of digits follows from the ticks as a whole.
            labels = self._formatter.format_ticks(values.tolist())
            self.offset = self._formatter.get_offset()
            scale = axis.get_transform()
            low, high = np.sort(scale.transform(limits))
            margin = _ROUNDING_MARGIN * (high - low)
            self.labels = {}
            for value, place, label in zip(values, scale.transform(values), labels, strict=True):
                if low - margin <= place <= high + margin:
                    self.labels[value] = label
        return list(self.labels)


class _Formatter(ticker.Formatter):
    """The labels that a `_Locator` has found."""

    def __init__(self, locator: _Locator) -> None:
        self._ticks = locator

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._ticks.labels[x]

    def get_offset(self) -> str:
        """Give the offset or the power of ten that stands at the end of the axis."""
        return self._ticks.offset
