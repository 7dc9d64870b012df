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


def to_host(values: Array) -> Array:
    """A NumPy array from one that may be on a GPU.

    Code that serves both calls NumPy's functions, which hand a CuPy array on to CuPy's, and brings
    its tables along with `np.asarray(table, like=values)`.
    """
    return values if isinstance(values, np.ndarray | np.generic) else values.get()


def inner(first: Array, second: Array) -> Array:
    """The sum of products over the last two axes."""
    product: Array = np.einsum("...ij,...ij->...", first, second)
    return product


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
