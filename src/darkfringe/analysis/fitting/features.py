"""The depth of a spectral feature, from an extracted spectrum and its covariance.

With the continuum F₀ and the signature Δ of `sky/features.py`, the spectrum F̂ is fitted as

    F₀ + depth · Δ + a F₀ + b F₀ ln λ.

The depth is 1 if the feature is as the scenario has it, and 0 if it is absent. The free a and b
stand for an unknown radius and temperature, so that those cannot pass for the feature. With C the
covariance of F̂, and B the two columns F₀ and F₀ ln λ, generalised least squares gives

    Q = C⁻¹ − C⁻¹B (BᵀC⁻¹B)⁻¹ BᵀC⁻¹,    depth = ΔᵀQ F̂ / ΔᵀQΔ,    Var depth = 1 / ΔᵀQΔ.

F₀ need not be subtracted from F̂, since QF₀ = 0. See docs/exposure.md, "Features".
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from darkfringe.analysis.fitting.extraction import SpectrumEstimator
from darkfringe.analysis.records import Records
from darkfringe.arrays import Array
from darkfringe.sky.features import SpectralFeature

# A feature cannot be measured if B imitates its signature but for this RMS fraction.
_LEAST_INDEPENDENCE = 1e-9


class DepthEstimator(NamedTuple):
    """The linear estimate of one feature's depth from the fluxes of all planets.

    Attributes
    ----------
    weights : (planet × channel,)
        QΔ/ΔᵀQΔ, in the inverse of ph/s/m²/µm. They are zero for the other planets, and for a
        channel whose field of view misses the planet.
    significance
        √(ΔᵀQΔ), the claimed significance of the whole feature. It is 0 if it cannot be measured.
    """

    weights: Array
    significance: float

    @classmethod
    def of(cls, feature: SpectralFeature, covariance: Array, wavelength: Array) -> "DepthEstimator":
        """Derive the weights for the fluxes' claimed `covariance`, which is NaN where unknown.

        `covariance` runs over the channels of one planet after another, and `wavelength`
        (channel,) is in m. The steps avoid Q: whiten Δ and B with C = LLᵀ, and take from Δ what B
        can imitate. The square of what remains is ΔᵀQΔ.
        """
        weights = np.zeros(len(covariance))
        of_planet = feature.planet * len(wavelength) + np.arange(len(wavelength))
        is_seen = np.isfinite(np.diag(covariance)[of_planet])
        if not is_seen.any():
            return cls(weights, 0.0)
        used = of_planet[is_seen]
        root = np.linalg.cholesky(covariance[np.ix_(used, used)])

        slope = np.log(wavelength / wavelength[0])
        columns = np.column_stack([feature.signature, feature.continuum, feature.continuum * slope])
        whitened = linalg.solve_triangular(root, columns[is_seen], lower=True)
        signature, nuisance = whitened[:, 0], whitened[:, 1:]
        imitation = nuisance @ np.linalg.lstsq(nuisance, signature)[0]
        remainder = signature - imitation

        significance = float(np.linalg.norm(remainder))
        if not significance > _LEAST_INDEPENDENCE * np.linalg.norm(signature):
            return cls(weights, 0.0)
        weights[used] = linalg.solve_triangular(root.T, remainder) / significance**2
        return cls(weights, significance)

    @property
    def sigma(self) -> float:
        """The depth's claimed error, which is infinite if it cannot be measured."""
        return 1 / self.significance if self.significance else np.inf

    def depth(self, flux: Array) -> float:
        """Estimate the depth from the fluxes (planet × channel,); NaN if it cannot be measured."""
        if not self.significance:
            return np.nan
        return float(self.weights @ np.nan_to_num(flux))

    def achieved_significance(self, true_covariance: Array) -> float:
        """Return 1 over the depth's real scatter, ΔᵀQΔ/√(ΔᵀQ C′ QΔ), for the true covariance C′."""
        if not self.significance:
            return 0.0
        variance = self.weights @ np.nan_to_num(true_covariance) @ self.weights
        return float(1 / np.sqrt(variance))


class FeatureDepths:
    """Measures some `features` in one spectrum after another, at `wavelength` (channel,) in m."""

    def __init__(self, features: Iterable[SpectralFeature], wavelength: Array) -> None:
        self._features = list(features)
        self._wavelength = wavelength
        self._latest_extraction: SpectrumEstimator | None = None
        self._estimators: list[DepthEstimator] = []

    def measure(self, flux: Array, extraction: SpectrumEstimator) -> Records:
        """Give one realisation's depths and their claimed errors, in the order of the features.

        `flux` (planet × channel,) comes from the `extraction`. The weights are kept as long as that
        is the same, as it is for a modelled or pooled covariance.
        """
        if extraction is not self._latest_extraction:
            self._estimators = [
                DepthEstimator.of(feature, extraction.covariance, self._wavelength)
                for feature in self._features
            ]
            self._latest_extraction = extraction
        return Records.single(
            feature_depth=[estimator.depth(flux) for estimator in self._estimators],
            feature_sigma=[estimator.sigma for estimator in self._estimators],
        )
