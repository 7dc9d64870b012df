"""A few time series that span the signal of any source at rest, for an array that only turns.

A position fit evaluates the template a dozen times, at some 10⁵ values each. But those values are
far from independent. In row i a source gives g_i(φ_t), where φ_t is the array's angle in frame t.
A fringe with the phase z cos φ has the Bessel function J_m(z) as its harmonic m, which dies out
beyond m = z. So g has only the orders |m| ≤ M, where M grows with the source's separation.

1. Evaluate the template at N evenly spaced angles ψ_n, the *nodes*, one for each order. An odd
   response has odd orders alone, and its nodes cover half a turn.
2. Trigonometric interpolation then gives the frames: g(φ_t) = Σ_n I_tn g(ψ_n), with
   I_tn = (1/N) Σ_m exp(im(φ_t − ψ_n)). I is also averaged over each frame's substeps, and loses its
   mean over time if the template is centred. Any part or number of rotations will do.
3. Factorise I = QR, where Q (frame, N) has orthonormal columns. The signal x′ has the coefficients
   Qᵀx′ = R g(ψ) in that basis, and nothing outside it. The data y′ have the coefficients Qᵀy′.

A sum over the frames of a signal times any other series therefore equals the same sum over their
coefficients. A whitening that treats all frames alike and each by itself commutes with Q, so all of
`extraction.py` works on coefficients as it does on frames. The paper's case has 82 of them, in
place of 1,440 frames.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from darkfringe.arrays import Array
from darkfringe.instrument.optics import as_complex
from darkfringe.instrument.template import Template

_NEGLIGIBLE_HARMONIC = 1e-11  # of a fringe's amplitude
# A basis holds the orders up to one of these, so that few bases serve all fits. They are odd, and
# rise by a quarter at a time.
_HIGHEST_ORDERS = (15, 21, 27, 33, 41, 51, 65, 81, 101, 127, 159, 199, 249, 311, 389, 487)
_LEAST_FRAMES_PER_NODE = 2  # with fewer, the product with R costs more than the basis saves
_MOST_VALUES = 2_500_000  # in Q, which is 20 MB
_KEPT_BASES = 8


@dataclass(frozen=True, eq=False)
class TimeBasis:
    """An orthonormal basis for the signals of sources at rest within some separation.

    Attributes
    ----------
    at_nodes : Template
        The template whose frames are the nodes.
    vectors : (frame, coefficient)
        Q.
    from_nodes : (node, coefficient)
        Rᵀ.
    """

    at_nodes: Template
    vectors: Array
    from_nodes: Array

    def coefficients(self, series: Array) -> Array:
        """The coefficients (row, coefficient) of any time `series` (row, frame)."""
        return series @ self.vectors

    def derivatives(self, position: Array) -> Array:
        """`Template.derivatives` of order 1, as (3, kernel, channel, coefficient)."""
        return self.at_nodes.derivatives(position, order=1) @ self.from_nodes


def time_basis(template: Template, separation: float) -> TimeBasis | None:
    """Give a basis for sources up to `separation` in rad, or None if the frames serve better.

    They also have to serve if the array does more than turn.
    """
    for highest_order, reach in _reaches(template).items():
        if separation <= reach:
            return _basis(template, highest_order)
    return None


@lru_cache(maxsize=_KEPT_BASES)
def _reaches(template: Template) -> dict[int, float]:
    """The separation in rad that each worthwhile basis covers, by its highest order."""
    if template.rigid_angles() is None:
        return {}
    frames = template.shape[2]
    most_nodes = min(frames / _LEAST_FRAMES_PER_NODE, _MOST_VALUES / frames)
    longest_baseline = np.linalg.norm(template.baselines, axis=-1).max()
    phase_per_radian = 2 * math.pi * longest_baseline / template.samples.min()

    reaches = {}
    for highest_order in _HIGHEST_ORDERS:
        if len(_orders(template, highest_order)) <= most_nodes:
            reaches[highest_order] = _largest_phase(highest_order) / phase_per_radian
    return reaches


@lru_cache(maxsize=len(_HIGHEST_ORDERS))
def _largest_phase(highest_order: int) -> float:
    """The largest whole z in rad at which J_m(z) is negligible from m = `highest_order` on.

    The basis holds that order too, because a derivative by the position raises each order by one.
    """
    phases = np.arange(highest_order)
    is_covered = special.jv(highest_order, phases) < _NEGLIGIBLE_HARMONIC
    return float(phases[is_covered].max())


def _orders(template: Template, highest_order: int) -> Array:
    """The orders m of both signs that the response can have, up to an odd `highest_order`."""
    spacing = 2 if template.is_odd else 1
    return np.arange(-highest_order, highest_order + 1, spacing)


@lru_cache(maxsize=_KEPT_BASES)
def _basis(template: Template, highest_order: int) -> TimeBasis:
    """Take steps 1 to 3."""
    orders = _orders(template, highest_order)
    covered_angle = math.pi if template.is_odd else 2 * math.pi
    nodes = covered_angle * np.arange(len(orders)) / len(orders)

    initial_baselines = as_complex(template.baselines[:, :1, :1])
    turned = initial_baselines * np.exp(1j * nodes)
    baselines = np.stack([turned.real, turned.imag], axis=-1)
    at_nodes = replace(template, baselines=baselines, pointing=np.zeros((1, 1, 2)), centred=False)

    angles = template.rigid_angles()
    assert angles is not None
    waves = sum(np.exp(1j * np.outer(orders, substep)) for substep in angles) / len(angles)
    to_harmonics = np.exp(-1j * np.outer(nodes, orders)) / len(nodes)
    interpolation = template.centre((to_harmonics @ waves).real)  # Iᵀ, (node, frame)
    vectors, triangle = np.linalg.qr(interpolation.T)
    return TimeBasis(at_nodes, vectors, triangle.T.copy())
