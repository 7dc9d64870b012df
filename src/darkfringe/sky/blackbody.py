"""Planck's law for photons."""

import numpy as np
from scipy import constants

from darkfringe.arrays import Array

SECOND_RADIATION_CONSTANT = constants.h * constants.c / constants.k


def photon_radiance(wavelength: Array | float, temperature: Array | float) -> Array:
    """ph/s/m²/µm/sr at a wavelength in m and a temperature in K."""
    with np.errstate(over="ignore"):
        occupation = 1 / np.expm1(SECOND_RADIATION_CONSTANT / (wavelength * temperature))
    return 2e-6 * constants.c / wavelength**4 * occupation
