"""One analysis of one scenario: from a realisation's three cubes to a record of numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from darkfringe.analysis import maps
from darkfringe.analysis.blackbody_fit import fit_blackbody
from darkfringe.analysis.covariance import hartlap_factor, low_rank_covariance, sample_covariance
from darkfringe.analysis.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.position_fit import PositionFit, fit_positions
from darkfringe.analysis.quota import Quota
from darkfringe.analysis.self_calibration import is_bright, without_planets
from darkfringe.analysis.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.config.analysis import Analysis, Blackbody
from darkfringe.instrument.template import Template
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.planets import PointSource

Record = dict[str, Any]
_NEGLIGIBLE_PLANET_NOISE = 0.01  # of what whitening sees
FIT_STATUS = ("ok", "failed", "wrong_peak")


@dataclass(frozen=True, eq=False)
class Target:
    """The instrument's template and the truth that tests and fits are judged by.

    `planet_noise` is the covariance (row, row) that the planets' own photons add to a frame.
    """

    template: Template
    planets: list[PointSource]
    distance: float | None
    planet_noise: Array

    @cached_property
    def basis(self) -> Basis:
        """The templates along the true tracks."""
        responses = [self.template.response(planet.track) for planet in self.planets]
        return Basis(np.reshape(responses, (len(self.planets), *self.template.shape)))

    @cached_property
    def signal(self) -> Array:
        """The true model x′, (row, frame)."""
        return self.basis.signal(np.ravel([planet.flux for planet in self.planets]))

    @cached_property
    def tolerance(self) -> float:
        """A position is right within half the finest fringe at the band's geometric middle."""
        wavelength = self.template.wavelength
        return self.template.finest_fringe * np.sqrt(wavelength.max() / wavelength.min()) / 2

    def misses(self, position: Array) -> Array:
        """How far a position lies from each planet, in rad."""
        return np.array([np.linalg.norm(position - planet.position) for planet in self.planets])


def spectral_shape(choice: str | Blackbody, wavelength: Array) -> Array:
    """The spectrum of a map's template."""
    if isinstance(choice, str):
        return np.ones(len(wavelength))
    return np.maximum(photon_radiance(wavelength, choice.blackbody), 1e-300)


class _Noise:
    """A whitener and what follows from it alone, so that a pooled one is prepared once."""

    def __init__(self, whitener: Whitener, target: Target) -> None:
        self.whitener, self._target = whitener, target

    @cached_property
    def model(self) -> Array:
        return self.whitener.whiten(self._target.signal)

    @cached_property
    def energy(self) -> float:
        return float(np.vdot(self.model, self.model))

    @cached_property
    def estimator(self) -> SpectrumEstimator:
        return SpectrumEstimator(self._target.basis, self.whitener)


