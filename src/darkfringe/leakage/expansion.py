"""The kernels' covariance as a series in Hermite polynomials of the perturbations.

For Gaussian errors its terms are uncorrelated (Wick's theorem). Each is the product of some
perturbations' covariances across channels and in time, with the counts' mean derivatives by them.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from operator import mul
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.perturbations import KINDS
from darkfringe.instrument import colour
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel
from darkfringe.instrument.terms import product_widths
from darkfringe.leakage.autocorrelation import autocorrelation
from darkfringe.leakage.derivatives import ANGLES, DEGREES, Coherence, Derivatives

HIGHER_ORDERS = "higher orders"
DIVERGES = "the perturbations are too large for its series to converge"
SQUARES = "the squares of series with a few strong lines are far from Gaussian"
_FEW_LINES = 0.1  # a sum of squared shares above this means fewer than ten effective lines
_ORDER_OF_KINDS = [*DEGREES, *ANGLES]
_NAMED_ORDERS = 2
_MOST_ORDERS, _MOST_PRODUCTS = 8, 3000
_NEGLIGIBLE = 0.01  # of the variance of any weighted sum of the data

# Which autocorrelations multiply; none for white noise.
Rhythm = tuple[int, ...]
# Covariances (row, row) by the name of their product of terms, and by their rhythm.
Parts = dict[tuple[str, Rhythm], Array]


class Strand(NamedTuple):
    """The members of a term that share a power spectrum; `members` are their relative variances."""

    name: str
    kind: str
    spectrum: int
    members: tuple[float, ...]
    covariance: Array


class Expansion:
    """What depends on the instrument and its perturbations, and not on the light."""

    def __init__(self, optics: Optics, perturbations: PerturbationModel) -> None:
        self._optics, self._sampling = optics, perturbations.sampling
        self.derivatives = Derivatives(optics, list(perturbations.terms.values()))
        terms = {key: term for key, term in perturbations.terms.items() if term.rms.any()}
        terms = dict(sorted(terms.items(), key=lambda one: _ORDER_OF_KINDS.index(one[1].kind)))
        self.spectra: list[Array] = []
        self._strands: list[Strand] = []
        self._colours = {
            name: colour.channel_covariance(term, optics.wavelength, optics.band)
            for name, term in terms.items()
        }
        for name, term in terms.items():
            self._add_strands(name, term.kind, term.line_variance)
        self._correlations = [autocorrelation(one, self._sampling) for one in self.spectra]
        self._on_beams = [(name, term.kind) for name, term in terms.items() if term.kind in KINDS]
        self._within_frames = None
        if self._sampling.averaged and self._on_beams:
            beams = [terms[name] for name, _ in self._on_beams]
            self._within_frames = product_widths(beams, self._sampling) ** 2

    def correlation(self, rhythm: Rhythm) -> Array:
        """Over the lags of all frames."""
        if not rhythm:
            return np.eye(1, self._sampling.frames)[0]
        return reduce(mul, (self._correlations[index] for index in rhythm))

    def has_few_lines(self, spectrum: int) -> bool:
        """Whether scaling such a series to its RMS leaves it far from Gaussian."""
        return not self._sampling.averaged and np.sum(self.spectra[spectrum] ** 2) > _FEW_LINES

    def orders(self, coherence: Coherence, photons: Array) -> Iterator[tuple[Parts, float]]:
        """One order after another, with the most that it adds to the variance of any sum."""
        total = photons + np.diag(np.diag(photons) <= 0)
        for order in range(1, _MOST_ORDERS + 1):
            if math.comb(len(self._strands_of(order)) + order - 1, order) > _MOST_PRODUCTS:
                return
            if not (parts := self.of_order(order, coherence)):
                yield parts, 0.0
                continue
            scale = np.sqrt(np.outer(*[np.diag(total)] * 2))
            precision = np.linalg.pinv(total / scale, hermitian=True) / scale
            # No frequency has more power than the autocorrelation's absolute sum.
            peaks = (2 * np.abs(self.correlation(rhythm)).sum() for _, rhythm in parts)
            yield (
                parts,
                sum(
                    np.vdot(precision, one) * peak
                    for one, peak in zip(parts.values(), peaks, strict=True)
                ),
            )
            total = total + sum(parts.values())

    def of_order(self, order: int, coherence: Coherence) -> Parts:
        """The products of so many perturbations."""
        strands = self._strands_of(order)

        @cache
        def slopes(*kinds: str) -> Array:
            return self.derivatives.of(Counter(kinds), coherence, self._optics.kernels)

        @cache
        def gram(*factors: tuple[str, tuple[float, ...]]) -> Array:
            return self._gram(slopes(*(kind for kind, _ in factors)), factors)

        parts: Parts = {}
        for chosen in itertools.combinations_with_replacement(range(len(strands)), order):
            own = [strands[index] for index in chosen]
            kinds = Counter(strand.kind for strand in own)
            if all(kinds[kind] <= degree for kind, degree in DEGREES.items()):
                name = _name(one.name for one in own) if order <= _NAMED_ORDERS else HIGHER_ORDERS
                key = name, tuple(sorted(strand.spectrum for strand in own))
                colours = reduce(mul, (strand.covariance for strand in own))
                colours = colours / math.prod(map(math.factorial, Counter(chosen).values()))
                found = self._tiled(colours) * gram(*((one.kind, one.members) for one in own))
                parts[key] = parts.get(key, 0) + found
        if order == _NAMED_ORDERS:
            parts |= self._unresolved(coherence)
        return parts

    def _strands_of(self, order: int) -> list[Strand]:
        return self._strands if order <= _NAMED_ORDERS else _merged(self._strands)

    def _add_strands(self, name: str, kind: str, line_variance: Array) -> None:
        variances, spectra = line_variance.sum(axis=1), np.full(len(line_variance), -1)
        for member in np.flatnonzero(variances):
            shares = line_variance[member] / variances[member]
            same = (np.allclose(shares, known, rtol=1e-9, atol=0) for known in self.spectra)
            spectra[member] = next(
                (n for n, is_same in enumerate(same) if is_same), len(self.spectra)
            )
            if spectra[member] == len(self.spectra):
                self.spectra.append(shares)
        for spectrum in np.unique(spectra[spectra >= 0]).tolist():
            own = variances * (spectra == spectrum)
            members = tuple((own / own.max()).round(12).tolist())
            self._strands.append(
                Strand(name, kind, spectrum, members, own.max() * self._colours[name])
            )

    def _gram(self, slopes: Array, factors: Sequence[tuple[str, tuple[float, ...]]]) -> Array:
        """Σ over members of derivative × derivative × the members' variances."""
        signs = self.derivatives.signs
        weights, overlap = np.ones(1), np.ones((len(signs),) * 2)
        for kind, members in factors:
            if kind in ANGLES:
                overlap = overlap * ((signs * members) @ signs.T)
            else:
                weights = np.outer(weights, members).ravel()
        # The null cancels between atoms, so they are summed before anything is squared.
        values, vectors = np.linalg.eigh(overlap)
        kept = values > 1e-12 * values[-1]
        root = slopes.reshape(-1, len(signs)) @ (vectors[:, kept] * np.sqrt(values[kept]))
        root = root.reshape(len(slopes), -1) * np.repeat(np.sqrt(weights), kept.sum())
        return root @ root.T

    def _unresolved(self, coherence: Coherence) -> Iterator[tuple[tuple[str, Rhythm], Array]]:
        """Products of what varies within a frame, which are white."""
        if self._within_frames is None:
            return
        signs = self.derivatives.signs
        for pair in itertools.combinations_with_replacement(range(len(self._on_beams)), 2):
            names, kinds = zip(*(self._on_beams[index] for index in pair), strict=True)
            slopes = self.derivatives.of(Counter(kinds), coherence, self._optics.kernels)
            for _ in (kind for kind in kinds if kind in ANGLES):
                slopes = (slopes[:, :, None] * signs.T).reshape(len(slopes), -1, len(signs))
            slopes, variances = slopes.sum(axis=-1), self._within_frames[pair[0], :, pair[1]]
            colours = self._colours[names[0]] * self._colours[names[1]] / (3 - len(set(pair)))
            yield (_name(names), ()), self._tiled(colours) * (slopes * variances.ravel() @ slopes.T)

    def _tiled(self, colours: Array) -> Array:
        return np.tile(colours, [len(self._optics.kernels)] * 2)


