"""Whiten one file's data in time, with the noise learnt from those very data."""

from functools import partial

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.maps.search import PeakSearch
from darkfringe.analysis.noise.in_time import whitener_from_data
from darkfringe.analysis.noise.self_calibration import whitener_without_planets
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.config.analysis import MIN_FRAMES_IN_TIME
from darkfringe.formats.nifits_content import Nifits
from darkfringe.instrument.template import Template

# Frames are evenly spaced if their steps and lengths vary by less than this fraction.
_MOST_UNEVENNESS = 0.02
# Slow leakage may make the first peak, so the search is made again once that is whitened away.
_SEARCHES = 2

# Noise is slow if some mode has so many times the variance in the lowest cosine coefficients that
# it has in the highest band. The lowest are a share of all, and a few more for a short file.
_SLOW_EXCESS = 3.0
_SLOW_SHARE = 0.03
_FEWEST_SLOW_COEFFICIENTS = 2


def obstacle(file: Nifits) -> str | None:
    """Say why the file cannot be whitened in time, or return None if it can."""
    if len(file.time) < MIN_FRAMES_IN_TIME:
        return f"it has {len(file.time)} frames, and {MIN_FRAMES_IN_TIME} are needed"
    for name, values in (("steps of TIME", np.diff(file.time)), ("INT_TIME", file.integration)):
        if not np.ptp(values) < _MOST_UNEVENNESS * np.median(values):
            return (
                f"its frames are not evenly spaced: in NI_MOD, the {name} run from "
                f"{values.min():.6g} to {values.max():.6g}"
            )
    return None


def self_calibrated_whitener(
    template: Template, search: PeakSearch, first: Whitener, data: Array
) -> Whitener:
    """Learn a whitening in time from (row, frame) data, less the source at the map's peak.

    This is `covariance: self` with the peak in place of a known planet. The `first` whitener
    serves for the first search and the first fit.
    """
    learn = partial(whitener_from_data, template=template)
    whitener = first
    for _ in range(_SEARCHES):
        peak = search.peak(whitener, data)
        basis = Basis.at(template, peak.position[None])
        flux = SpectrumEstimator(basis, whitener).fit(data).flux
        whitener = learn(data - basis.signal(flux))
        whitener = whitener_without_planets(data, basis, whitener, learn)
    return whitener


def has_slow_noise(template: Template, residual: Array) -> bool:
    """Whether some mode of the (row, frame) residual is clearly stronger at low frequencies."""
    whitener = whitener_from_data(residual, template)
    bands = whitener.bands
    is_slow = bands.edges[:-1] < _SLOW_SHARE * bands.frames + _FEWEST_SLOW_COEFFICIENTS
    slow_sizes = np.where(is_slow, bands.sizes, 0)
    slow_covariance = whitener.covariances.combined(slow_sizes[None] / slow_sizes.sum()).matrix(0)
    fast_precision = whitener.precisions.matrix(-1)
    variance_ratios = np.linalg.eigvals(fast_precision @ slow_covariance).real
    return bool(variance_ratios.max() > _SLOW_EXCESS)
