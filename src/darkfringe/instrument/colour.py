"""How series that do not depend on wavelength make up the perturbations of each channel.

A term is Σ_m v_m(λ) s_m(t). The s are a realisation's rows, and all the v one sparse table.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from darkfringe.arrays import Array
from darkfringe.instrument.terms import TermModel

# Of the strongest mode's variance. Whitening lays the weak ones bare, so few may be dropped.
_WEAKEST_MODE, _WEAKEST_PRODUCT_MODE = 1e-7, 1e-9


class Slots(NamedTuple):
    """Where each quantity starts among a channel's slots. The kernels rely on this order.

    `power` to `quadratic` take the products within a frame; see `simulation/inputs.py`.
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
        """For a combiner's shape."""
        pairs = math.comb(inputs, 2)
        sizes = (inputs, inputs, inputs, 2 * inputs, inputs, pairs, pairs, pairs, outputs)
        return cls(0, *itertools.accumulate(sizes))

    def each(self, kind: str) -> Array:
        """(slot, member): every member into its own slot."""
        start = getattr(self, kind)
        return np.eye(self.end, self[self._fields.index(kind) + 1] - start, -start)


# Modes (channel, mode), and where each member goes (slot, member). It takes mode × member rows.
Block = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Spread:
    """`table` (channel × slot, row) turns rows into slots.

    `unresolved_variance` (channel, kind, input) is that within a frame.
    """

    slots: Slots
    table: sparse.csr_array
    unresolved_variance: Array

    @classmethod
    def of(cls, slots: Slots, blocks: Iterable[Block], unresolved_variance: Array) -> "Spread":
        """The rows follow one another as the blocks do."""
        parts = [sparse.kron(*map(sparse.coo_array, block), format="csr") for block in blocks]
        table = sparse.csr_array(sparse.hstack(parts, format="csr"))
        table.sort_indices()
        return cls(slots, table, unresolved_variance)

    @property
    def is_used(self) -> Array:
        """(slot,), whether any channel has something there."""
        return np.diff(self.table.indptr).reshape(-1, self.slots.end).any(axis=0)

    @property
    def moves_collectors(self) -> bool:
        """Whether there are position errors."""
        return bool(self.is_used[self.slots.position : self.slots.power].any())


def slope(term: TermModel, wavelength: Array) -> Array:
    """The factor on a term in each channel."""
    return term.settings.slope(wavelength) if term.settings else np.ones(len(wavelength))


def channel_covariance(term: TermModel, wavelength: Array, band: Array) -> Array:
    """(channel, channel), at unit RMS. Each band has a piston of its own."""
    length = term.settings.coherence_length if term.settings else math.inf
    if length == 0:
        correlation = np.eye(len(wavelength))
    else:
        with np.errstate(over="ignore"):
            correlation = np.exp(-((np.log(wavelength / wavelength[:, None]) / length) ** 2) / 2)
    if term.kind == "piston":
        correlation *= band == band[:, None]
    return correlation * np.outer(*[slope(term, wavelength)] * 2)


def modes(covariance: Array, weakest: float = _WEAKEST_MODE) -> Array:
    """v (channel, mode) with v vᵀ = covariance. Channels that share nothing share no mode."""
    width, found = np.sqrt(np.diag(covariance)), [np.zeros((len(covariance), 0))]
    count, groups = connected_components(covariance != 0, directed=False)
    for inside in (groups == group for group in range(count)):
        if width[inside].all():
            own = width[inside]
            values, vectors = np.linalg.eigh(
                covariance[np.ix_(inside, inside)] / np.outer(own, own)
            )
            kept = np.flatnonzero(values > weakest * values[-1])[::-1]
            # A fixed sign, so that every machine draws the same realisation.
            signs = np.where(vectors[0, kept] < 0, -1, 1)
            found.append(np.zeros((len(covariance), len(kept))))
            found[-1][inside] = own[:, None] * vectors[:, kept] * signs * np.sqrt(values[kept])
    return np.hstack(found)


def product_blocks(
    terms: list[TermModel], widths: Array, covariances: list[Array], slots: Slots
) -> Iterator[Block]:
    """For rows of white noise: how a frame's mean of x′_k y′_k′ scatters about its expectation.

    Its covariance across channels is the product of the two terms' covariances.
    """
    inputs = widths.shape[1]
    kinds = [(one, one) for one in ("amplitude", "polarization", "piston")] + [
        ("amplitude", "piston")
    ]
    for (left, right), k, other in itertools.product(kinds, range(inputs), range(inputs)):
        if left == right and other < k:
            continue
        # Independent channels are kept apart from the rest, or every mode would be needed.
        sums = np.zeros((2, *covariances[0].shape))
        for (a, first), (b, second) in itertools.product(enumerate(terms), repeat=2):
            if (first.kind, second.kind) == (left, right):
                product = widths[a, k, b, other] ** 2 * covariances[a] * covariances[b]
                sums[int(np.count_nonzero(product) <= len(product))] += product
        # A square scatters with twice the variance.
        sums *= 1 + (left == right and k == other)
        place = _product_place(slots, left, right, k, other)
        yield from ((modes(one, _WEAKEST_PRODUCT_MODE), place) for one in sums if one.any())


def _product_place(slots: Slots, left: str, right: str, k: int, other: int) -> Array:
    """(slot, 1): the second-order terms of (1+a)(1+a′) cos(θ−θ′) exp(iκ(p−p′))."""
    first, second = np.triu_indices(slots.piston, 1)
    in_pair, is_pair = (first == k) | (second == k), (first == k) & (second == other)
    half_square = in_pair / 2 if k == other else -1.0 * is_pair
    place = np.zeros((slots.end, 1))
    if left != right:
        sign = (first == other).astype(float) - (second == other)
        place[slots.linear : slots.quadratic, 0] = in_pair * sign
    elif left == "piston":
        place[slots.quadratic : slots.gain, 0] = half_square
    elif left == "polarization":
        place[slots.overlap : slots.linear, 0] = -half_square
    else:
        place[slots.overlap : slots.linear, 0], place[slots.power + k] = is_pair, k == other
    return place
