"""How series that do not depend on wavelength make up the perturbations of each channel.

A term with colour gives member k the error (docs/model.md, "Terms")

    δ_k(t, λ) = Σ_m v_m(λ) s_km(t)

The *modes* v_m come from the eigenvectors of its covariance across channels. Here they include the
manual's factor (λ/λ_ref)^p. The s_km are independent series.

A term usually has far fewer modes than there are channels, so a realisation keeps only the s, as
the *rows* of one array (row, frame). The simulation needs a fixed list of quantities in each
channel, such as the piston of input 2; these are the channel's *slots*. Every slot is a linear
combination of rows, and one sparse matrix, the *spread*, holds the weights for all channels.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from darkfringe.arrays import Array
from darkfringe.instrument.terms import TermModel

# Of the strongest mode's variance. Whitening lays the weak ones bare, so few may be dropped.
_WEAKEST_MODE = 1e-7


class Slots(NamedTuple):
    """The index at which each quantity starts among a channel's slots.

    The compiled code for the CPU and for the GPU relies on this order.

    Attributes
    ----------
    amplitude, piston, polarization
        A slot for each input: δA, δp in m, and δθ in rad.
    position
        The error in x of each collector and then that in y, in m.
    power, overlap, linear, quadratic
        The residuals of products within a frame, which `within_frames` defines. `power` has a slot
        for each input, and the others have one for each pair of inputs.
    gain
        A slot for each output.
    end
        The number of slots.
    """

    amplitude: int
    piston: int
    polarization: int
    position: int
    power: int
    overlap: int
    linear: int
    quadratic: int
    gain: int
    end: int

    @classmethod
    def of(cls, outputs: int, inputs: int) -> "Slots":
        """Lay out the slots for a combiner of this shape."""
        pairs = math.comb(inputs, 2)
        sizes = {
            "amplitude": inputs,
            "piston": inputs,
            "polarization": inputs,
            "position": 2 * inputs,
            "power": inputs,
            "overlap": pairs,
            "linear": pairs,
            "quadratic": pairs,
            "gain": outputs,
        }
        return cls._make(itertools.accumulate(sizes.values(), initial=0))

    def placement(self, kind: str) -> Array:
        """The matrix (slot, member) that puts each member of a kind of term into its own slot."""
        field = self._fields.index(kind)
        start = self[field]
        members = self[field + 1] - start
        return np.eye(self.end, members, k=-start)


class Block(NamedTuple):
    """The meaning of some consecutive rows, one for each mode and, within it, each member.

    The row of mode m and member k enters slot s of channel c with modes[c, m] · placement[s, k].
    """

    modes: Array  # (channel, mode)
    placement: Array  # (slot, member)


@dataclass(frozen=True, eq=False)
class Spread:
    """The linear map from a realisation's rows to the slots of all channels.

    Attributes
    ----------
    slots
        The layout of one channel's slots.
    table
        (channel × slot, row). Its product with the rows is (channel × slot, frame).
    unresolved_variance
        (channel, kind, input), the variance within a frame of amplitude, piston and polarization.
    """

    slots: Slots
    table: sparse.csr_array
    unresolved_variance: Array

    @classmethod
    def of(
        cls, slots: Slots, blocks: Iterable[tuple[Array, Array]], unresolved_variance: Array
    ) -> "Spread":
        """Join some `Block`s, whose rows follow one another in the order given."""
        columns = [
            sparse.kron(sparse.coo_array(by_channel), sparse.coo_array(placement), format="csr")
            for by_channel, placement in blocks
        ]
        table = sparse.csr_array(sparse.hstack(columns, format="csr"))
        table.sort_indices()
        return cls(slots, table, unresolved_variance)

    @property
    def is_used(self) -> Array:
        """(slot,), whether any row enters that slot in any channel."""
        entries = np.diff(self.table.indptr).reshape(-1, self.slots.end)
        return entries.any(axis=0)

    @property
    def has_coloured_polarization(self) -> bool:
        """Whether any channel has other errors of polarization than the first."""
        in_first_channel = np.arange(self.slots.polarization, self.slots.position)
        channel_starts = np.arange(0, self.table.shape[0], self.slots.end)
        in_each_channel = np.add.outer(channel_starts, in_first_channel).ravel()
        as_if_grey = np.tile(in_first_channel, len(channel_starts))
        return (self.table[in_each_channel] != self.table[as_if_grey]).nnz > 0

    @property
    def moves_collectors(self) -> bool:
        """Whether there are position errors."""
        return bool(self.is_used[self.slots.position : self.slots.power].any())


def slope(term: TermModel, wavelength: Array) -> Array:
    """The factor (λ/λ_ref)^p on a term's RMS and offset, (channel,)."""
    if term.settings is None:
        return np.ones(len(wavelength))
    return term.settings.slope(wavelength)


def offsets(term: TermModel, wavelength: Array) -> Array:
    """A term's mean in each channel, (channel, member): its curves, or its offset × `slope`."""
    return term.curve_offsets + np.outer(slope(term, wavelength), term.offset)


def channel_covariance(term: TermModel, wavelength: Array, band: Array) -> Array:
    """A term's covariance (channel, channel) if its RMS at the reference wavelength is 1.

        C(λ, λ′) = (λ/λ_ref)^p (λ′/λ_ref)^p exp(−ln²(λ/λ′) / 2ℓ²)

    p is the term's `wavelength_exponent`, and ℓ its `correlation_length`. `band` (channel,) numbers
    each channel's band. The pistons of two bands are independent.
    """
    length = math.inf if term.settings is None else term.settings.coherence_length
    between_channels = correlation(wavelength, length)
    if term.kind == "piston":
        between_channels[band != band[:, None]] = 0
    factor = slope(term, wavelength)
    return between_channels * np.outer(factor, factor)


def correlation(wavelength: Array, length: float) -> Array:
    """Return exp(−ln²(λ/λ′) / 2ℓ²), (channel, channel). The length ℓ may be 0 or infinite."""
    if length == 0:
        return np.eye(len(wavelength))
    with np.errstate(over="ignore"):
        distance = np.log(wavelength / wavelength[:, None]) / length
        return np.exp(-(distance**2) / 2)


def modes(covariance: Array, weakest: float = _WEAKEST_MODE) -> Array:
    """Factorise a covariance (channel, channel) as v vᵀ, and return v (channel, mode).

    Modes with less than `weakest` times the variance of the strongest are dropped. They are those
    of the correlation matrix, so a channel where the term is small keeps its relative accuracy.
    Groups of channels that do not correlate get separate modes, which keeps the spread sparse.
    """
    deviation = np.sqrt(np.diag(covariance))
    group_count, group_of_channel = connected_components(covariance != 0, directed=False)
    columns = [np.zeros((len(covariance), 0))]
    for group in range(group_count):
        inside = group_of_channel == group
        if not deviation[inside].all():
            continue
        group_deviation = deviation[inside]
        group_covariance = covariance[np.ix_(inside, inside)]
        correlation = group_covariance / np.outer(group_deviation, group_deviation)
        variances, vectors = np.linalg.eigh(correlation)
        kept = np.flatnonzero(variances > weakest * variances[-1])[::-1]  # the strongest first
        # An eigenvector's sign is arbitrary. Fix it, so that every machine draws the same series.
        signs = np.where(vectors[0, kept] < 0, -1, 1)
        shapes = group_deviation[:, None] * vectors[:, kept] * signs
        group_modes = np.zeros((len(covariance), len(kept)))
        group_modes[inside] = shapes * np.sqrt(variances[kept])
        columns.append(group_modes)
    return np.hstack(columns)
