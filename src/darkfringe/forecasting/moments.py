"""The moments of the Neyman-Pearson statistic, and the budget of its variance.

An analysis that assumes the covariance Σ̂ forms T = wᵀy with the weights w = Σ̂⁻¹x, and standardises
it to z = T/√(wᵀx). Theory says that z is 0 ± 1 without planets (H0), and √(wᵀx) ± 1 with them (H1).
This module gives what z really does. The formulas are derived in `signal_to_noise.py`, and the cost
of a covariance that is only estimated in `estimated_covariance.py`.
"""

import math
from dataclasses import dataclass

import numpy as np

from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.forecasting.estimated_covariance import NO_COST, EstimationCost
from darkfringe.forecasting.signal_to_noise import achieved_snr, variance_of_photons
from darkfringe.leakage.autocorrelation import convolved
from darkfringe.leakage.model import NoiseModel

# The name in the noise budget of what an estimated covariance adds.
ESTIMATION = "estimated covariance"


@dataclass(frozen=True)
class Moments:
    """The law of the standardised Neyman-Pearson statistic z. Nothing here has a unit.

    Attributes
    ----------
    snr
        The claimed signal-to-noise, √(wᵀx).
    mean, width
        The mean and the standard deviation of z without planets.
    shift
        What the planets add to the mean.
    width_with_planets
        The standard deviation with the planets' photon noise too. That noise is added as for a
        known covariance, without the cost of an estimate.
    shares
        The noise budget: the share of `width`² from each source's photons, from each product of
        perturbations, and from estimating the covariance. The shares add up to 1.
    """

    snr: float
    mean: float
    width: float
    shift: float
    width_with_planets: float
    shares: dict[str, float]

    @property
    def achieved_snr(self) -> float:
        """The planets' shift of z over its width without planets."""
        return float(achieved_snr(self.shift, self.width**2))


# Planets that leave no signal in the kernels define no test.
NO_TEST = Moments(
    snr=0.0, mean=np.nan, width=np.nan, shift=np.nan, width_with_planets=np.nan, shares={}
)


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """The statistic T of an analysis, in data whose true noise is known.

    Attributes
    ----------
    model
        The true noise Σ.
    assumed
        The whitener of Σ̂.
    cost
        What it costs that Σ̂ is only estimated.
    """

    model: NoiseModel
    assumed: Whitener
    cost: EstimationCost

    def moments(self, signal: Array, weights: Array, planets: list[str]) -> Moments:
        """Return the law of z for the model x and the weights w of the named planets.

        The moments are those of T = wᵀy, times √(β/wᵀx). An estimated precision scales T by β, and
        the analysis divides by its claimed width, √(β wᵀx).
        """
        claimed_variance = float(np.vdot(weights, signal))
        if not claimed_variance > 0:
            return NO_TEST
        budget = self._variance_budget(weights)
        variance = sum(budget.values())

        of_planets = self.model.planet_counts(planets)
        kernels = len(self.model.optics.kernels)
        planet_variance = variance_of_photons(of_planets.covariance, weights, kernels)
        mean = float(np.vdot(weights, self.model.background_counts))
        shift = float(np.vdot(weights, of_planets.mean))

        scale = math.sqrt(self.cost.bias / claimed_variance)
        return Moments(
            snr=scale * claimed_variance,
            mean=scale * mean,
            width=scale * float(np.sqrt(variance)),
            shift=scale * shift,
            width_with_planets=scale * float(np.sqrt(variance + planet_variance)),
            shares={name: part / variance for name, part in budget.items()},
        )

    def mixed_in_variance(self, weights: Array) -> float:
        """Return M = ε ∑_j tr(W S_j) tr(Σ̂ R_j), the variance that an estimate mixes into T."""
        signal = self.assumed.mean_covariance @ weights
        total = 0.0
        for spectra, covariance in self.model.by_autocorrelation.items():
            whitened_trace = np.vdot(self.assumed.mean_precision, covariance)
            smoothed = convolved(weights, self.model.expansion.autocorrelation(spectra))
            total += float(whitened_trace * np.vdot(signal, smoothed))
        return self.cost.mixing * total

    def _variance_budget(self, weights: Array) -> dict[str, float]:
        """Return what each cause adds to the variance of T without planets, by its name.

        The factor β² of an estimated covariance is left out; `moments` applies it.
        """
        budget: dict[str, float] = {}
        variances = self.model.variances_of_sum(weights)
        for cause, variance in zip(self.model.causes, variances, strict=True):
            budget[cause.name] = budget.get(cause.name, 0) + float(variance)
        if self.cost != NO_COST:
            grown_variance = (self.cost.growth - 1) * sum(budget.values())
            budget[ESTIMATION] = grown_variance + self.mixed_in_variance(weights)
        return budget
