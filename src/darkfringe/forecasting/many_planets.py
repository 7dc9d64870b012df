"""The achieved signal-to-noise of many planets of one star, each by itself."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy import constants
from scipy import fft

from darkfringe.arrays import Array
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.physical.setup import has_constant_signal
from darkfringe.config.scenario import Scenario
from darkfringe.errors import SingularCovarianceError
from darkfringe.instrument.harmonics import Waves
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel
from darkfringe.leakage.derivatives import Coherence
from darkfringe.leakage.expansion import DIVERGES, SQUARES, Expansion, Rhythm, by_rhythm, summed
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.light import Sources

DOUBTS = ("", DIVERGES, SQUARES)
_HOUR, _ARCSEC = 3600.0, math.radians(1 / 3600)
_BATCH, _BATCH_VALUES = 64, 200_000
# The noise is a parabola in the exozodi's level. These give its coefficients from 0, ½ and 1.
_PARABOLA = np.array([[1, 0, 0], [-3, 4, -1], [2, -4, 2]])


class Method(NamedTuple):
    """All of an analysis that matters when the covariance is known."""

    mixes_rows: bool
    temporal: bool
    centred: bool

    @classmethod
    def of(cls, analysis: AnalysisSettings, scenario: Scenario) -> "Method":
        """A calibrator plays no part."""
        centred = (
            has_constant_signal(scenario)
            if analysis.subtract_mean is None
            else analysis.subtract_mean
        )
        return cls(analysis.whitening != "diagonal", bool(analysis.temporal), centred)


class Bodies(NamedTuple):
    """Blackbodies: `radius` in Earth radii, `separation` in arcsec, and their disc's `zodis`."""

    radius: Array
    temperature: Array
    separation: Array
    zodis: Array


class Surveyor:
    """One instrument, prepared for any star. Its scenarios come from `pointed_at`."""

    def __init__(self, scenario: Scenario) -> None:
        optics = Optics.of(scenario)
        self._expansion = Expansion(optics, PerturbationModel(scenario))
        self._contrast = np.tile(self._expansion.derivatives.contrast(), len(optics.kernels))
        self._reading = optics.read_covariance(scenario.instrument.read_noise or 0.0)
        self._frames = frames = len(optics.time)
        self._turns = frames * optics.frame_time / optics.rotation_period
        self._spectra: dict[Rhythm, Array] = {}
        few_lines = map(self._expansion.has_few_lines, range(len(self._expansion.spectra)))
        self._has_squares = has_constant_signal(scenario) and any(few_lines)

    def snr(
        self, scenario: Scenario, bodies: Bodies, methods: Sequence[Method]
    ) -> tuple[Array, int]:
        """In one hour, (method, planet); and a number among `DOUBTS`."""
        optics, distance = Optics.of(scenario), scenario.scene.distance
        optics = replace(optics, instants=optics.instants[:, :1])  # nothing here changes in time
        most = float(bodies.zodis.max()) or 1.0
        rhythms, noise, converges = self._noise(scenario, optics, most)
        separation = bodies.separation * _ARCSEC
        solid_angle = np.pi * (bodies.radius * constants.R_earth.value / distance) ** 2
        flux = solid_angle[:, None] * photon_radiance(
            optics.wavelength, bodies.temperature[:, None]
        )
        seen = np.flatnonzero(separation < optics.field.radius(optics.wavelength[-1], floor=1e-6))
        found = np.zeros((len(methods), len(flux)))
        for centred in {method.centred for method in methods} if len(seen) else ():
            waves = Waves(optics, separation[seen].max(), centred)
            powers = np.array([self._power(rhythm, waves.orders) for rhythm in rhythms])
            for batch in _batches(seen, separation, waves, noise.shape[-1]):
                signals = waves.signals(separation[batch], flux[batch])
                own = _Batch(
                    signals, powers[:, : signals.shape[1]], waves.orders[: signals.shape[1]]
                )
                photons = optics.photon_covariance(
                    waves.mean_counts(separation[batch], flux[batch])
                )
                levels = np.vander(bodies.zodis[batch] / most, 3, increasing=True)
                covariances = np.tensordot(levels, noise, 1)
                covariances[:, 0] += photons
                for index, method in enumerate(methods):
                    if method.centred == centred:
                        found[index, batch] = own.snr(covariances, method, self._contrast)
        doubt = DOUBTS.index(DIVERGES if not converges else SQUARES * self._has_squares)
        return found * math.sqrt(_HOUR / optics.frame_time), doubt

    def _noise(
        self, scenario: Scenario, optics: Optics, most: float
    ) -> tuple[list[Rhythm], Array, bool]:
        """Covariances (power of the disc's level ÷ `most`, rhythm, row, row); white ones first."""
        sources, derivatives = Sources(scenario, optics), self._expansion.derivatives
        moves, others = scenario.perturbations.moves_collectors, set(sources.names()) - {"exozodi"}
        rest, disc = (
            derivatives.coherence(sources.light(sorted(names), moves))
            for names in (others, ["exozodi"])
        )
        nodes = [
            Coherence(rest.value + level * disc.value, rest.slopes + level * disc.slopes)
            for level in (0, most / 2, most)
        ]
        photons = [derivatives.photon_covariance(node) + self._reading for node in nodes]
        parts, converges = summed(*map(self._expansion.orders, nodes, photons))
        totals = list(map(by_rhythm, parts, photons))
        values = np.array([list(total.values()) for total in totals])
        return list(totals[0]), np.tensordot(_PARABOLA, values, 1), converges

    def _power(self, rhythm: Rhythm, orders: Array) -> Array:
        """The mean periodogram at harmonics of the rotation; those beyond Nyquist fold back."""
        if rhythm not in self._spectra:
            tapered = self._expansion.correlation(rhythm) * (
                1 - np.arange(self._frames) / self._frames
            )
            self._spectra[rhythm] = np.maximum(2 * fft.fft(tapered).real - tapered[0], 0)
        return self._spectra[rhythm][np.rint(orders * self._turns).astype(int) % self._frames]


