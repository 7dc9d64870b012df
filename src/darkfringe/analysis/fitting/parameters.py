"""The starting parameters of the fits by lmfit."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import lmfit


@cache
def unit_parameters(*names: str) -> "lmfit.Parameters":
    """Give parameters that all start at 1, and that the caller must not change.

    A new set takes a millisecond, since it brings an interpreter for constraints. One set can start
    any number of fits, because `lmfit.minimize` works on a copy.
    """
    import lmfit  # slow to import, and the points of a study fit nothing

    return lmfit.create_params(**dict.fromkeys(names, 1.0))