class Pipeline:
    """`pool` is the pooled second moment and its number of frames, if the analysis uses one."""

    def __init__(
        self,
        settings: Analysis,
        quota: Quota,
        target: Target,
        map_radius: float,
        pool: tuple[Array, int] | None = None,
    ) -> None:
        self._settings, self._quota, self._target = settings, quota, target
        self._map_radius = map_radius
        self._pooled = None if pool is None else _Noise(self._whitener(*pool), target)

    def reduce(
        self,
        index: int,
        calibration: Array | None,
        h0: Array,
        h1: Array,
        bootstrap_rng: Callable[[], np.random.Generator],
    ) -> Record:
        """All are (row, frame). A key is present for a leading run of indices, or for none."""
        quota, has_planets = self._quota, bool(self._target.planets)
        h0, h1 = map(self._target.template.centre, (h0, h1))
        null, tested = self._noises(calibration, h0, h1)
        record = self._tests("h0", null, h0) | self._tests("h1", tested, h1)
        record["planet_noise"] = h1.shape[1] * np.vdot(
            tested.whitener.precision, self._target.planet_noise
        )
        if index < quota.bootstrap:
            record |= self._bootstrap(null, bootstrap_rng())
        if index < quota.searches:
            record |= self._blind_search(null, h0, tested, h1)
        if has_planets and index < max(quota.spectra, quota.fits):
            cleaned = self._for_extraction(tested, h1)
            record |= self._spectrum(index, cleaned, h1)
            for label, noise, data in (("h0", null, h0), ("h1", tested, h1)):
                record[f"np_estimated_{label}"] = noise.estimator.fit(data)[1]
            if index < quota.fits:
                record |= self._position_fit(cleaned.whitener, h1)
                record |= self._blackbody_fits(record["flux"], cleaned.estimator.covariance)
        if index == 0 and quota.examples:
            record |= self._illustration(tested, h1)
        return record

    def whitener_from(self, data: Array) -> Whitener:
        """From one observation's frames."""
        covariance = sample_covariance(data)
        if self._settings.hartlap:
            rows = 1 if self._settings.whitening == "diagonal" else len(data)
            covariance *= hartlap_factor(rows, data.shape[1])
        return self._whitener(covariance, data.shape[1] - 1)

    def _whitener(self, covariance: Array, samples: int) -> Whitener:
        if self._settings.estimator == "low_rank":
            covariance = low_rank_covariance(covariance, samples, self._settings.rank)
        return Whitener.of(covariance, self._settings.whitening)

    def _noises(self, calibration: Array | None, h0: Array, h1: Array) -> tuple[_Noise, _Noise]:
        if self._pooled is not None:
            return self._pooled, self._pooled
        if self._settings.covariance == "self":
            return self._own_noise(h0), self._own_noise(h1)
        assert calibration is not None
        noise = _Noise(self.whitener_from(calibration), self._target)
        return noise, noise

    def _own_noise(self, data: Array) -> _Noise:
        noise = _Noise(self.whitener_from(data), self._target)
        if self._target.planets and is_bright(data, noise.estimator):
            return self._for_extraction(noise, data)
        return noise

    def _for_extraction(self, noise: _Noise, data: Array) -> _Noise:
        """The noise of the data with planets, but without their signal.

        Left in, the signal would bias the fluxes low; and a calibration lacks the planets' photons.
        """
        target, whitener = self._target, noise.whitener
        if self._settings.covariance == "self":
            whitener = without_planets(data, target.basis, whitener, self.whitener_from)
        elif np.max(target.planet_noise * whitener.precision) > _NEGLIGIBLE_PLANET_NOISE:
            covariance = whitener.covariance + target.planet_noise
            whitener = Whitener.of(covariance, self._settings.whitening)
        return noise if whitener is noise.whitener else _Noise(whitener, target)

    def _tests(self, label: str, noise: _Noise, data: Array) -> Record:
        white = noise.whitener.whiten(data)
        # Data whitened by their own covariance have a fixed energy.
        energy = np.nan if self._settings.covariance == "self" else np.vdot(white, white)
        return {
            f"np_{label}": np.vdot(white, noise.model),
            f"ed_{label}": energy,
            f"energy_{label}": noise.energy,
        }

    def _bootstrap(self, noise: _Noise, rng: np.random.Generator) -> Record:
        """The paper's check: Gaussian frames drawn from the covariance that whitens them."""
        drawn = noise.whitener.colour(rng.standard_normal(noise.model.shape))
        drawn = self._target.template.centre(drawn)
        record = self._tests("bootstrap_h0", noise, drawn)
        return record | self._tests("bootstrap_h1", noise, drawn + self._target.signal)

    @cached_property
    def _search(self) -> maps.PeakSearch:
        template = self._target.template
        shape = spectral_shape(self._settings.map.search_spectrum, template.wavelength)
        inner = self._settings.map.inner_radius
        closest = inner.angle(self._target.distance) if inner else 0.0
        return maps.PeakSearch(template, shape, max(self._map_radius, 1.001 * closest), closest)

    def _blind_search(self, null: _Noise, h0: Array, tested: _Noise, h1: Array) -> Record:
        highest_noise, _ = self._search.peak(null.whitener, h0)
        highest, position = self._search.peak(tested.whitener, h1)
        return {
            "peak_h0": highest_noise,
            "peak_h1": highest,
            "peak_position": position,
            "peak_is_planet": np.any(self._target.misses(position) < self._target.tolerance),
        }

    def _spectrum(self, index: int, noise: _Noise, h1: Array) -> Record:
        flux, _ = noise.estimator.fit(h1)
        sigma = np.sqrt(np.diag(noise.estimator.covariance))
        record = {"flux": np.where(np.isnan(sigma), np.nan, flux), "sigma": sigma}
        if index < self._quota.examples:
            record["covariance"] = noise.estimator.covariance
        return record

    def _position_fit(self, whitener: Whitener, data: Array) -> Record:
        """Add one planet at a time, at the peak of what the others leave.

        The truth gives each orbit's motion and names the peaks; no fit starts from a true position.
        """
        target = self._target
        order: list[int] = []
        starts, residual = np.empty((0, 2)), data
        for _ in target.planets:
            peak, planet = self._next_planet(whitener, residual, order)
            order.append(planet)
            starts = np.vstack([starts, peak])[np.argsort(order)]
            order.sort()
            motions = [target.planets[n].motion for n in order]
            fit = fit_positions(
                target.template, whitener, data, starts, motions, self._settings.non_negative
            )
            starts, residual = fit.positions, fit.residual
        return {
            "fit_position": fit.positions,
            "fit_flux": fit.flux,
            "fit_covariance": fit.covariance,
            "fit_np": fit.statistic,
            "fit_status": FIT_STATUS.index(self._status(fit)),
        }

    def _next_planet(self, whitener: Whitener, data: Array, found: list[int]) -> tuple[Array, int]:
        """The highest peak over the motions of the planets not yet found, and whose it is."""
        planets, candidates = self._target.planets, []
        left = [n for n in range(len(planets)) if n not in found]
        resting = [n for n in left if planets[n].track.ndim == 1]
        for group in filter(None, [resting, *([n] for n in left if n not in resting)]):
            height, peak = self._search.peak(whitener, data, planets[group[0]].motion)
            candidates.append((height, peak, group[self._target.misses(peak)[group].argmin()]))
        return max(candidates, key=lambda candidate: candidate[0])[1:]

    def _status(self, fit: PositionFit) -> str:
        if not fit.converged:
            return "failed"
        misses = [self._target.misses(place)[n] for n, place in enumerate(fit.positions)]
        return "ok" if max(misses) < self._target.tolerance else "wrong_peak"

    def _blackbody_fits(self, flux: Array, covariance: Array) -> Record:
        if (distance := self._target.distance) is None:
            return {}
        wavelength = self._target.template.wavelength
        fits = [
            fit_blackbody(wavelength, flux[own], covariance[np.ix_(own, own)], distance)
            for own in np.arange(len(flux)).reshape(-1, len(wavelength))
        ]
        values, covariances = zip(*fits, strict=True)
        return {"blackbody": np.array(values), "blackbody_covariance": np.array(covariances)}

    def _illustration(self, noise: _Noise, data: Array) -> Record:
        template, settings = self._target.template, self._settings.map
        axis = maps.pixel_axis(template, self._map_radius, settings.pixels)
        shape = spectral_shape(settings.spectrum, template.wavelength)
        return {
            "map": maps.correlation_map(template, noise.whitener, data, shape, axis),
            "map_axis": axis,
            "error_covariance": noise.whitener.covariance,
            "white_model": noise.model,
            "white_data": noise.whitener.whiten(data),
        }
