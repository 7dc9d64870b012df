"""Whiten one file's data in time, with the noise learnt from those data."""

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.maps import PeakSearch
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.in_time import BandSums, whitener_in_time
from darkfringe.analysis.noise.self_calibration import without_planets
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.config.analysis import MIN_FRAMES_IN_TIME
from darkfringe.formats.nifits_content import Nifits
from darkfringe.instrument.template import Template

_UNEVEN = 0.02  # of the usual step or integration
_SLOW_SHARE, _SLOW_EXCESS = 0.03, 3.0


def obstacle(file: Nifits) -> str | None:
    """Why the file cannot be whitened in time, if it cannot."""
    if len(file.time) < MIN_FRAMES_IN_TIME:
        return f"it has {len(file.time)} frames, and {MIN_FRAMES_IN_TIME} are needed"
    for name, values in (("steps of TIME", np.diff(file.time)), ("INT_TIME", file.integration)):
        if not np.ptp(values) < _UNEVEN * np.median(values):
            return (
                f"its frames are not evenly spaced: in NI_MOD, the {name} run from "
                f"{values.min():.6g} to {values.max():.6g}"
            )
    return None


def own_whitener(template: Template, search: PeakSearch, first: Whitener, data: Array) -> Whitener:
    """The source at the map's peak is left out of the noise.

    Slow leakage may make the `first` whitener's peak, so the search is made again.
    """
    whitener = first
    for _ in range(2):
        basis = Basis(template.response(search.peak(whitener, data)[1])[None])
        residual = data - basis.signal(SpectrumEstimator(basis, whitener).fit(data)[0])
        whitener = without_planets(
            data, basis, _learnt(template, residual), lambda one: _learnt(template, one)
        )
    return whitener


def is_slow(template: Template, residual: Array) -> bool:
    """Whether some mode of the noise is clearly stronger at low frequencies."""
    whitener = _learnt(template, residual)
    assert whitener.bands is not None
    slow = whitener.bands.sizes * (whitener.bands.edges[:-1] < _SLOW_SHARE * residual.shape[1] + 2)
    covariance = np.tensordot(slow / slow.sum(), whitener.covariance, 1)
    return bool(np.linalg.eigvals(whitener.precision[-1] @ covariance).real.max() > _SLOW_EXCESS)


def _learnt(template: Template, data: Array) -> Whitener:
    bands = Bands(data.shape[1])
    sums = BandSums.of(bands.scatter(data), bands.frames, 1, centred=False)
    return whitener_in_time(sums, bands, template.shape[0])
