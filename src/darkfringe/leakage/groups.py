"""The perturbations, sorted into groups whose members have the same statistics.

Member i of a term is a Gaussian series u_i(t, λ): its mean over frame t, less its static offset.
It is independent of all others, and has

    Cov[u_i(t, λ), u_i(t + τ, λ′)] = v_i K_g(λ, λ′) ρ_g(τ).

Here K_g is a covariance across channels, ρ_g an autocorrelation, and v_i a relative variance.
Members that share K_g and ρ_g, and so differ at most in v_i, form a *group* g. The expansion treats
a group as one factor, and sums over its members in closed form. A term is one group, unless its
collectors were given different power spectra.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfringe.arrays import Array
from darkfringe.instrument.terms import TermModel
from darkfringe.leakage.factored import is_within_channels

# Spectra and variances that differ by rounding alone count as equal, which saves products.
_SPECTRUM_TOLERANCE = 1e-9
_VARIANCE_DECIMALS = 12


@dataclass(frozen=True, eq=False)
class Group:
    """The members of one term that share a power spectrum.

    Attributes
    ----------
    term
        The term's name. It is empty if several terms were merged.
    kind
        The term's kind.
    spectrum
        The index of the power spectrum, and so of ρ_g, in the list that `sort_into_groups` returns.
    relative_variances : (member,)
        v_i, which is 1 for the group's largest member, and 0 for a member outside the group.
    channel_covariance : (channel, channel)
        K_g, the covariance of the largest member's value in a frame, in the kind's SI unit squared.
    """

    term: str
    kind: str
    spectrum: int
    relative_variances: tuple[float, ...]
    channel_covariance: Array

    @cached_property
    def is_within_channels(self) -> bool:
        """Whether the channels are independent, as with a `correlation_length` of 0."""
        return is_within_channels(self.channel_covariance, kernels=1)


def sort_into_groups(
    terms: dict[str, TermModel], unit_covariances: dict[str, Array]
) -> tuple[list[Group], list[Array]]:
    """Return the groups, in the order of their terms, and the distinct power spectra among them.

    `unit_covariances` has each term's covariance (channel, channel) at unit RMS. A power spectrum
    is an array (line,) of the shares p_n of the variance in each Fourier line.
    """
    groups = []
    spectra: list[Array] = []
    for name, term in terms.items():
        variances = term.line_variance.sum(axis=1)  # (member,), of the frames' means
        members_by_spectrum: dict[int, list[int]] = {}
        for member in np.flatnonzero(variances).tolist():
            shares = term.line_variance[member] / variances[member]
            spectrum = _find_or_append(shares, spectra)
            members_by_spectrum.setdefault(spectrum, []).append(member)

        for spectrum, members in sorted(members_by_spectrum.items()):
            largest = variances[members].max()
            relative = np.zeros(len(variances))
            relative[members] = np.round(variances[members] / largest, _VARIANCE_DECIMALS)
            covariance = largest * unit_covariances[name]
            groups.append(Group(name, term.kind, spectrum, tuple(relative.tolist()), covariance))
    return groups, spectra


def merge_groups(groups: list[Group]) -> list[Group]:
    """Join the groups that differ in K_g alone, such as a grey piston and a ripple of the piston.

    The counts depend only on the sum of such perturbations, whose K_g is the sum of theirs. So the
    total covariance stays the same, but it is no longer split by term. Groups whose channels are
    independent are kept apart from the others, since the sum of both would not be of low rank.
    """
    merged: dict[tuple[str, int, tuple[float, ...], bool], Group] = {}
    for group in groups:
        key = (group.kind, group.spectrum, group.relative_variances, group.is_within_channels)
        covariance = group.channel_covariance
        if key in merged:
            covariance = merged[key].channel_covariance + covariance
        merged[key] = replace(group, term="", channel_covariance=covariance)
    return list(merged.values())


def _find_or_append(shares: Array, spectra: list[Array]) -> int:
    """Return the index of this power spectrum in `spectra`, to which it is added if it is new."""
    for index, known in enumerate(spectra):
        if np.allclose(shares, known, rtol=_SPECTRUM_TOLERANCE, atol=0):
            return index
    spectra.append(shares)
    return len(spectra) - 1
