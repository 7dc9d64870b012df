"""One analysis of one scenario: the steps from (row, frame) counts to `Records`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from darkfringe.analysis.fitting.extraction import SpectrumFit
from darkfringe.analysis.fitting.features import FeatureDepths
from darkfringe.analysis.fitting.planets import fit_blackbodies, fit_planets
from darkfringe.analysis.fitting.source_search import Sources, find_sources
from darkfringe.analysis.maps.correlation import SkyMap, sky_map, spectral_shape
from darkfringe.analysis.maps.search import PeakSearch
from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.noise.estimation import Noise, NoiseEstimator
from darkfringe.analysis.noise.photon_limit import photon_limited_errors
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, inner, to_host
from darkfringe.config.analysis import AnalysisSettings, Blackbody
from darkfringe.errors import SingularCovarianceError

# A search reaches at least this far beyond its inner radius, so that one ring is left in it.
_LEAST_RADIUS_RATIO = 1.001


@dataclass(frozen=True)
class Quota:
    """How many realisations, counted from the first, get each of the costly steps.

    Every realisation gets the two tests. A limit of infinity means all realisations.

    Attributes
    ----------
    spectra : float
        So many get their spectra extracted at the true positions.
    examples : int
        So many keep the full covariance of those spectra. Unless it is 0, the first realisation
        also keeps its map and its whitened data.
    fits : int
        So many get the fits of positions and blackbodies, and spectra too.
    bootstrap : int
        So many get the Gaussian bootstrap.
    searches : float
        So many get the blind search.
    """

    spectra: float
    examples: int
    fits: int
    bootstrap: int
    searches: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """One observation with the `noise` that is assumed for it, and what several steps need of both.

    `data` are y′ (row, frame), or a batch of such, after `target.template.centre` has treated them.
    """

    noise: Noise
    data: Array

    @cached_property
    def weighed(self) -> Array:
        """Py′ with the precision P = WᵀW. The tests and the spectrum are products with this."""
        return self.noise.whitener.weigh(self.data)

    @cached_property
    def spectrum(self) -> SpectrumFit:
        """The best fluxes at the planets' true positions."""
        return self.noise.estimator.fit_weighed(self.weighed)


