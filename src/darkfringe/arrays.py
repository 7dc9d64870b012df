"""Types, constants and small functions for the arrays of every layer.

The type `Array` says nothing about shape or unit, so docstrings do: "(kernel, channel, frame)"
names an array's axes in order.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# A coordinate as xarray takes it: the dimension's name, the values and the attributes.
Coordinate = tuple[str, Array, dict[str, str]]

_MAS_PER_DEGREE = 3.6e6
MAS_PER_RADIAN = math.degrees(1) * _MAS_PER_DEGREE
# The unit of every spectral flux. Wavelengths are in m, but densities are per µm.
FLUX_UNIT = "ph / (s m2 um)"
# The RMS errors of the perturbed `response` in a model's dataset, as in the figure of Huber et al.
# 2025, since real errors are too small to see on a map of the sky. Amplitude is a fraction, and
# the other two are in rad.
EXAGGERATED_RMS = {"amplitude": 0.1, "phase": 0.28, "polarization": 0.4}


def to_host(values: Array) -> Array:
    """Return `values` as a NumPy array, copying them from the GPU if they are a CuPy array.

    Code that serves both devices calls NumPy's functions, which hand a CuPy array on to CuPy's.
    It brings its own tables to the device of the data with `np.asarray(table, like=values)`.
    """
    if isinstance(values, np.ndarray | np.generic):
        return values
    return values.get()


def inner(first: Array, second: Array) -> Array:
    """Return the inner product Σ_ij a_ij b_ij over the last two axes; other axes broadcast."""
    product: Array = np.einsum("...ij,...ij->...", first, second)
    return product


def counter(name: str, length: int) -> Coordinate:
    """Return the coordinate 0, 1, ..., length − 1 for the dimension `name`."""
    return name, np.arange(length), {"units": "1"}


def labels(name: str, values: Iterable[str]) -> Coordinate:
    """Return a coordinate of texts, with the dtype that zarr stores without a warning."""
    return name, np.array(list(values), dtype=object), {"units": "1"}


def channels_and_frames(wavelength: Array, time: Array) -> dict[str, Coordinate]:
    """Return the coordinates for the channels' centres in m and the frames' middles in s."""
    return {
        "wavelength": ("wavelength", wavelength, {"units": "m"}),
        "time": ("time", time, {"units": "s"}),
    }
