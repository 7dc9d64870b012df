"""One analysis of one scenario: from (row, frame) data to records."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfringe.analysis import maps
from darkfringe.analysis.fitting.census import Census, find_sources
from darkfringe.analysis.fitting.extraction import SpectrumEstimator
from darkfringe.analysis.fitting.planets import fit_blackbodies, fit_planets
from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.noise.estimation import Noise, NoiseEstimator
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.records import Records, row
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, inner, to_host
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.errors import SingularCovarianceError


@dataclass(frozen=True)
class Quota:
    """How many of the first realisations get each costly step."""

    spectra: float
    examples: int
    fits: int
    bootstrap: int
    searches: float


class Pipeline:
    """`reduce` joins the steps for a campaign; `Analysis` offers them one by one."""

    def __init__(
        self, settings: AnalysisSettings, target: Target, pool: PooledSums | None = None
    ) -> None:
        self.settings, self.target = settings, target
        self.noise = NoiseEstimator(settings, target, pool)

    def reduce(
        self,
        index: int,
        quota: Quota,
        calibration: Array | None,
        h0: Array,
        h1: Array,
        white_noise: Callable[[], Array],
    ) -> Records:
        """Everything that the quota allows realisation `index`. The noise is for the bootstrap."""
        h0, h1 = map(self.target.template.centre, (h0, h1))
        null, tested = self.noise.for_tests(calibration, h0, h1)
        found = [self._both_tests(null, h0, tested, h1)]
        if index < quota.bootstrap:
            found += self._bootstrap(null, white_noise())
        if index < quota.searches:
            found.append(self._blind_search(null, h0, tested, h1))
        if self.target.planets and index < max(quota.spectra, quota.fits):
            cleaned = self.noise.for_extraction(tested, h1)
            spectrum = self.spectrum(cleaned, h1, with_covariance=index < quota.examples)
            if cleaned is not tested:
                spectrum = spectrum._replace(np_estimated_h1=row(tested.estimator.fit(h1)[1]))
            found.append(spectrum._replace(np_estimated_h0=row(null.estimator.fit(h0)[1])))
            if index < quota.fits:
                found.append(self.fits(cleaned, h1))
        if index == 0 and quota.examples:
            found.append(self.illustration(tested, h1))
        return Records.join(found)

    def reduce_batch(self, calibrations: Array | None, h0: Array, h1: Array) -> Records:
        """The tests alone, for (realisation, row, frame) on any device, if `settings.batches`."""
        h0, h1 = map(self.target.template.centre, (h0, h1))
        null, tested = self.noise.for_tests(calibrations, h0, h1)
        return self._both_tests(null, h0, tested, h1)

    def tests(self, label: str, noise: Noise, data: Array) -> Records:
        """yᵀx, yᵀy and xᵀx, as the statistics of the data called `label`."""
        white = noise.whitener.whiten(data)
        found = self._of_white(label, noise, white)
        if len(self.target.planets) < 2:
            return found
        energies = [inner(model, model) for model in noise.models]
        products = [inner(white, model) for model in noise.models]
        if label == "h1":
            products = [
                product - inner(noise.model - model, model)
                for product, model in zip(products, noise.models, strict=True)
            ]
        own = {f"own_np_{label}": products, f"own_energy_{label}": energies}
        return found._replace(
            **{name: np.stack([_for_each(v, white) for v in own[name]], 1) for name in own}
        )

    def spectrum(self, noise: Noise, data: Array, with_covariance: bool = True) -> Records:
        """The fluxes at the known positions."""
        covariance, (flux, explained) = noise.estimator.covariance, noise.estimator.fit(data)
        sigma = np.sqrt(np.diag(covariance))
        return Records(
            flux=row(np.where(np.isnan(sigma), np.nan, flux)),
            sigma=row(sigma),
            covariance=row(covariance) if with_covariance else np.empty(0),
            np_estimated_h1=row(explained),
        )

    def fits(self, noise: Noise, data: Array) -> Records:
        """Free positions with their spectra, and blackbodies at the known positions."""
        target, known = self.target, self.spectrum(noise, data)
        free = fit_planets(target, self.search, noise.whitener, data, self.settings.non_negative)
        return Records.join([free, fit_blackbodies(target, known.flux[0], known.covariance[0])])

    def sources(self, noise: Noise, data: Array, threshold: float, most: int) -> Census:
        """What a search finds that is told nothing of the planets."""
        template = self.target.template
        return find_sources(template, self.search, noise.whitener, data, threshold, most)

    def census(
        self, calibration: Array | None, h0: Array, h1: Array, threshold: float, most: int
    ) -> Records:
        """Those of both observations, and which planet each is."""
        observations = [self.target.template.centre(data) for data in (h0, h1)]
        pairs = zip(self.noise.for_tests(calibration, *observations), observations, strict=True)
        empty, full = (self.sources(*pair, threshold, most) for pair in pairs)
        return Records(
            found_peak_h0=row(empty.peaks),
            found_peak_h1=row(full.peaks),
            found_position=row(full.positions),
            found_planet=row(self.target.identify(full.positions)),
        )

    def illustration(self, noise: Noise, data: Array) -> Records:
        """The correlation map, and the whitening behind it."""
        template, settings = self.target.template, self.settings.map
        axis = maps.pixel_axis(template, self._map_radius, settings.pixels)
        shape = maps.spectral_shape(settings.spectrum, template.wavelength)
        return Records(
            map=row(maps.correlation_map(template, noise.whitener, data, shape, axis)),
            map_axis=row(axis),
            error_covariance=row(noise.whitener.averaged(noise.whitener.covariance)),
            white_model=row(noise.model),
            white_data=row(noise.whitener.whiten(data)),
        )

    def _both_tests(self, null: Noise, h0: Array, tested: Noise, h1: Array) -> Records:
        precision = tested.whitener.averaged(tested.whitener.precision)
        own = inner(precision, np.asarray(self.target.planet_noise, like=h1))
        photons = Records(planet_noise=_for_each(h1.shape[-1] * own, h1))
        return Records.join([self.tests("h0", null, h0), self.tests("h1", tested, h1), photons])

    def _of_white(self, label: str, noise: Noise, white: Array) -> Records:
        # Data whitened by their own covariance have a fixed energy.
        energy = np.array(np.nan) if self.settings.covariance == "self" else inner(white, white)
        values = {"np": inner(white, noise.model), "ed": energy, "energy": noise.energy}
        return Records(**{f"{test}_{label}": _for_each(one, white) for test, one in values.items()})

    def _bootstrap(self, noise: Noise, white_noise: Array) -> list[Records]:
        """The paper's check: Gaussian frames drawn from the covariance that whitens them."""
        white = noise.whitener.colour_and_whiten(self.target.template.centre(white_noise))
        return [
            self._of_white("bootstrap_h0", noise, white),
            self._of_white("bootstrap_h1", noise, white + noise.model),
        ]

    @property
    def _map_radius(self) -> float:
        given = self.settings.map.radius
        return given.angle(self.target.distance) if given else self.target.map_radius

    @cached_property
    def search(self) -> maps.PeakSearch:
        """For the highest peak of a map."""
        template, inner = self.target.template, self.settings.map.inner_radius
        shape = maps.spectral_shape(self.settings.map.search_spectrum, template.wavelength)
        closest = inner.angle(self.target.distance) if inner else 0.0
        return maps.PeakSearch(template, shape, max(self._map_radius, 1.001 * closest), closest)

    def _blind_search(self, null: Noise, h0: Array, tested: Noise, h1: Array) -> Records:
        highest_noise, _ = self.search.peak(null.whitener, h0)
        highest, position = self.search.peak(tested.whitener, h1)
        return Records(
            peak_h0=row(highest_noise),
            peak_h1=row(highest),
            peak_position=row(position),
            peak_is_planet=row(np.any(self.target.misses(position) < self.target.tolerance)),
        )


def _for_each(values: Array, data: Array) -> Array:
    """On the host, with a row for each realisation in the data."""
    return np.broadcast_to(to_host(values), data.shape[:-2] or (1,))


def truth(target: Target, photon_covariance: Array) -> Records:
    """What results are judged by. The covariance is the ideal instrument's, of all sources."""
    optics, planets = target.optics, target.planets
    axes = Records(
        wavelength=row(optics.wavelength), edges=row(optics.edges), time=row(optics.time)
    )
    if not planets:
        return axes
    flux = np.ravel([planet.flux for planet in planets])
    try:
        ideal = SpectrumEstimator(target.basis, Whitener.of(photon_covariance))
        sigma = np.sqrt(np.diag(ideal.covariance))
    except SingularCovarianceError:  # without perturbations, some channel would be dark
        sigma = np.full(flux.shape, np.nan)
    places = row([planet.position for planet in planets])
    known = Records(true_position=places, true_flux=row(flux), ideal_sigma=row(sigma))
    return Records.join([axes, known])
