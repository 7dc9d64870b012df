"""Draw a study's curves: an axis for a varied key, and values with their intervals along it.

A varied key is a coordinate of the study's dataset. If its values are numbers, they are in SI
units, and the attributes `display_scale` and `display_unit` convert them to the unit in which the
user wrote them. Otherwise they are texts, such as the names of combiners.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from darkfringe.arrays import Array
from darkfringe.figures import style
from darkfringe.figures.parts import panels
from darkfringe.wording import choices

STANDARD_ERRORS_IN_95_PER_CENT = 1.96
# An axis is logarithmic if its largest value exceeds its smallest positive one by this factor.
_LOGARITHMIC_RATIO = 8
# Keeps a value that is a power of ten, but for rounding, within the linear part of an axis.
_ROUNDING_ALLOWANCE = 1.001
_DIGITS = 5  # enough to tell close values of a key apart


class Band(NamedTuple):
    """Values with the ends of their 95 % intervals; the three arrays have one shape."""

    value: Array
    low: Array
    high: Array

    @classmethod
    def from_ends(cls, data: xr.Dataset | Mapping[str, Any], name: str) -> "Band":
        """Read `<name>`, `<name>_low` and `<name>_high` from a dataset or a table's row."""
        return cls(
            np.atleast_1d(data[name]),
            np.atleast_1d(data[f"{name}_low"]),
            np.atleast_1d(data[f"{name}_high"]),
        )

    @classmethod
    def from_error(cls, data: xr.Dataset, name: str) -> "Band":
        """Read `<name>` and its standard error `<name>_error`, which is taken to be normal."""
        value = data[name].values
        half_width = STANDARD_ERRORS_IN_95_PER_CENT * data[f"{name}_error"].values
        return cls(value, value - half_width, value + half_width)

    @classmethod
    def from_counts(cls, successes: Array, trials: Array) -> "Band":
        """Give the share p = k/n of successes, with Wilson's (1927) score interval.

        Its ends are (p + z²/2n ± z √(p(1 − p)/n + z²/4n²)) / (1 + z²/n), for z = 1.96.
        """
        share = successes / trials
        weight = STANDARD_ERRORS_IN_95_PER_CENT**2 / trials
        centre = (share + weight / 2) / (1 + weight)
        half_width = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
        return cls(share, centre - half_width, centre + half_width)

    def at(self, selection: Array) -> "Band":
        """The points that an array of indices or a mask selects."""
        return Band(self.value[selection], self.low[selection], self.high[selection])


def draw_band(
    axes: Axes,
    x: Array,
    band: Band,
    colour: str,
    label: str | None,
    dashes: str = "-",
    marker: str = "o",
) -> None:
    """Draw values against `x` as a curve in a shaded band.

    The markers are open, so that curves which coincide all show. A single point gets an error bar
    instead of a band.
    """
    order = np.argsort(x)
    x = x[order]
    band = band.at(order)
    if len(x) > 1:
        marks: dict[str, Any] = {"marker": marker, "markersize": 4.5, "fillstyle": "none"}
        axes.plot(x, band.value, color=colour, linestyle=dashes, label=label, **marks)
        axes.fill_between(x, band.low, band.high, color=colour, alpha=0.2, linewidth=0)
    else:
        axes.plot(x, band.value, marker, color=colour, label=label)
        axes.vlines(x, band.low, band.high, color=colour)


def is_numeric(key_values: xr.DataArray) -> bool:
    """Whether the values of a varied key are numbers, and not texts."""
    return "display_scale" in key_values.attrs


def value_texts(key_values: xr.DataArray) -> list[str]:
    """The values of a varied key as texts, such as "1.5 nm" or "layout: kite"."""
    if not is_numeric(key_values):
        return choices([str(value) for value in key_values.values])
    numbers = key_values.values * key_values.attrs["display_scale"]
    unit = key_values.attrs["display_unit"]
    return [f"{number:.{_DIGITS}g} {unit}".strip() for number in numbers]


def set_up_key_axis(
    axes: Axes, side: Literal["x", "y"], key: str, key_values: xr.DataArray
) -> Array:
    """Label and scale one axis for a numeric key, and return its values in the user's unit.

    Values that span a wide range get a logarithmic axis, which begins with a linear part if one of
    them is 0.
    """
    axis = axes.xaxis if side == "x" else axes.yaxis
    set_scale = axes.set_xscale if side == "x" else axes.set_yscale

    unit = key_values.attrs.get("display_unit")
    axis.set_label_text(style.label_text(f"{key} ({unit})" if unit else key, 38))

    positions = key_values.values * key_values.attrs["display_scale"]
    smallest_positive = positions[positions > 0].min(initial=np.inf)
    is_wide = positions.max() > _LOGARITHMIC_RATIO * smallest_positive
    if is_wide and positions.min() > 0:
        set_scale("log")
        axis.set_major_formatter("{x:g}")
        panels.use_plain_log_ticks(axis, positions)
    elif is_wide and positions.min() == 0:
        first_decade = 10 ** np.floor(np.log10(_ROUNDING_ALLOWANCE * smallest_positive))
        set_scale("symlog", linthresh=_ROUNDING_ALLOWANCE * first_decade, linscale=0.5)
        axis.set_major_formatter("{x:g}")
    return positions
