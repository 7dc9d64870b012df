"""Correlation maps yᵀx/√(xᵀx), as in section 4 of the paper.

y are the whitened data, and x is the whitened signal of a point source at rest at the pixel, with
an assumed spectrum. The map has no unit, and does not depend on that spectrum's scale. In white
noise each pixel is a unit normal variable, so a value reads as a signal-to-noise.

`direct_correlation` is that definition, with one template for each position. An array that only
turns, as in space, takes the far faster way of `rings.py`.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from darkfringe.analysis.maps.rings import Rings, polar_demand
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template
from darkfringe.sizes import tasks
from darkfringe.sizes.demand import Demand, require, require_memory
from darkfringe.sky.blackbody import photon_radiance

# Pixels, or points of a search, in one period of the finest fringe: twice what Nyquist asks.
SAMPLES_PER_FRINGE = 4
# An image is interpolated from rings, to 0.2 % of its peak with these.
_RINGS_PER_FRINGE = 7
_SPLINE_ORDER = 5
_EXTRA_RINGS = 8  # at each end, so that the spline's edges lie outside the image
# Where xᵀx is below this fraction of its largest value, the instrument sees nothing.
_LEAST_ENERGY = 1e-10
_LEAST_RADIANCE = 1e-300  # a very cold blackbody would underflow in every channel


class SkyMap(NamedTuple):
    """A map's `values` (north, east), and the pixel centres `axis` of both its sides in rad."""

    values: Array
    axis: Array


def sky_map(
    template: Template, whitener: Whitener, data: Array, spectrum: Array, radius: float, pixels: int
) -> SkyMap:
    """The `correlation_map` of a square out to `radius` in rad, with at least `pixels` a side."""
    require("the map", map_demand(template, radius, pixels))
    axis = pixel_axis(template, radius, pixels)
    return SkyMap(correlation_map(template, whitener, data, spectrum, axis), axis)


def map_demand(template: Template, radius: float, pixels: int, repeats: int = 0) -> Demand:
    """What a `sky_map` needs, together with the search of so many `repeats` of noise."""
    demand = tasks.square_map(_pixel_count(template, radius, pixels))
    if template.rigid_angles() is None:
        return demand
    corner = np.sqrt(2) * radius
    rings = _RINGS_PER_FRINGE * corner / template.finest_fringe + 2 * _EXTRA_RINGS
    return demand | polar_demand(template, corner, rings, repeats)


def spectral_shape(temperature: float | None, wavelength: Array) -> Array:
    """The spectrum (channel,) that a map assumes: a blackbody of `temperature` in K.

    Without a temperature it is 1 in every channel, the paper's "unit SED".
    """
    if temperature is None:
        return np.ones(len(wavelength))
    return np.maximum(photon_radiance(wavelength, temperature), _LEAST_RADIANCE)


def pixel_axis(template: Template, radius: float, pixels: int = 0) -> Array:
    """Pixel centres from −radius to radius in rad: `pixels`, or more if the fringes need more."""
    count = _pixel_count(template, radius, pixels)
    require_memory("the map", tasks.square_map(count))
    return np.linspace(-radius, radius, count)


def _pixel_count(template: Template, radius: float, pixels: int) -> int:
    needed = int(np.ceil(2 * radius / template.finest_fringe * SAMPLES_PER_FRINGE)) + 1
    return max(pixels, needed)


def correlation_map(
    template: Template, whitener: Whitener, data: Array, spectrum: Array, axis: Array
) -> Array:
    """The map (north, east) of unwhitened (row, frame) data.

    `axis` holds the pixel centres of both sides in rad, and `spectrum` (channel,) is the shape of
    the source's spectrum.
    """
    east, north = np.meshgrid(axis, axis)
    angles = template.rigid_angles()
    if angles is None or not whitener.is_stationary:
        positions = np.stack([east, north], axis=-1)
        return direct_correlation(template, whitener, data, spectrum, positions)

    separation = np.hypot(east, north)
    step = template.finest_fringe / _RINGS_PER_FRINGE
    # Rings at negative radii let the spline pass smoothly through the centre.
    radii = step * np.arange(-_EXTRA_RINGS, np.ceil(separation.max() / step) + _EXTRA_RINGS)
    rings = Rings(template, angles, spectrum, radii)
    polar = rings.sums(whitener, data)

    ring = separation / step + _EXTRA_RINGS
    spoke = np.arctan2(north, east) % (2 * np.pi) / (2 * np.pi) * rings.spokes
    statistic = interpolate_polar(polar.statistic, ring, spoke, _SPLINE_ORDER)
    energy = interpolate_polar(polar.energy, ring, spoke, _SPLINE_ORDER)
    # In the core of the null both sums vanish, and their ratio means nothing.
    energy[separation < template.finest_fringe / 2] = 0
    return normalised(statistic, energy)


def direct_correlation(
    template: Template, whitener: Whitener, data: Array, spectrum: Array, positions: Array
) -> Array:
    """The map's values at any `positions` (..., 2) in rad, straight from the definition.

    If the data are a stack (observation, row, frame), the result has that axis first.
    """
    require("the map", tasks.direct_sum(positions[..., 0].size, math.prod(template.shape)))
    stack_shape = data.shape[:-2]
    white_data = whitener.whiten(data).reshape(*stack_shape, -1)
    statistic = np.empty(stack_shape + positions.shape[:-1])
    energy = np.empty(positions.shape[:-1])
    for index in np.ndindex(energy.shape):
        signal = template.response(positions[index]) * spectrum[:, None]
        model = whitener.whiten(signal.reshape(data.shape[-2:])).ravel()
        statistic[..., *index] = white_data @ model
        energy[index] = model @ model
    return normalised(statistic, energy)


def normalised(statistic: Array, energy: Array) -> Array:
    """yᵀx/√(xᵀx) from yᵀx and xᵀx; zero where the instrument sees nothing."""
    is_seen = energy > _LEAST_ENERGY * energy.max()
    return np.where(is_seen, statistic, 0) / np.sqrt(np.where(is_seen, energy, 1))


def interpolate_polar(values: Array, ring: Array, spoke: Array, order: int) -> Array:
    """Interpolate (ring, spoke) values at fractional indices, by a periodic spline."""
    return scipy.ndimage.map_coordinates(values, [ring, spoke], order=order, mode="grid-wrap")
