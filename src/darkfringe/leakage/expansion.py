"""The covariance of the leakage as a series in Hermite polynomials of the perturbations.

The kernels y_r(t) are nonlinear functions of independent Gaussian perturbations u_i(t, λ), and we
want their covariance. The obvious way, a Taylor series, is awkward: its orders are correlated (u³
with u, say), so each new order brings cross terms with all earlier ones. The orders of a series in
the Hermite polynomials He_n are uncorrelated. For one variable of mean 0 and variance σ²,

    y(u) = Σ_n E[y⁽ⁿ⁾] σⁿ He_n(u/σ) / n!,

and by Wick's theorem, two such polynomials of variables with the correlation ρ have the mean
product n! ρⁿ if their orders are both n, and 0 otherwise. For many variables this gives

    Cov[y_r(t), y_r′(t + τ)] = Σ_n≥1 (1/n!) Σ_i₁…iₙ D_r,i₁…iₙ D_r′,i₁…iₙ C_i₁ … C_iₙ,

where each i runs over the members of all terms, D_r,i₁…iₙ = E[∂ⁿy_r/∂u_i₁…∂u_iₙ] is a mean
derivative (`derivatives.py`), and C_i = Cov[u_i(t, λ), u_i(t + τ, λ′)] for the wavelengths λ and λ′
of the two rows.

Within a group g (`groups.py`), C_i = v_i K_g(λ, λ′) ρ_g(τ). So collect the sum by
*products* j, each an unordered choice of n groups in which group g occurs n_g times. A product
stands for n!/Π n_g! orderings, and so contributes S_j,rr′ ρ_j(τ) with

    S_j,rr′ = Π_g [K_g(λ, λ′)^n_g / n_g!] × Σ_i₁…iₙ v_i₁ … v_iₙ D_r,i₁…iₙ D_r′,i₁…iₙ,
    ρ_j(τ)  = Π_g ρ_g(τ)^n_g,

where each i runs over the members of its own group. The sum over the i is called the
*sensitivity* here. The light is taken to be steady, at its mean over the observation.

See docs/forecast.md, "The covariance of the leakage".
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.perturbations import KINDS
from darkfringe.instrument import colour
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel
from darkfringe.instrument.terms import product_widths
from darkfringe.leakage.autocorrelation import autocorrelation
from darkfringe.leakage.derivatives import (
    KIND_ORDER,
    PERIODIC_KINDS,
    POLYNOMIAL_DEGREES,
    MeanDerivatives,
)
from darkfringe.leakage.factored import is_within_channels, scale_tiles
from darkfringe.leakage.groups import Group, merge_groups, sort_into_groups
from darkfringe.leakage.summands import Coherence

# The power spectra of a product's factors, as sorted indices into `Expansion.spectra`. They decide
# its autocorrelation ρ_j. White noise has none.
Spectra = tuple[int, ...]
WHITE: Spectra = ()

# The noise budget names the products up to this order, and lumps the rest together.
LAST_NAMED_ORDER = 2
# A spectrum with the shares p_n has 1/Σp_n² effective lines. Below this number they are few.
_FEW_LINES = 10
# Eigenvalues below this share of the largest are zeros, but for rounding.
_ZERO_EIGENVALUE = 1e-12


class Product(NamedTuple):
    """The label j of one contribution S_j ρ_j to the covariance.

    Attributes
    ----------
    terms
        The names of the terms that are multiplied. It is empty beyond `LAST_NAMED_ORDER`, where all
        products with the same autocorrelation share one label.
    spectra
        The power spectra whose autocorrelations multiply to ρ_j.
    is_within_channels
        Whether one of the factors is independent between channels, and so the product too.
    """

    terms: tuple[str, ...]
    spectra: Spectra
    is_within_channels: bool

    @property
    def name(self) -> str:
        """The name in the noise budget, such as "amplitude × piston"."""
        return " × ".join(self.terms) if self.terms else "higher orders"


# The matrix S_j of each product, (row, row) in electrons².
ProductCovariances = dict[Product, Array]


class Expansion:
    """The expansion for one instrument and its perturbations, ready to be applied to any light.

    Attributes
    ----------
    derivatives : MeanDerivatives
        The instrument's mean counts and their mean derivatives.
    spectra : list of (line,)
        The distinct power spectra of the perturbations, as shares p_n that add up to 1.
    """

    def __init__(self, optics: Optics, perturbations: PerturbationModel) -> None:
        self._sampling = perturbations.sampling
        self.derivatives = MeanDerivatives(optics, list(perturbations.terms.values()))

        # Every product inherits this order of kinds, which is that of the derivatives' choices.
        varying = [name for name, term in perturbations.terms.items() if term.rms.any()]
        varying.sort(key=lambda name: KIND_ORDER.index(perturbations.terms[name].kind))
        self._terms = {name: perturbations.terms[name] for name in varying}
        self._unit_covariances = {
            name: colour.channel_covariance(term, optics.wavelength, optics.band)
            for name, term in self._terms.items()
        }
        self._groups, self.spectra = sort_into_groups(self._terms, self._unit_covariances)
        self._merged_groups = merge_groups(self._groups)
        self._autocorrelations = [
            autocorrelation(shares, self._sampling) for shares in self.spectra
        ]
        # A replayed series is neither periodic nor scaled, so its lines do not give its ρ(τ).
        self._replayed_spectra = set()
        for group in self._groups:
            if group.term in perturbations.players:
                member = int(np.argmax(group.relative_variances))
                player = perturbations.players[group.term]
                self._autocorrelations[group.spectrum] = player.autocorrelation(member)
                self._replayed_spectra.add(group.spectrum)

        # With `max_frequency`, amplitudes, pistons and polarizations also vary within a frame.
        self._fast_terms: list[str] = []
        if self._sampling.averaged:
            self._fast_terms = [name for name in varying if self._terms[name].kind in KINDS]
        if self._fast_terms:
            fast_terms = [self._terms[name] for name in self._fast_terms]
            # The V_kl of `_products_within_frames`, as (term, input, term, input).
            self._fast_variances = product_widths(fast_terms, self._sampling) ** 2

    def autocorrelation(self, spectra: Spectra) -> Array:
        """Return the autocorrelation ρ_j of a product of independent series, (lag,), 1 at lag 0.

        It is the product of theirs. `spectra` index `self.spectra`; with none, the noise is white.
        """
        if spectra == WHITE:
            white = np.zeros(self._sampling.frames)
            white[0] = 1
            return white
        product = self._autocorrelations[spectra[0]]
        for index in spectra[1:]:
            product = product * self._autocorrelations[index]
        return product

    def has_few_lines(self, spectrum: int) -> bool:
        """Tell whether series with this spectrum are far from Gaussian once scaled to their RMS.

        `spectrum` indexes `self.spectra`. Wick's theorem misjudges the squares of such series,
        whose mean over time the scaling fixes.
        """
        if self._sampling.averaged or spectrum in self._replayed_spectra:
            return False  # such series are not scaled
        return bool(np.sum(self.spectra[spectrum] ** 2) > 1 / _FEW_LINES)

    @property
    def is_cut_short(self) -> bool:
        """Whether the observation holds less than half of each series' period."""
        return 2 * self._sampling.frames < self._sampling.length

    def product_count(self, order: int) -> int:
        """Return how many unordered choices of `order` groups there are, even if some vanish."""
        return math.comb(len(self._groups_at(order)) + order - 1, order)

    def of_order(self, order: int, coherence: Coherence) -> ProductCovariances:
        """Return S_j (row, row) in electrons² of each product of `order` factors, for this light.

        With `max_frequency`, order 2 also holds the white noise of the products within frames.
        """

        # Many products have the same kinds, or differ in K_g alone.
        @cache
        def derivatives(kinds: tuple[str, ...]) -> Array:
            return self.derivatives.by_summand(kinds, coherence)

        @cache
        def root_of(kinds: tuple[str, ...], variances: tuple[tuple[float, ...], ...]) -> Array:
            signs = self.derivatives.summands.signs
            return sensitivity_root(derivatives(kinds), signs, kinds, variances)

        covariances: ProductCovariances = {}
        for factors in itertools.combinations_with_replacement(self._groups_at(order), order):
            kinds = tuple(group.kind for group in factors)
            if _derivative_vanishes(kinds):
                continue
            root = root_of(kinds, tuple(group.relative_variances for group in factors))
            repeats = math.prod(math.factorial(count) for count in Counter(factors).values())
            covariance = root @ (root.T / repeats)
            for group in factors:
                scale_tiles(covariance, group.channel_covariance)
            product = _label(factors)
            if product in covariances:
                covariances[product] += covariance
            else:
                covariances[product] = covariance
        if order == 2:
            covariances |= self._products_within_frames(coherence)
        return covariances

    def _groups_at(self, order: int) -> list[Group]:
        """Return the groups to choose from. Fewer suffice where products need no names."""
        return self._groups if order <= LAST_NAMED_ORDER else self._merged_groups

    def _products_within_frames(self, coherence: Coherence) -> ProductCovariances:
        """Return the white noise from the products of what varies within a frame.

        Let ũ be a perturbation less its mean over the frame. It averages out at first order, but
        the frame's mean of ũ_k ũ_l scatters, with a variance V_kl, and independently from frame to
        frame. For member k of term a and member l of term b, and with K now a term's channel
        covariance at unit RMS, the two terms contribute

            S_rr′ = K_a(λ, λ′) K_b(λ, λ′) Σ_kl V_kl D_r,kl D_r′,kl,    halved if a = b.

        V_kl is always taken for two independent series, so the square of one has the variance
        2V_kk. If a = b, the kernel holds ½ Σ_kl D_kl ũ_k ũ_l, whose variance is
        Σ_k<l V_kl D_kl² + ¼ Σ_k 2V_kk D_kk²; that is the half.
        """
        signs = self.derivatives.summands.signs
        covariances: ProductCovariances = {}
        for a, b in itertools.combinations_with_replacement(range(len(self._fast_terms)), 2):
            first = self._fast_terms[a]
            second = self._fast_terms[b]
            kinds = (self._terms[first].kind, self._terms[second].kind)

            by_summand = self.derivatives.by_summand(kinds, coherence)
            for kind in kinds:
                if kind in PERIODIC_KINDS:  # add its factor d_sk, and its choice of k
                    by_input = by_summand[:, :, None] * signs.T
                    by_summand = by_input.reshape(len(by_summand), -1, len(signs))
            derivatives = by_summand.sum(axis=-1)  # (row, input × input)
            variances = self._fast_variances[a, :, b, :].ravel()
            sensitivity = (derivatives * variances) @ derivatives.T

            channel_factor = self._unit_covariances[first] * self._unit_covariances[second]
            if first == second:
                channel_factor /= 2
            product = Product((first, second), WHITE, is_within_channels(channel_factor, kernels=1))
            covariances[product] = scale_tiles(sensitivity, channel_factor)
        return covariances


