"""Let the analyses of one realisation share what they derive from its calibration.

Each analysis estimates its noise by itself, but most begin with the same sample covariance and its
eigenvectors. A caller that marks the calibration as read-only gets those computed once.
"""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import numpy as np

from darkfringe.arrays import Array

_Result = TypeVar("_Result")


def shared_if_read_only(function: Callable[[Array], _Result]) -> Callable[[Array], _Result]:
    """Keep a function's latest result, for further calls with the very same read-only array.

    Any other array might change between two calls. A kept array is made read-only in its turn, so
    that no caller can spoil it, and so that what follows from it can be shared too.
    """
    latest: tuple[weakref.ref[Array], _Result] | None = None

    @wraps(function)
    def sharing(values: Array) -> _Result:
        nonlocal latest
        if not isinstance(values, np.ndarray) or values.flags.writeable:
            return function(values)
        known = latest  # another thread may replace it
        if known is not None and known[0]() is values:
            return known[1]
        result = function(values)
        if isinstance(result, np.ndarray):
            result.flags.writeable = False
        latest = (weakref.ref(values), result)
        return result

    return sharing
