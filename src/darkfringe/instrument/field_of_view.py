"""The weight that the instrument gives to off-axis light."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j1

from darkfringe.arrays import Array

SINGLE_MODE_TAPER = np.pi / 2


def disc_visibility(x: Array) -> Array:
    """2 J1(x)/x, the Fourier transform of a uniform disc."""
    safe = np.where(x == 0, 1.0, x)
    return np.where(x == 0, 1.0, 2 * j1(safe) / safe)


@dataclass(frozen=True)
class FieldOfView:
    """Intensity weight exp(−(taper·Dθ/λ)²); with no taper, 1 inside λ/2D and 0 outside."""

    diameter: float
    taper: float | None

    def weight(self, angle: Array | float, wavelength: Array | float) -> Array:
        """The weight at an angle from the axis."""
        scaled = np.abs(np.asarray(angle) * self.diameter / wavelength)
        if self.taper is None:
            return (scaled <= 0.5).astype(float)
        return np.exp(-((self.taper * scaled) ** 2))

    def curvature(self, wavelength: Array) -> Array:
        """d ln(weight) / d(angle²), which is zero inside a hard edge."""
        return -(((self.taper or 0.0) * self.diameter / wavelength) ** 2)

    def radius(self, wavelength: float, floor: float = 1e-12) -> float:
        """The angle beyond which the weight is below `floor`."""
        scaled = 0.5 if self.taper is None else np.sqrt(-np.log(floor)) / self.taper
        return float(scaled * wavelength / self.diameter)

    def transform(self, baseline: Array, wavelength: Array) -> Array:
        """The weight's Fourier transform in sr; at zero baseline, the field's solid angle."""
        span = np.pi * baseline / self.diameter
        if self.taper is None:
            return np.pi * (wavelength / (2 * self.diameter)) ** 2 * disc_visibility(span)
        width = wavelength / (self.taper * self.diameter)
        return np.pi * width**2 * np.exp(-((span / self.taper) ** 2))
