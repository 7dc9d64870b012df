"""Pieces of the brute-force sums over the sky."""

import numpy as np
from astropy import constants as c

ROOT2 = np.sqrt(2)
BRACEWELL = (
    np.array([[0, 0, ROOT2, ROOT2], [ROOT2, ROOT2, 0, 0], [1, -1, -1j, 1j], [1, -1, 1j, -1j]]) / 2
)
FIELDS = {
    "single_mode": ("single_mode", lambda x: np.exp(-((np.pi * x / 2) ** 2)), 2.5),
    "top_hat": ("top_hat", lambda x: 1.0 * (x <= 0.5), 0.5),
    "gaussian": ({"gaussian": np.pi}, lambda x: np.exp(-((np.pi * x) ** 2)), 1.3),
}


def planck(wavelength, temperature):
    exponent = np.minimum((c.h * c.c / c.k_B).value / (wavelength * temperature), 700)
    return 2 * c.c.value / wavelength**4 / np.expm1(exponent)


def polar_pixels(edges, spokes):
    radius, angle = (edges[1:] + edges[:-1]) / 2, 2 * np.pi * np.arange(spokes) / spokes
    area = np.repeat(np.pi * np.diff(edges**2) / spokes, spokes)
    return np.outer(radius, np.exp(1j * angle)).ravel(), area