class Pipeline:
    """The steps of one analysis. `reduce` joins them for a campaign, and `Analysis` offers each.

    `pool` holds the summed calibrations for `covariance: pooled`. The noise of a `Measurement`
    comes from `self.noise`. The methods that are given none take the counts as they are.
    """

    def __init__(
        self, settings: AnalysisSettings, target: Target, pool: PooledSums | None = None
    ) -> None:
        self.settings = settings
        self.target = target
        self.noise = NoiseEstimator(settings, target, pool)

    def reduce(
        self,
        index: int,
        quota: Quota,
        calibration: Array | None,
        h0: Array,
        h1: Array,
        white_noise: Callable[[], Array],
        depths: FeatureDepths | None = None,
    ) -> Records:
        """Take all steps that the quota allows for realisation number `index`.

        Its three observations are (row, frame): the `calibration` and `h0` without planets, and
        `h1` with them. `white_noise` draws unit normal values of h0's shape for the bootstrap.
        If `depths` are given, they are measured in the spectrum.
        """
        empty, science = self._measurements(calibration, h0, h1)

        results = [self._test_both(empty, science)]
        if index < quota.bootstrap:
            results.append(self._bootstrap(empty.noise, white_noise()))
        if index < quota.searches:
            results.append(self._blind_search(empty, science))
        if self.target.planets and index < max(quota.spectra, quota.fits):
            extraction = self.for_extraction(science)
            results.append(self.spectrum(extraction, with_covariance=index < quota.examples))
            if depths is not None:
                results.append(depths.measure(extraction.spectrum.flux, extraction.noise.estimator))
            # yᵀx̂ is a test, so it takes the noise of the tests under both hypotheses.
            estimated = Records.single(
                np_estimated_h0=empty.spectrum.statistic, np_estimated_h1=science.spectrum.statistic
            )
            results.append(estimated)
            if index < quota.fits:
                results.append(self.fits(extraction))
        if index == 0 and quota.examples:
            results.append(self._illustration(science))
        return Records.join(results)

    def reduce_batch(self, calibrations: Array | None, h0: Array, h1: Array) -> Records:
        """Make the two tests alone, for (realisation, row, frame) counts that may be on a GPU.

        This is possible only if `settings.can_be_batched`.
        """
        return self._test_both(*self._measurements(calibrations, h0, h1))

    def count_planets(
        self, calibration: Array | None, h0: Array, h1: Array, threshold: float, most: int
    ) -> Records:
        """Count the planets: find the `sources` in both observations, and say which is which.

        The result holds the `found_` fields for one realisation.
        """
        empty, science = self._measurements(calibration, h0, h1)
        sources_h0 = self.sources(empty, threshold, most)
        sources_h1 = self.sources(science, threshold, most)
        alternatives = sources_h1.alternative_positions
        planets = self.target.identify(sources_h1.positions)
        return Records.single(
            found_peak_h0=sources_h0.peaks,
            found_peak_h1=sources_h1.peaks,
            found_position=sources_h1.positions,
            found_planet=planets,
            found_alternative_position=alternatives,
            found_alternative_likelihood=sources_h1.alternative_likelihoods,
            found_alternative_planet=self.target.identify_alternatives(alternatives, planets),
        )

    def tests(self, label: str, measurement: Measurement) -> Records:
        """Compute yᵀx, yᵀy and xᵀx, and with several planets each one's own yᵀx and xᵀx.

        `label` is `h0` or `h1`. It names the fields, and says whether the data hold the planets.
        """
        data = measurement.data
        correlation = _correlation(measurement, self.target.signal)
        data_energy = inner(measurement.weighed, data)
        together = self._statistics(label, measurement.noise, correlation, data_energy, data)
        if len(self.target.planets) < 2:
            return together
        return Records.join([together, self._tests_of_each_planet(label, measurement)])

    def spectrum(self, measurement: Measurement, with_covariance: bool = True) -> Records:
        """Extract the fluxes at the true positions, with their errors.

        A channel whose field of view misses the planet is NaN.
        """
        covariance = measurement.noise.estimator.covariance
        sigma = np.sqrt(np.diag(covariance))
        flux = np.where(np.isnan(sigma), np.nan, measurement.spectrum.flux)
        if with_covariance:
            return Records.single(flux=flux, sigma=sigma, covariance=covariance)
        return Records.single(flux=flux, sigma=sigma)

    def fits(self, measurement: Measurement, intervals_on_wrong_peaks: bool = False) -> Records:
        """Fit free positions with their spectra, and blackbodies at the true positions.

        A campaign has no use for the intervals of a fit on a wrong peak, and saves their time.
        """
        target = self.target
        free = fit_planets(
            target,
            self.search,
            measurement.noise.whitener,
            measurement.data,
            self.settings.non_negative,
            intervals_on_wrong_peaks,
        )
        spectrum = self.spectrum(measurement)
        blackbodies = fit_blackbodies(target, spectrum.flux[0], spectrum.covariance[0])
        return Records.join([free, blackbodies])

    def sources(self, measurement: Measurement, threshold: float, most: int) -> Sources:
        """Find up to `most` sources above the map's `threshold`, knowing nothing of the planets."""
        whitener = measurement.noise.whitener
        return find_sources(self.target, self.search, whitener, measurement.data, threshold, most)

    def map(self, measurement: Measurement) -> SkyMap:
        """Compute the correlation map that the settings under `map` describe."""
        template = self.target.template
        whitener = measurement.noise.whitener
        spectrum = self._spectral_shape(self.settings.map.spectrum)
        pixels = self.settings.map.pixels
        return sky_map(template, whitener, measurement.data, spectrum, self._map_radius, pixels)

    def for_extraction(self, measurement: Measurement) -> Measurement:
        """Give the data of the tests the noise for spectra and fits, which is most often theirs."""
        noise = self.noise.for_extraction(measurement.noise, measurement.data)
        if noise is measurement.noise:
            return measurement
        return Measurement(noise, measurement.data)

    @cached_property
    def search(self) -> PeakSearch:
        """The search for a map's highest peak, which fits and the blind search share."""
        settings = self.settings.map
        inner_radius = 0.0
        if settings.inner_radius:
            inner_radius = settings.inner_radius.angle(self.target.distance)
        radius = max(self._map_radius, _LEAST_RADIUS_RATIO * inner_radius)
        spectrum = self._spectral_shape(settings.search_spectrum)
        return PeakSearch(self.target.template, spectrum, radius, inner_radius)

    @property
    def _map_radius(self) -> float:
        given = self.settings.map.radius
        return given.angle(self.target.distance) if given else self.target.map_radius

    def _spectral_shape(self, choice: str | Blackbody) -> Array:
        temperature = choice.blackbody if isinstance(choice, Blackbody) else None
        return spectral_shape(temperature, self.target.template.wavelength)

    def _measurements(
        self, calibration: Array | None, h0: Array, h1: Array
    ) -> tuple[Measurement, Measurement]:
        """Prepare the counts without and with planets for the tests."""
        h0 = self.target.template.centre(h0)
        h1 = self.target.template.centre(h1)
        noise_h0, noise_h1 = self.noise.for_tests(calibration, h0, h1)
        return Measurement(noise_h0, h0), Measurement(noise_h1, h1)

    def _test_both(self, empty: Measurement, science: Measurement) -> Records:
        """Test both observations, and say how much the planets' photons add to yᵀy in h1."""
        whitener = science.noise.whitener
        precision = whitener.mean_precision
        planet_covariance = np.asarray(self.target.actual.planet_noise, like=science.data)
        frames = science.data.shape[-1]
        added_energy = frames * inner(precision, planet_covariance)  # n · tr(Σ⁻¹ Σ_planets)
        photons = Records(planet_noise=_per_realisation(added_energy, science.data))
        return Records.join([self.tests("h0", empty), self.tests("h1", science), photons])

    def _statistics(
        self, label: str, noise: Noise, correlation: Array, data_energy: Array, data: Array
    ) -> Records:
        """Record T_NP = yᵀx and T_ED = yᵀy (the paper's eqs. 24 and 27), and xᵀx, under `label`."""
        if self.settings.covariance == "self":
            data_energy = np.array(np.nan)  # their own covariance gives all data the same yᵀy
        values = {
            f"np_{label}": correlation,
            f"ed_{label}": data_energy,
            f"energy_{label}": noise.energy,
        }
        return Records(**{name: _per_realisation(value, data) for name, value in values.items()})

    def _tests_of_each_planet(self, label: str, measurement: Measurement) -> Records:
        """Each planet's yᵀx and xᵀx. Under H1, y is first rid of the others' true signals."""
        noise = measurement.noise
        statistics = []
        energies = []
        for signal, model in zip(self.target.signals, noise.models, strict=True):
            statistic = _correlation(measurement, signal)
            if label == "h1":
                other_planets = noise.model - model
                statistic = statistic - inner(other_planets, model)
            statistics.append(_per_realisation(statistic, measurement.data))
            energies.append(_per_realisation(inner(model, model), measurement.data))
        fields = {
            f"own_np_{label}": np.stack(statistics, axis=1),
            f"own_energy_{label}": np.stack(energies, axis=1),
        }
        return Records(**fields)

    def _bootstrap(self, noise: Noise, white_noise: Array) -> Records:
        """Test Gaussian frames y that are drawn from the covariance that whitens them, and y + x.

        This is the paper's check (its section 4) of what the tests do if that covariance is true.
        """
        white = noise.whitener.colour_and_whiten(self.target.template.centre(white_noise))
        correlation_h0 = inner(white, noise.model)
        data_energy_h0 = inner(white, white)
        correlation_h1 = correlation_h0 + noise.energy
        data_energy_h1 = data_energy_h0 + 2 * correlation_h0 + noise.energy
        tests_h0 = self._statistics("bootstrap_h0", noise, correlation_h0, data_energy_h0, white)
        tests_h1 = self._statistics("bootstrap_h1", noise, correlation_h1, data_energy_h1, white)
        return Records.join([tests_h0, tests_h1])

    def _blind_search(self, empty: Measurement, science: Measurement) -> Records:
        peak_h0 = self.search.peak(empty.noise.whitener, empty.data)
        peak_h1 = self.search.peak(science.noise.whitener, science.data)
        distances = self.target.distances_to_planets(peak_h1.position)
        return Records.single(
            peak_h0=peak_h0.height,
            peak_h1=peak_h1.height,
            peak_position=peak_h1.position,
            peak_is_planet=np.any(distances < self.target.tolerance),
        )

    def _illustration(self, science: Measurement) -> Records:
        """What the figures show of one observation: its map, and the whitening behind that."""
        image = self.map(science)
        whitener = science.noise.whitener
        return Records.single(
            map=image.values,
            map_axis=image.axis,
            error_covariance=whitener.mean_covariance,
            white_model=whitener.whiten_for_display(self.target.signal),
            white_data=whitener.whiten_for_display(science.data),
        )