def _derivative_vanishes(kinds: tuple[str, ...]) -> bool:
    return any(kinds.count(kind) > degree for kind, degree in POLYNOMIAL_DEGREES.items())


def _label(factors: Sequence[Group]) -> Product:
    spectra = tuple(sorted(group.spectrum for group in factors))
    within_channels = any(group.is_within_channels for group in factors)
    if len(factors) > LAST_NAMED_ORDER:
        return Product((), spectra, within_channels)
    return Product(tuple(group.term for group in factors), spectra, within_channels)


def sensitivity_root(
    derivatives: Array, signs: Array, kinds: Sequence[str], variances: Sequence[tuple[float, ...]]
) -> Array:
    """Return L (row, ·), for which LLᵀ is the sensitivity Σ_i₁…iₙ v_i₁ … v_iₙ D_r,i₁…iₙ D_r′,i₁…iₙ.

    `derivatives` (row, choice, summand) come from `MeanDerivatives.by_summand`, and `signs` are the
    d_sk. `kinds` and `variances` have the kind and the v_i of each of the n factors.

    A derivative by the piston or polarization of input k depends on k only through d_sk. So the sum
    over k needs no loop: it is a factor Σ_k v_k d_sk d_s′k between the summands s and s′. With O
    the element-wise product of these factors, and w_c the product of the v_i in a choice c,

        sensitivity_rr′ = Σ_c w_c Σ_ss′ derivatives_rcs O_ss′ derivatives_r′cs′.

    At the null, summands cancel to a part in 10⁵, so their products would cancel to a part in 10¹⁰
    and lose as many digits. So we factorise O = QQᵀ, and sum over s before anything is squared.
    """
    summands = len(signs)
    choice_variances = np.ones(1)
    overlap = np.ones((summands, summands))
    for kind, member_variances in zip(kinds, variances, strict=True):
        if kind in PERIODIC_KINDS:
            overlap = overlap * ((signs * member_variances) @ signs.T)
        else:
            choice_variances = np.outer(choice_variances, member_variances).ravel()

    eigenvalues, eigenvectors = np.linalg.eigh(overlap)
    kept = eigenvalues > _ZERO_EIGENVALUE * eigenvalues[-1]
    overlap_root = eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])  # Q, (summand, mode)

    summed = derivatives.reshape(-1, summands) @ overlap_root
    summed = summed.reshape(len(derivatives), -1)  # (row, choice × mode)
    return summed * np.repeat(np.sqrt(choice_variances), overlap_root.shape[1])
