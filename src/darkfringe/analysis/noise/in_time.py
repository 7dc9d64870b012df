"""Learn a covariance for each band of frequency, from as little as one observation.

The slowest bands have a sample or two, so the estimate needs structure. In units of each row's own
noise, some modes stand out or are smooth in wavelength, as leakage is. Each of those gets a power
spectrum, and all other directions share one.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import softmax

from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.covariance import factors, noise_edges
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array

_STRONG = 5  # times the noise's edge; a weaker mode is better found among the smooth ones
_SMOOTH_MODES = 7  # for each kernel
_SLOW_COEFFICIENTS = (256, 64, 16)
_EXPONENTS, _KNEES = np.arange(0.25, 4.01, 0.125), 80
_TRUST_IN_THE_CURVE = 60  # a band's own power outweighs the curve once it has more samples
_ODDS_OF_WHITE = 0.1  # against all other curves together, before the data
_MOST_LEVERAGE = 0.8


@dataclass(frozen=True, eq=False)
class BandSums:
    """`scatter` (band, row, row) sums the products of `counts` (band,) coefficients."""

    scatter: Array
    counts: Array
    bands: Bands

    @classmethod
    def of(cls, scatter: Array, frames: int, observations: int, centred: bool) -> "BandSums":
        """If the data are `centred`, the means over time count for nothing."""
        bands = Bands(frames)
        counts = bands.sizes * observations * (np.arange(len(scatter)) >= centred)
        return cls(scatter * (counts > 0)[:, None, None], counts, bands)

    def covariance(self, weights: Array | float = 1.0) -> Array:
        """Over all bands, with a weight for each."""
        weights = np.broadcast_to(weights, self.counts.shape)
        return np.tensordot(weights, self.scatter, 1) / (weights @ self.counts)


def whitener_in_time(
    sums: BandSums, target: Bands, kernels: int, method: str = "zca", rank: int | None = None
) -> Whitener:
    """For data in the `target` bands. `rank` is the number of modes, if it is given."""
    Whitener.of(total := sums.covariance(), "diagonal")  # names a dead row
    scale = np.sqrt(factors(total, sums.counts.sum(), rank)[0])
    sums = BandSums(sums.scatter / scale / scale[:, None], sums.counts, sums.bands)
    modes, rest = _modes(sums, kernels, rank)
    powers = np.sum(sums.scatter @ modes * modes, axis=1).T
    counts = np.tile(sums.counts, (len(powers), 1))
    if shared := rest.shape[1]:
        powers = np.vstack([powers, np.tensordot(sums.scatter, rest @ rest.T)])
        counts = np.vstack([counts, sums.counts * shared])
    spectra = _predicted(powers, counts, modes.shape[1], sums, target)
    spectra = spectra[np.minimum(np.arange(len(scale)), modes.shape[1])]
    return _assembled(np.hstack([modes, rest]), spectra.T, scale, target, method)


def _modes(sums: BandSums, kernels: int, rank: int | None) -> tuple[Array, Array]:
    """Orthonormal directions (row, ·): those with a spectrum of their own, and the rest."""
    (values, vectors), samples = np.linalg.eigh(sums.covariance()), sums.counts.sum()
    rows = len(values)
    if rank is not None:
        return vectors[:, max(rows - rank, 0) :], vectors[:, : max(rows - rank, 0)]
    is_strong = values > _STRONG * noise_edges(rows, samples)[1]
    own, rest = [vectors[:, is_strong]], vectors[:, ~is_strong]

    degree = min(_SMOOTH_MODES, rows // kernels, samples // (4 * kernels) + 1) - 1
    polynomials = np.kron(np.eye(kernels), legvander(np.linspace(-1, 1, rows // kernels), degree))
    smooth, rest = np.hsplit(rest @ np.linalg.svd(rest.T @ polynomials)[0], [polynomials.shape[1]])
    slow = sums.covariance(sums.bands.frequency**-0.5)
    own.append(smooth @ np.linalg.eigh(smooth.T @ slow @ smooth)[1])

    for limit in (np.inf, *(one for one in _SLOW_COEFFICIENTS if one < sums.bands.frames)):
        if rest.size:
            inside = sums.bands.edges[1:] <= limit
            values, vectors = np.linalg.eigh(rest.T @ sums.covariance(inside) @ rest)
            low, high = np.multiply(
                noise_edges(len(values), sums.counts[inside].sum()), values.mean()
            )
            stands_out = (values > high) | (values < low)
            own.append(rest @ vectors[:, stands_out])
            rest = rest @ vectors[:, ~stands_out]
    return np.hstack(own), rest


def _predicted(powers: Array, counts: Array, modes: int, sums: BandSums, target: Bands) -> Array:
    """The spectra of new data; the first rows are the `modes`.

    Where a mode is loud, fitting it takes up some of the others' noise. New data keep that noise,
    and get as much again from the error of the fit.
    """
    first = _spectra(powers, counts, sums.bands, sums.bands)
    curvature = (sums.counts / first) @ first[:modes].T
    errors = (1 - np.eye(*curvature.shape)) / curvature
    # Two modes of like spectra share one parameter.
    errors[:modes] /= 1 + sums.counts.sum() ** 2 / (curvature[:modes] * curvature[:modes].T)
    leverage = np.minimum(errors @ first[:modes] / first, _MOST_LEVERAGE)
    spectra = _spectra(powers / (1 - leverage), counts, sums.bands, target)
    return spectra + errors @ spectra[:modes]


def _spectra(powers: Array, counts: Array, source: Bands, target: Bands) -> Array:
    """The variance (mode, band) in the target's bands, from sums of squares in the source's.

    Curves c·(1 + (knee/f)^α) are averaged by their Whittle likelihood, and each band then moves
    from that curve towards its own power. The mean over time follows no curve.
    """
    shapes, inverses, logarithms = _curves(source, source)
    samples = counts[:, 1:].sum(axis=1, keepdims=True)
    levels = np.maximum(powers[:, 1:] @ inverses[:, 1:].T / samples, 1e-30)
    likelihood = -(samples * np.log(levels) + counts[:, 1:] @ logarithms[:, 1:].T) / 2
    likelihood[:, 0] += np.log(_ODDS_OF_WHITE * len(shapes))
    likelihood -= likelihood.max(axis=1, keepdims=True)
    weights = softmax(np.maximum(likelihood, -100), axis=1) * levels
    excess = (powers / (weights @ shapes) + _TRUST_IN_THE_CURVE) / (counts + _TRUST_IN_THE_CURVE)
    if source != target:
        places = np.log(target.frequency), np.log(source.frequency[1:])
        moved = [np.interp(*places, one[1:], left=1) for one in excess]
        excess = np.reshape(moved, (len(powers), len(target.sizes)))
    return weights @ _curves(source, target)[0] * excess


@lru_cache(maxsize=4)
def _curves(source: Bands, target: Bands) -> tuple[Array, Array, Array]:
    """(curve, band), the first of which is white, with their inverses and logarithms."""
    knees = np.geomspace(source.frequency[0], 100, _KNEES)[:, None, None]
    shapes = 1 + (knees / target.frequency) ** _EXPONENTS[:, None]
    shapes = np.vstack([np.ones(len(target.sizes)), *shapes])
    return shapes, 1 / shapes, np.log(shapes)


def _assembled(basis: Array, spectra: Array, scale: Array, bands: Bands, method: str) -> Whitener:
    """From orthonormal directions (row, mode) and their variances (band, mode)."""
    coloured = scale[:, None] * basis
    covariance = (coloured * spectra[:, None]) @ coloured.T
    if method == "diagonal":
        return Whitener.of(covariance, method, bands=bands)
    matrix = basis.T / scale / np.sqrt(spectra)[..., None]
    turned = matrix[:, np.argsort(bands.sizes @ spectra)] if method == "pca" else basis @ matrix
    return Whitener(covariance, turned, bands=bands)
