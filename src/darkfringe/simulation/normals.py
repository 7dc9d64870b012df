"""Standard normal numbers in bulk."""

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.compiling import compiled


@compiled()
def fill_normals(rng: np.random.Generator, out: Array) -> None:
    """NumPy's own numbers at twice its pace, after a slower start."""
    for n in range(len(out)):
        out[n] = rng.standard_normal()