def summed(*series: Iterator[tuple[Parts, float]]) -> tuple[list[Parts], bool]:
    """Each series until two orders in a row are negligible in all, and whether they ended so."""
    totals: list[Parts] = [{} for _ in series]
    quiet = 0
    for order, terms in enumerate(zip(*series, strict=True), 1):
        for total, (parts, _) in zip(totals, terms, strict=True):
            total |= {key: total.get(key, 0) + covariance for key, covariance in parts.items()}
        quiet = quiet + 1 if max(excess for _, excess in terms) < _NEGLIGIBLE else 0
        if quiet > 1 and order > _NAMED_ORDERS:
            break
    return totals, bool(quiet)


def by_rhythm(parts: Parts, photons: Array) -> dict[Rhythm, Array]:
    """All of the noise, summed where it has the same autocorrelation."""
    total: dict[Rhythm, Array] = {(): photons}
    for (_, rhythm), covariance in parts.items():
        total[rhythm] = total.get(rhythm, 0) + covariance
    return total


def _name(names: Iterator[str] | Sequence[str]) -> str:
    return " × ".join(names)


def _merged(strands: list[Strand]) -> list[Strand]:
    """Strands that differ in colour alone act as one."""
    joined: dict[tuple[str, int, tuple[float, ...]], Array] = {}
    for strand in strands:
        key = strand.kind, strand.spectrum, strand.members
        joined[key] = joined.get(key, 0) + strand.covariance
    return [Strand("", *key, covariance) for key, covariance in joined.items()]
