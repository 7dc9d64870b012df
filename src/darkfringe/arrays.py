"""What the arrays of all layers share; docstrings give shapes and units."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Coordinate = tuple[str, Array, dict[str, str]]

MAS_PER_RADIAN = math.degrees(1) * 3.6e6
FLUX_UNIT = "ph / (s m2 um)"


def counter(name: str, length: int) -> Coordinate:
    """A coordinate that counts from 0."""
    return name, np.arange(length), {"units": "1"}


def labels(name: str, values: Iterable[str]) -> Coordinate:
    """A coordinate of texts, in the type that zarr stores without a warning."""
    return name, np.array(list(values), dtype=object), {"units": "1"}


def channels_and_frames(wavelength: Array, time: Array) -> dict[str, Coordinate]:
    """Channel centres and the middles of the frames."""
    return {
        "wavelength": ("wavelength", wavelength, {"units": "m"}),
        "time": ("time", time, {"units": "s"}),
    }
