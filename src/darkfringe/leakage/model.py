"""The noise of one scenario without its planets, and the limits of its description."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel
from darkfringe.leakage.autocorrelation import convolved, cosine_powers, covariance_of_sums
from darkfringe.leakage.convergence import NoiseCovariance, sum_orders
from darkfringe.leakage.derivatives import MeanDerivatives
from darkfringe.leakage.expansion import WHITE, Expansion, Product, Spectra
from darkfringe.leakage.factored import FactoredCovariances, blocks_of_product
from darkfringe.leakage.summands import Coherence
from darkfringe.sky.light import Light, Sources

# The reasons to doubt the model, as the user reads them.
DIVERGES = "the perturbations are too large for its series to converge"
SQUARES = "the squares of series with a few strong lines are far from Gaussian"
SHORT_OBSERVATION = "series with a few strong lines are observed for less than half a rotation"
TILTED_DISC = "the tilted exozodi makes the noise change as the array turns"

# An effect that the model leaves out matters from this share of the variance on.
_DOUBTFUL_SHARE = 0.02
# The number of frames, spread evenly over the observation, in which a tilted disc is looked at.
_SAMPLED_FRAMES = 7


class Cause(NamedTuple):
    """One part S_j ρ_j of the noise: its name in the noise budget, and the key of its ρ_j."""

    name: str
    spectra: Spectra


class PlanetCounts(NamedTuple):
    """What planets add to the kernels, averaged over the perturbations.

    Attributes
    ----------
    mean : (row, frame)
        Their signal, in electrons.
    covariance : (row, row)
        Their photon noise in an average frame, in electrons².
    """

    mean: Array
    covariance: Array


class NoiseModel:
    """The kernels' noise in one scenario, as the stationary covariance Σ(τ) = Σ_j S_j ρ_j(τ).

    All covariances are (row, row) and in electrons², for one frame. The planets add nothing to
    them, and the light of a source that turns with the array is averaged over the observation.

    Attributes
    ----------
    optics : Optics
        The instrument and its timing.
    expansion : Expansion
        It gives the autocorrelation ρ_j that belongs to each matrix S_j.
    sources : Sources
        All of the scenario's sources, planets included.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.optics = Optics.of(scenario)
        self.expansion = Expansion(self.optics, PerturbationModel(scenario))
        self.sources = Sources(scenario, self.optics)
        self._moves_collectors = scenario.perturbations.moves_collectors
        self._read_covariance = self.optics.read_covariance(scenario.instrument.read_noise or 0.0)
        self._planet_counts: dict[str, PlanetCounts] = {}
        self._powers: dict[Spectra, Array] = {}

    @cached_property
    def light(self) -> Light:
        """The light of all sources but the planets, with the dark current."""
        return self.sources.light(self.sources.names(with_planets=False), self._moves_collectors)

    @cached_property
    def white_noise(self) -> dict[str, Array]:
        """The covariance of each source's photon noise, by the source's name.

        A `dark_current` and a `read_noise` have entries too, if the instrument has them.
        """
        covariances = {
            name: self.photon_covariance(self.sources.light([name]))
            for name in self.sources.names(with_planets=False)
        }
        if self._read_covariance.any():
            covariances["read_noise"] = self._read_covariance
        return covariances

    @cached_property
    def noise(self) -> NoiseCovariance:
        """The whole noise: the sum of `white_noise`, and the products of the perturbations."""
        white = sum(self.white_noise.values(), np.zeros_like(self._read_covariance))
        coherence = self.expansion.derivatives.coherence(self.light)
        return sum_orders(self.expansion, [coherence], [white])[0]

    @cached_property
    def by_autocorrelation(self) -> dict[Spectra, Array]:
        """The whole noise as one matrix S_j for each distinct autocorrelation, white included.

        `expansion.autocorrelation` turns a key into that autocorrelation.
        """
        return self.noise.by_autocorrelation()

    @cached_property
    def ideal_covariance(self) -> Array:
        """The covariance of the photon and read noise that the unperturbed instrument has."""
        ideal = MeanDerivatives(self.optics, terms=[])
        return ideal.photon_covariance(ideal.coherence(self.light)) + self._read_covariance

    @cached_property
    def causes(self) -> list[Cause]:
        """The parts of the noise: each entry of `white_noise`, and then each product."""
        white = [Cause(name, WHITE) for name in self.white_noise]
        return white + [Cause(product.name, product.spectra) for product in self.noise.products]

    @property
    def autocorrelation_keys(self) -> list[Spectra]:
        """The keys of `by_autocorrelation`, without the cost of its matrices."""
        return list(dict.fromkeys([WHITE, *(cause.spectra for cause in self.causes)]))

    @cached_property
    def factored(self) -> FactoredCovariances:
        """The S_j of the `causes`, as blocks and modes.

        The modes must serve at every frequency, so each S_j counts with its highest power.
        """
        matrices = [*self.white_noise.values(), *self.noise.products.values()]
        peak_powers = np.array([self.powers(cause.spectra).max() for cause in self.causes])
        variance = np.diag(self.noise.white)
        sigma = np.sqrt(np.where(variance > 0, variance, 1))
        kernels = len(self.optics.kernels)
        return FactoredCovariances.of(lambda: matrices, peak_powers, sigma, kernels)

    def powers(self, spectra: Spectra) -> Array:
        """Return P_jm, the `cosine_powers` (coefficient,) of one autocorrelation ρ_j."""
        if spectra not in self._powers:
            self._powers[spectra] = cosine_powers(self.expansion.autocorrelation(spectra))
        return self._powers[spectra]

    def covariance(self, band: slice) -> Array:
        """Return the noise's covariance (row, row) in a band of frequency.

        A band is a range of coefficients m of the cosine transform over time; m has m/2 cycles in
        the observation. The band's covariance is the mean over that range of Σ_j S_j P_jm. A band
        of all coefficients gives Σ(τ = 0).
        """
        total = np.zeros_like(self.noise.white)
        for spectra, covariance in self.by_autocorrelation.items():
            total += self.powers(spectra)[band].mean() * covariance
        return total

    def covariances(self, bands: list[slice]) -> FactoredCovariances:
        """Return the `covariance` of each of many bands, as blocks and modes."""
        powers = np.array([self.powers(cause.spectra) for cause in self.causes])
        powers = powers.reshape(len(self.causes), len(self.optics.time))  # there may be no cause
        return self.factored.combined(np.array([powers[:, band].mean(axis=1) for band in bands]))

    def variances_of_sum(self, weights: Array) -> Array:
        """Return what each of the `causes` adds to the variance of Σ_rt w_rt y_rt, (cause,).

        For the `weights` w (row, frame) that is tr(S_j R_j), with R_j the `covariance_of_sums` of
        the rows of w under ρ_j. Only its blocks and its projection on the modes are computed.
        """
        factored = self.factored
        on_modes = factored.modes.T @ weights
        variances = np.zeros(len(self.causes))
        for spectra in self.autocorrelation_keys:
            has_spectra = np.array([cause.spectra == spectra for cause in self.causes], bool)
            correlation = self.expansion.autocorrelation(spectra)
            overlap = covariance_of_sums(on_modes, correlation)
            variances[has_spectra] = np.tensordot(factored.cores[has_spectra], overlap)
            blocks = factored.blocks[has_spectra]
            if blocks.any():
                smoothed = convolved(weights, correlation)
                overlap = blocks_of_product(smoothed, weights, factored.kernels)
                variances[has_spectra] += np.tensordot(blocks, overlap, 3)
        return variances

    def photon_covariance(self, light: Light) -> Array:
        """Return the covariance of this light's photon noise, averaged over the frames.

        It includes the photons that the perturbations let through on average.
        """
        derivatives = self.expansion.derivatives
        return derivatives.photon_covariance(derivatives.coherence(light))

    @cached_property
    def background_counts(self) -> Array:
        """The kernels (row, frame) without planets, in electrons, averaged over all noise."""
        return self.expansion.derivatives.mean_counts(self.light)

    def planet_counts(self, names: list[str]) -> PlanetCounts:
        """Return the sum of the named planets' counts. Each planet's are computed only once."""
        for name in names:
            if name not in self._planet_counts:
                light = self.sources.light([name])
                mean = self.expansion.derivatives.mean_counts(light)
                self._planet_counts[name] = PlanetCounts(mean, self.photon_covariance(light))
        by_planet = [self._planet_counts[name] for name in names]
        return PlanetCounts(
            mean=np.sum([planet.mean for planet in by_planet], axis=0),
            covariance=np.sum([planet.covariance for planet in by_planet], axis=0),
        )

    def doubts(self, weights: Array) -> list[str]:
        """Say what the model leaves out that matters to the sum of data × `weights` (row, frame).

        For the weights w, white noise of the covariance S gives that sum the variance
        Σ_rr′ S_rr′ Σ_t w_rt w_r′t. Each effect, taken as white in this way, is named if it has over
        2 % of the whole noise's variance. A series that has not converged is always named.
        """
        overlap = weights @ weights.T
        matrices = [self.noise.white, *self.noise.products.values()]
        variance = sum(np.vdot(overlap, covariance) for covariance in matrices)
        limit = _DOUBTFUL_SHARE * variance

        doubts = []
        if not self.noise.converged:
            doubts.append(DIVERGES)
        if self.sources.discs and np.vdot(overlap, self._turning_covariance()) > limit:
            doubts.append(TILTED_DISC)
        if np.vdot(overlap, self._non_gaussian_covariance()) > limit:
            doubts.append(SQUARES)
        if self.expansion.is_cut_short and np.vdot(overlap, self._few_line_covariance()) > limit:
            doubts.append(SHORT_OBSERVATION)
        return doubts

    def _turning_covariance(self) -> Array:
        """Estimate the leakage that is missed by averaging a tilted disc over the rotation.

        It is the first order of the expansion for the light's deviation from its mean, averaged
        over some frames. To be safe, each product counts with the power of its strongest frequency.
        """
        derivatives = self.expansion.derivatives
        mean = derivatives.coherence(self.light)
        last_frame = len(self.optics.time) - 1
        total = np.zeros_like(self.noise.white)
        # The first frame is left out: after whole rotations, it would repeat the last.
        for frame in np.linspace(0, last_frame, _SAMPLED_FRAMES + 1, dtype=int)[1:]:
            in_frame = derivatives.coherence(self.light, slice(frame, frame + 1))
            deviation = Coherence(in_frame.value - mean.value, in_frame.slopes - mean.slopes)
            for product, covariance in self.expansion.of_order(1, deviation).items():
                total += covariance * self.powers(product.spectra).max()
        return total / _SAMPLED_FRAMES

    def _non_gaussian_covariance(self) -> Array:
        """Add up the S_j that hold the square of a series whose spectrum has few lines."""
        total = np.zeros_like(self.noise.white)
        for product, covariance in self.noise.products.items():
            if any(self.expansion.has_few_lines(spectrum) for spectrum in _squared(product)):
                total += covariance
        return total

    def _few_line_covariance(self) -> Array:
        """Add up the S_j of all products with a factor whose spectrum has few lines.

        Their ρ_j understate the noise in a short observation, as `autocorrelation.py` explains.
        """
        total = np.zeros_like(self.noise.white)
        for product, covariance in self.noise.products.items():
            if any(self.expansion.has_few_lines(spectrum) for spectrum in product.spectra):
                total += covariance
        return total


def _squared(product: Product) -> set[int]:
    """Return the spectra of the groups that this product multiplies by themselves.

    The higher orders do not name their terms, so there any repeated spectrum counts.
    """
    if len(set(product.terms)) > 1:
        return set()
    return {spectrum for spectrum in product.spectra if product.spectra.count(spectrum) > 1}
