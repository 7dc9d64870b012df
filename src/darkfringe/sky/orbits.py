"""Keplerian motion on the sky."""

import numpy as np
import scipy
from scipy import constants

from darkfringe.arrays import Array
from darkfringe.config.physical.scene import Orbit


def orbital_track(orbit: Orbit, star_mass: float | None, time: Array) -> Array:
    """A planet's offsets from its star (*time.shape, 2), east and north in m, at times in s.

    Kepler's equation M = E − e sin E gives the eccentric anomaly E. With the semi-major axis a, and
    the angles ω, ι (the inclination) and Ω of docs/model.md, "Conventions",

        X + iY = a (cos E − e + i √(1 − e²) sin E) exp(iω)
        north + i east = (X + iY cos ι) exp(iΩ)

    The star's mass in kg is needed if the orbit has no period.
    """
    axis = orbit.semi_major_axis
    eccentricity = orbit.eccentricity
    if orbit.period is not None:
        mean_motion = 2 * np.pi / orbit.period
    else:
        mean_motion = np.sqrt(constants.G * (star_mass or np.nan) / axis**3)
    mean_anomaly = np.mod(_first_mean_anomaly(orbit) + mean_motion * time, 2 * np.pi)
    # From π, Newton's method converges for every eccentricity and mean anomaly.
    eccentric_anomaly = scipy.optimize.newton(
        lambda guess: guess - eccentricity * np.sin(guess) - mean_anomaly,
        np.full(mean_anomaly.shape, np.pi),
        lambda guess: 1 - eccentricity * np.cos(guess),
        tol=1e-12,
        maxiter=100,
    )
    along_major_axis = np.cos(eccentric_anomaly) - eccentricity
    along_minor_axis = np.sqrt(1 - eccentricity**2) * np.sin(eccentric_anomaly)
    in_plane = axis * (along_major_axis + 1j * along_minor_axis)
    from_node = in_plane * np.exp(1j * orbit.argument_of_periapsis)
    projected = from_node.real + 1j * from_node.imag * np.cos(orbit.inclination)
    north_east = projected * np.exp(1j * orbit.ascending_node)
    return np.stack([north_east.imag, north_east.real], axis=-1)


def _first_mean_anomaly(orbit: Orbit) -> float:
    """The mean anomaly in rad at the start of the observation."""
    if orbit.true_anomaly is None:
        return orbit.mean_anomaly or 0.0
    e = orbit.eccentricity
    true = orbit.true_anomaly
    eccentric = np.arctan2(np.sqrt(1 - e**2) * np.sin(true), e + np.cos(true))
    return float(eccentric - e * np.sin(eccentric))
