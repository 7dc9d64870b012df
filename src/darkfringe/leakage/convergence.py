"""Adds up the orders of the expansion until further ones are negligible.

An order cannot be judged by its size beside the earlier ones. Whitening removes the few strong
modes of the low orders, and so lays bare whatever a weak order adds in other directions. We
therefore measure each order after whitening. With Σ₀ the covariance at lag 0 of the photon noise
and all lower orders, the order's *importance* is

    Σ_j tr(Σ₀⁻¹ S_j) × 2 Σ_τ≥0 |ρ_j(τ)|.

The sum runs over the products j of that order. The trace bounds a product's variance relative to Σ₀
in any direction across the rows, and the second factor bounds its power at any frequency.

The series ends, at the third order or later, once two orders in a row have an importance below
0.01. It is cut off in any case at the limits below. See docs/forecast.md, "Where the series ends".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from darkfringe.arrays import Array
from darkfringe.leakage.expansion import (
    LAST_NAMED_ORDER,
    WHITE,
    Expansion,
    ProductCovariances,
    Spectra,
)
from darkfringe.leakage.factored import thin_root
from darkfringe.leakage.summands import Coherence

_NEGLIGIBLE_IMPORTANCE = 0.01
# A combiner's symmetry may cancel every other order, so one negligible order proves little.
_NEGLIGIBLE_ORDERS_IN_A_ROW = 2
# These limit the computing time if the series converges slowly, or not at all.
_LAST_ORDER = 8
_MOST_PRODUCTS_IN_AN_ORDER = 3000


@dataclass(frozen=True, eq=False)
class NoiseCovariance:
    """The stationary covariance of the kernels, Σ(τ) = `white` δ(τ) + Σ_j S_j ρ_j(τ).

    Attributes
    ----------
    white : (row, row)
        The photon and read noise in a frame, in electrons².
    products : dict of (row, row)
        The leakage: S_j for each product j of perturbations, in electrons².
    converged
        Whether the last order that was added was negligible.
    """

    white: Array
    products: ProductCovariances
    converged: bool

    def by_autocorrelation(self) -> dict[Spectra, Array]:
        """Add up the matrices (row, row) that have the same ρ_j.

        The first key is `WHITE`, which holds `white` and any products within frames.
        """
        totals = {WHITE: self.white}
        for product, covariance in self.products.items():
            totals[product.spectra] = totals.get(product.spectra, 0) + covariance
        return totals


def sum_orders(
    expansion: Expansion, coherences: Sequence[Coherence], white_covariances: Sequence[Array]
) -> list[NoiseCovariance]:
    """Return the noise of one instrument for each of several scenes on the sky.

    A scene is given by its light in `coherences`, and by the covariance (row, row) of its photon
    and read noise, in electrons², in `white_covariances`. All the series end at the same order, so
    they hold the same products, and a survey can interpolate between levels of the exozodi.
    """
    scenes = [
        _PartialSum(expansion, coherence, white)
        for coherence, white in zip(coherences, white_covariances, strict=True)
    ]
    negligible_in_a_row = 0
    for order in range(1, _LAST_ORDER + 1):
        if expansion.product_count(order) > _MOST_PRODUCTS_IN_AN_ORDER:
            break
        importances = [scene.add_order(order) for scene in scenes]
        if max(importances) < _NEGLIGIBLE_IMPORTANCE:
            negligible_in_a_row += 1
        else:
            negligible_in_a_row = 0
        if order > LAST_NAMED_ORDER and negligible_in_a_row >= _NEGLIGIBLE_ORDERS_IN_A_ROW:
            break
    converged = negligible_in_a_row > 0
    return [NoiseCovariance(scene.white, scene.products, converged) for scene in scenes]


class _PartialSum:
    """The series of one scene, as far as it has been added up."""

    def __init__(self, expansion: Expansion, coherence: Coherence, white: Array) -> None:
        self._expansion = expansion
        self._coherence = coherence
        self.white = white
        self.products: ProductCovariances = {}
        # This is Σ₀. A row without any noise gets a variance of 1, so that it can be normalised.
        self._total = white + np.diag(np.where(np.diag(white) > 0, 0.0, 1.0))

    def add_order(self, order: int) -> float:
        """Add the next order's products, and return its importance."""
        added = self._expansion.of_order(order, self._coherence)
        if not added:
            return 0.0
        at_peak_power = np.zeros_like(self._total)
        for product, covariance in added.items():
            peak_power = 2 * np.abs(self._expansion.autocorrelation(product.spectra)).sum()
            at_peak_power += peak_power * covariance
        importance = _whitened_trace(self._total, at_peak_power)
        for product, covariance in added.items():
            self._total += covariance
            if product in self.products:
                self.products[product] += covariance
            else:
                self.products[product] = covariance
        return importance


def _whitened_trace(total: Array, added: Array) -> float:
    """Return tr(Σ₀⁻¹ S) for the covariances Σ₀ = `total` and S = `added`.

    It is ∑ eᵀΣ₀⁻¹e over the few columns e of a root of S. Both are first scaled to the variances
    of Σ₀, which span many decades.
    """
    sigma = np.sqrt(np.diag(total))
    scale = np.outer(sigma, sigma)
    correlation = total / scale
    root = thin_root(added / scale)
    try:
        factor = linalg.cho_factor(correlation, lower=True, check_finite=False)
    except np.linalg.LinAlgError:  # some kernels repeat others, or leakage drowns the photons
        return float(np.vdot(root, np.linalg.pinv(correlation, hermitian=True) @ root))
    return float(np.vdot(root, linalg.cho_solve(factor, root, check_finite=False)))