class _Batch(NamedTuple):
    """Planets' `signals` (planet, wave, row), and each rhythm's `powers` (rhythm, wave)."""

    signals: Array
    powers: Array
    orders: Array

    def snr(self, covariances: Array, method: Method, contrast: Array) -> Array:
        """In one frame, for `covariances` (planet, rhythm, row, row)."""
        if method.temporal and len(self.powers) > 1:
            bands = np.floor(2 * np.log2(self.orders + 0.5))
            edges = np.r_[0, np.flatnonzero(np.diff(bands)) + 1, len(bands)]
            weights = np.empty_like(self.signals)
            for band in map(slice, edges, edges[1:]):
                assumed = np.einsum("r,prij->pij", self.powers[:, band].mean(axis=1), covariances)
                weights[:, band] = _weighed(self.signals[:, band], assumed, method)
        else:
            weights = _weighed(self.signals, covariances.sum(axis=1), method)
        shift = np.einsum("pwi,pwi->pi", weights, self.signals) @ contrast
        variance = sum(
            np.vecdot(weights @ covariances[:, rhythm], weights) @ power
            for rhythm, power in enumerate(self.powers)
        )
        return np.maximum(shift, 0) / np.sqrt(np.maximum(variance, 1e-300))


def _weighed(signals: Array, covariance: Array, method: Method) -> Array:
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    if not np.all(variance > 0):
        raise SingularCovarianceError("a channel has no noise; add a local zodi or dark current")
    if not method.mixes_rows or np.count_nonzero(covariance[0]) == variance.shape[1]:
        return signals / variance[:, None]
    if signals.shape[1] < signals.shape[2]:
        return np.linalg.solve(covariance, signals.swapaxes(1, 2)).swapaxes(1, 2)
    return signals @ np.linalg.inv(covariance)


def _batches(planets: Array, separation: Array, waves: Waves, rows: int) -> Iterator[Array]:
    """Of like separation, and small enough for a core's cache."""
    falling = planets[np.argsort(-separation[planets], kind="stable")]
    while len(falling):
        values = rows * (waves.highest_order(separation[falling[0]]) + rows)
        size = min(max(_BATCH_VALUES // values, 1), _BATCH)
        yield falling[:size]
        falling = falling[size:]
