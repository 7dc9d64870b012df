"""Covariances between rows as a part within the channels, plus a few modes.

Photon noise is independent between channels, and so is the leakage of a term whose
`correlation_length` is 0. All other leakage is smooth in wavelength, so a few patterns span it,
however many channels there are. Each covariance i of a stack is therefore

    Σ_i = A_i + V C_i Vᵀ.

A_i has a *block* (kernel, kernel) for each channel, and is diagonal if there is one kernel. The
*modes* V (row, mode) are the same for the whole stack, and the *core* C_i (mode, mode) is
symmetric. Sums of such covariances keep the form, and Woodbury's identity inverts them in a time
that grows as the number of rows, and not as its cube. See docs/forecast.md, "Many channels".
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from darkfringe.arrays import Array

# What the modes leave out is below this share of the largest variance: some fifty roundings.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class FactoredCovariances:
    """A stack of covariances Σ_i = A_i + V C_i Vᵀ, each (row, row).

    Attributes
    ----------
    blocks : (stack, channel, kernel, kernel)
        A_i, in the square of the data's unit.
    modes : (row, mode)
        V, in the data's unit. Its columns are independent.
    cores : (stack, mode, mode)
        C_i, without a unit.
    """

    blocks: Array
    modes: Array
    cores: Array

    @classmethod
    def of(
        cls, matrices: Callable[[], Iterable[Array]], weights: Array, sigma: Array, kernels: int
    ) -> "FactoredCovariances":
        """Factorise covariances (row, row), each of which is within the channels, or else smooth.

        `matrices` yields them, and is called twice, so that they need never exist all at once. The
        modes span the smooth ones' sum with the `weights` (stack,), but for its rounding. They are
        orthonormal in units of `sigma` (row,), the photon noise.
        """
        rows = len(sigma)
        total = np.zeros((rows, rows))
        is_smooth = []
        for weight, matrix in zip(weights, matrices(), strict=True):
            is_smooth.append(not is_within_channels(matrix, kernels))
            if is_smooth[-1]:
                total += weight * matrix
        directions = np.linalg.qr(thin_root(total / np.outer(sigma, sigma))).Q
        projector = directions / sigma[:, None]

        mode_count = directions.shape[1]
        blocks = np.zeros((len(weights), rows // kernels, kernels, kernels))
        cores = np.zeros((len(weights), mode_count, mode_count))
        for index, matrix in enumerate(matrices()):
            if is_smooth[index]:
                cores[index] = projector.T @ matrix @ projector
            else:
                blocks[index] = channel_blocks(matrix, kernels)
        return cls(blocks, directions * sigma[:, None], cores)

    @property
    def kernels(self) -> int:
        """The number of kernels."""
        return self.blocks.shape[-1]

    def combined(self, weights: Array) -> "FactoredCovariances":
        """Return the stack of the sums ∑_i w_ni Σ_i, for the `weights` (n, stack)."""
        blocks = np.tensordot(weights, self.blocks, 1)
        return replace(self, blocks=blocks, cores=np.tensordot(weights, self.cores, 1))

    def variances(self) -> Array:
        """Return the diagonal of each covariance, (stack, row)."""
        return block_diagonal(self.blocks) + np.vecdot(self.modes @ self.cores, self.modes)

    def matrix(self, index: int) -> Array:
        """Write out one covariance, (row, row)."""
        return add_blocks(self.modes @ self.cores[index] @ self.modes.T, self.blocks[index])

    def matrices(self) -> Array:
        """Write out all covariances, (stack, row, row). With many rows, that is a large array."""
        return np.array([self.matrix(index) for index in range(len(self.cores))])


class Projections(NamedTuple):
    """As much of a stack of symmetric matrices B_n (row, row) as tr(Σ_i B_n) depends on.

    Attributes
    ----------
    blocks : (n, channel, kernel, kernel)
        Their parts within the channels.
    on_modes : (n, mode, mode)
        VᵀB_nV, for the modes V of the Σ_i.
    """

    blocks: Array
    on_modes: Array

    def traces_with(self, covariances: FactoredCovariances) -> Array:
        """Return tr(Σ_i B_n), (stack, n)."""
        within_channels = _flattened(covariances.blocks) @ _flattened(self.blocks).T
        return within_channels + _flattened(covariances.cores) @ _flattened(self.on_modes).T


def _flattened(stack: Array) -> Array:
    return stack.reshape(len(stack), -1)


def thin_root(covariance: Array) -> Array:
    """Return L (row, rank) with LLᵀ = `covariance`, by Cholesky's method with pivoting.

    The covariance must be in units in which a variance of 1 is ordinary. The method stops when only
    rounding is left, so a low rank makes it quick.
    """
    rows = len(covariance)
    largest = np.diag(covariance).max()
    tolerance = _ROUNDING * max(largest, 1)
    if not largest > tolerance:
        return np.zeros((rows, 0))
    triangle, pivots, rank, _ = lapack.dpstrf(covariance, tol=tolerance, lower=True)
    root = np.empty((rows, rank))
    root[pivots - 1] = np.tril(triangle[:, :rank])  # LAPACK counts from 1
    return root


def is_within_channels(matrix: Array, kernels: int) -> bool:
    """Tell whether a matrix (row, row) is zero between different channels."""
    if np.count_nonzero(matrix[0]) > kernels:
        return False  # for most matrices that are not, the first row shows it
    return bool(np.count_nonzero(matrix) == np.count_nonzero(channel_blocks(matrix, kernels)))


def channel_blocks(matrix: Array, kernels: int) -> Array:
    """Return the blocks (channel, kernel, kernel) of a matrix (row, row), as a view of it."""
    channels = len(matrix) // kernels
    return np.einsum("mlnl->lmn", matrix.reshape(kernels, channels, kernels, channels))


def add_blocks(matrix: Array, blocks: Array) -> Array:
    """Add `blocks` (channel, kernel, kernel) to a matrix (row, row) in place, and return it."""
    channel_blocks(matrix, blocks.shape[-1])[...] += blocks
    return matrix


def scale_tiles(matrix: Array, factor: Array) -> Array:
    """Multiply each tile of a square matrix by a square `factor` in place, and return the matrix.

    A factor (channel, channel) so serves each pair of kernels, and a (row, row) each of planets.
    """
    side = len(factor)
    tiles = len(matrix) // side
    matrix.reshape(tiles, side, tiles, side)[...] *= factor[:, None]
    return matrix


def block_diagonal(blocks: Array) -> Array:
    """Return the diagonal (..., row) of the matrices with these (..., channel, kernel, kernel)."""
    return np.einsum("...lmm->...ml", blocks).reshape(*blocks.shape[:-3], -1)


def diagonal_blocks(diagonal: Array, kernels: int) -> Array:
    """Return the blocks (..., channel, kernel, kernel) of the diagonal matrices (..., row)."""
    by_channel = diagonal.reshape(*diagonal.shape[:-1], kernels, -1).swapaxes(-1, -2)
    return by_channel[..., None] * np.eye(kernels)


def apply_blocks(blocks: Array, columns: Array) -> Array:
    """Multiply (..., row, column) from the left by the blocks (..., channel, kernel, kernel)."""
    channels, kernels, _ = blocks.shape[-3:]
    *leading, rows, count = columns.shape
    by_kernel = columns.reshape(*leading, 1, kernels, channels, count)
    factors = blocks.swapaxes(-3, -2)[..., None]  # (..., kernel, channel, kernel, 1)
    product = factors[..., 0, :] * by_kernel[..., 0, :, :]
    for kernel in range(1, kernels):
        product += factors[..., kernel, :] * by_kernel[..., kernel, :, :]
    return product.reshape(*product.shape[:-3], rows, count)


def blocks_of_product(left: Array, right: Array, kernels: int) -> Array:
    """Return the blocks (..., channel, kernel, kernel) of LRᵀ, for L and R (..., row, column)."""
    *leading, rows, count = left.shape
    channels = rows // kernels
    products = np.vecdot(
        left.reshape(*leading, kernels, 1, channels, count),
        right.reshape(*leading, 1, kernels, channels, count),
    )
    return products.swapaxes(-1, -2).swapaxes(-2, -3)


def inverse_root(matrix: Array) -> Array:
    """Return L⁻¹ for Cholesky's factors LLᵀ of a positive definite matrix.

    Any other matrix raises `numpy.linalg.LinAlgError`.
    """
    if matrix.size == 0:
        return matrix
    # A fit calls this a thousand times on small matrices, so it goes to LAPACK directly.
    root, failed_row = lapack.dpotrf(matrix, lower=True)
    if failed_row:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return lapack.dtrtri(root, lower=True, overwrite_c=True)[0]
