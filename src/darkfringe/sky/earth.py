"""An approximation of Earth's thermal spectrum: a warm surface behind absorption bands.

The bands sit at their molecules' wavelengths. Their widths and depths are round numbers, chosen to
resemble a cloud-free Earth from NASA's Planetary Spectrum Generator between 4 and 18 µm. There are
no lines and no reflected light, so this is no input for a retrieval study.
"""

import numpy as np

from darkfringe.arrays import Array
from darkfringe.sky.blackbody import photon_radiance

SURFACE_TEMPERATURE = 297.0
# Centre (µm), half width (µm), optical depth at the centre, temperature (K) of the emitting layer.
# From the ground upward.
_BANDS = (
    (6.35, 0.9, 3.5, 235.0),  # H2O bending
    (25.0, 7.0, 2.0, 245.0),  # H2O rotation
    (7.7, 0.2, 0.35, 235.0),  # CH4 and N2O
    (4.5, 0.05, 0.7, 235.0),  # N2O
    (4.3, 0.08, 5.0, 222.0),  # CO2 stretching
    (15.0, 1.15, 3.5, 220.0),  # CO2 bending
    (9.6, 0.25, 1.1, 240.0),  # O3
)


def earth_radiance(wavelength: Array) -> Array:
    """ph/s/m²/µm/sr at wavelengths in m."""
    temperature = np.full(wavelength.shape, SURFACE_TEMPERATURE)
    for centre, width, depth, layer in _BANDS:
        transmission = np.exp(-depth * np.exp(-(((wavelength * 1e6 - centre) / width) ** 2)))
        temperature = layer + (temperature - layer) * transmission
    return photon_radiance(wavelength, temperature)
