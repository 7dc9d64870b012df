"""Find point sources without being told how many there are."""

from typing import NamedTuple

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis, DegenerateError, SpectrumEstimator
from darkfringe.analysis.fitting.position_fit import fit_positions
from darkfringe.analysis.maps import PeakSearch
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template


class Census(NamedTuple):
    """Each has a row for every source that was allowed, in the order found, or NaN."""

    peaks: Array
    positions: Array
    fluxes: Array


def find_sources(
    template: Template,
    search: PeakSearch,
    whitener: Whitener,
    data: Array,
    threshold: float,
    most: int,
) -> Census:
    """While the residual's peak exceeds the threshold, add a source there and fit all again."""
    channels, residual = len(template.wavelength), data
    found = Census(*(np.full((most, *shape), np.nan) for shape in ((), (2,), (channels,))))
    for count in range(1, most + 1):
        height, peak = search.peak(whitener, residual)
        if not height > threshold:
            break
        places = np.vstack([found.positions[: count - 1], peak])
        if (fit := fit_positions(template, whitener, data, places)).converged:
            places = fit.positions
        basis = Basis(np.array([template.response(place) for place in places]))
        try:
            flux = SpectrumEstimator(basis, whitener).fit(data)[0]
        except DegenerateError:  # the peak is that of a source already found
            break
        found.peaks[count - 1], found.positions[:count] = height, places
        found.fluxes[:count], residual = flux.reshape(count, -1), data - basis.signal(flux)
    return found