def _correlation(measurement: Measurement, signal: Array) -> Array:
    """yᵀx = x′ᵀPy′, for an unwhitened `signal` x′ (row, frame) that is on the host."""
    return inner(measurement.weighed, np.asarray(signal, like=measurement.data))


def _per_realisation(values: Array, data: Array) -> Array:
    """Bring values to the host as (realisation,), for data that are a batch or one observation."""
    realisations = len(data) if data.ndim == 3 else 1
    return np.broadcast_to(to_host(values), (realisations,))


def true_records(target: Target, photon_covariance: Array) -> Records:
    """The fields of `Records` by which results are judged, from `wavelength` to `ideal_sigma`.

    `photon_covariance` (row, row) is the noise of all sources in the unperturbed instrument.
    """
    optics = target.optics
    axes = Records.single(wavelength=optics.wavelength, edges=optics.edges, time=optics.time)
    if not target.planets:
        return axes
    flux = np.ravel([planet.flux for planet in target.planets])
    try:
        ideal_sigma = photon_limited_errors(target.actual.basis, photon_covariance)
    except SingularCovarianceError:  # without perturbations, some channel would be dark
        ideal_sigma = np.full(flux.shape, np.nan)
    planets = Records.single(
        true_position=[planet.position for planet in target.planets],
        true_flux=flux,
        ideal_sigma=ideal_sigma,
    )
    return Records.join([axes, planets])
