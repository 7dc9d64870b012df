"""Whitening in time: learn a covariance for each band of frequency, even from one observation.

The paper whitens across rows alone, and takes the frames as independent. But perturbations drift,
so the starlight that they leak is strongest at low frequencies. The signal of a planet close to
the star is just as slow, and its test then gives too many false alarms. The cure is to whiten each
band of `bands.py` with a covariance Σ_b of its own.

The sample covariance of each band will not do: the slowest bands, which matter most, have one
sample for all their rows. So all bands share one set of directions in the space of rows, and only
the variances along those depend on frequency:

    Σ_b = D^½ U diag(P_b) Uᵀ D^½

1. D (row,) is the variance that each row shares with no other, from `factor_analysis` of all
   bands together. All that follows is in units of D^½, in which photon noise is about 1.
2. U (row, row) is orthonormal. Its first columns are the *modes*: the directions in which there
   is, or may well be, more than photon noise. `_find_modes` chooses them.
3. P_b (row,) holds the variances along U in band b. Each mode gets a power spectrum of its own from
   `power_spectra.py`, and all other directions share one. An axis `series` counts these spectra.
4. The modes are themselves fitted to noisy data, so new data have more variance outside them than
   these data show. `_spectra_of_new_data` adds it.

The other directions are never needed one by one. With their shared variance p_b, and with U and P_b
cut down to the modes, Σ_b = p_b D + D^½ U diag(P_b − p_b) Uᵀ D^½. That is the form which
`band_whitening.py` takes.

The manual has this in docs/analysis.md, "Whitening in time".
"""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from darkfringe.analysis.noise.band_sums import BandSums, ObservedBandSums
from darkfringe.analysis.noise.band_whitening import BandWhitener
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.covariance import (
    factor_analysis,
    leading_eigenvectors,
    white_noise_eigenvalues,
)
from darkfringe.analysis.noise.power_spectra import fit_power_spectra
from darkfringe.analysis.noise.whitening import require_noise_in_every_row
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template
from darkfringe.leakage.factored import FactoredCovariances, block_diagonal, diagonal_blocks

# A mode is strong if its eigenvalue is so many times the largest that white noise would give. The
# eigenvector of a weaker one is too noisy, and it is better found among the smooth modes.
_STRONG = 5
_SMOOTH_MODES_PER_KERNEL = 7
_SAMPLES_PER_SMOOTH_MODE = 4  # a very short observation gets fewer of those modes
# A slow mode that is lost among all frequencies may stand out among the first so many cosine
# coefficients.
_SLOW_COEFFICIENTS = (256, 64, 16)
# The bands' weights, as a power of frequency, in the covariance that orients the smooth modes.
_SLOW_WEIGHT_EXPONENT = -0.5
# A band's power is divided by 1 − leverage, which this keeps from vanishing.
_MOST_LEVERAGE = 0.8


class _LearntWhitener(BandWhitener):
    """The whitener of a Σ_b whose modes are the same in all bands, and do not correlate.

    Its W_b is U P_b^−½ Uᵀ D^−½, which keeps each row close to its channel, and serves as `zca`. For
    `pca` it is P_b^−½ Uᵀ D^−½, with the rows sorted by their mean variance.
    """

    def whiten_for_display(self, data: Array) -> Array:
        """Whiten, and for `pca` turn the rows into the directions U."""
        white = self.whiten(data)
        if self.method == "pca":
            return self._by_rising_variance.T @ white
        return white

    @cached_property
    def _by_rising_variance(self) -> Array:
        """All of U, (row, direction), sorted."""
        mean = self.covariances.combined(self.bands.sizes[None])
        modes = mean.modes / np.sqrt(block_diagonal(mean.blocks[0]))[:, None]
        directions = np.linalg.qr(modes, mode="complete").Q
        excess = np.zeros(len(directions))  # over the variance of the other directions
        excess[: modes.shape[1]] = np.diag(mean.cores[0])
        return directions[:, np.argsort(excess)]


def whitener_from_data(
    data: Array, template: Template, method: str = "zca", rank: int | None = None
) -> BandWhitener:
    """Apply `whitener_in_time` to one observation (row, frame), all of which is taken for noise."""
    return whitener_in_time(ObservedBandSums(data, template.centred), template, method, rank)


def whitener_in_time(
    sums: BandSums, template: Template, method: str = "zca", rank: int | None = None
) -> BandWhitener:
    """Estimate Σ_b by the four steps above, and return its whitener.

    The `template` only gives the shape (kernel, channel, frame) of the data to be whitened, which
    may have another number of frames than the observations in `sums`. `method` is `zca`, `pca` or
    `diagonal`. If `rank` is given, the modes are the `rank` strongest directions.
    """
    kernels, _, frames = template.shape
    bands = Bands(frames)
    covariance = sums.covariance()
    require_noise_in_every_row(np.diag(covariance))
    diagonal = factor_analysis(covariance, sums.samples, rank).diagonal
    sigma = np.sqrt(diagonal)

    modes = _find_modes(sums, covariance / np.outer(sigma, sigma), sigma, kernels, rank)
    rows, mode_count = modes.shape
    powers, counts = _measured_powers(sums, sigma, modes)
    spectra = _spectra_of_new_data(powers, counts, mode_count, sums, bands)

    # If every direction is a mode, any p_b gives the same Σ_b, and the least loses fewest digits.
    shared = spectra[mode_count] if mode_count < rows else spectra.min(axis=0)
    excess = (spectra[:mode_count] - shared).T  # (band, mode)
    covariances = FactoredCovariances(
        blocks=diagonal_blocks(np.outer(shared, diagonal), kernels),
        modes=sigma[:, None] * modes,
        cores=excess[:, None] * np.eye(mode_count),
    )
    return _LearntWhitener(covariances, bands, method)


def _find_modes(
    sums: BandSums, scaled_covariance: Array, sigma: Array, kernels: int, rank: int | None
) -> Array:
    """Return the orthonormal modes (row, mode), in units of `sigma`, which is D^½.

    They are of three kinds, each taken from the directions that the kinds before it have left:
    strong ones, smooth ones, and those that stand out.
    """
    rows = len(sigma)
    _, highest_by_chance = white_noise_eigenvalues(rows, sums.samples)
    _, strong = leading_eigenvectors(scaled_covariance, _STRONG * highest_by_chance, rank)
    if rank is not None:
        return strong

    modes = np.hstack([strong, _smooth_modes(sums, sigma, strong, kernels)])
    slow_limits = [limit for limit in _SLOW_COEFFICIENTS if limit < sums.bands.frames]
    for limit in [sums.bands.frames, *slow_limits]:
        if modes.shape[1] < rows:
            modes = np.hstack([modes, _outliers(sums, sigma, modes, limit)])
    return modes


def _smooth_modes(sums: BandSums, sigma: Array, modes: Array, kernels: int) -> Array:
    """Return the directions (row, ·) outside the `modes` that are smooth in wavelength.

    Leakage varies smoothly over the channels. So a mode that is too weak to be seen, and yet
    matters at the lowest frequencies, lies close to the polynomials of low degree in each kernel.
    """
    channels = len(sigma) // kernels
    affordable = sums.samples // (_SAMPLES_PER_SMOOTH_MODE * kernels) + 1
    degree = min(_SMOOTH_MODES_PER_KERNEL, channels, affordable) - 1
    legendre = legvander(np.linspace(-1, 1, channels), degree)
    polynomials = np.kron(np.eye(kernels), legendre)  # (row, kernel × polynomial)
    smooth = np.linalg.qr(np.hstack([modes, polynomials])).Q[:, modes.shape[1] :]

    # Σ_b has no correlations between modes. Turn them so that this holds best for the slow noise.
    slow_weights = sums.bands.frequency**_SLOW_WEIGHT_EXPONENT
    slow_scatter = np.tensordot(slow_weights, sums.along(smooth / sigma[:, None]), 1)
    return smooth @ np.linalg.eigh(slow_scatter).eigenvectors


def _outliers(sums: BandSums, sigma: Array, modes: Array, limit: int) -> Array:
    """Return the principal axes (row, ·) outside the `modes` that stand out.

    An axis stands out if its variance in the first `limit` cosine coefficients lies further from
    the mean of all such axes, above or below, than it would in white noise.
    """
    band_count = int(np.sum(sums.bands.edges[1:] <= limit))
    samples = sums.counts[:band_count].sum()
    root = sums.root(band_count, sigma)
    root -= modes @ (modes.T @ root)
    axis_count = len(modes) - modes.shape[1]
    level = np.vdot(root, root) / axis_count
    lowest, highest = white_noise_eigenvalues(axis_count, samples)

    if samples <= axis_count:
        # No variance is too low for so few samples. XXᵀ has the eigenvalues of the smaller XᵀX.
        variances, mixtures = leading_eigenvectors(root.T @ root, highest * level)
        return root @ mixtures / np.sqrt(variances)
    # The modes are given the mean variance, so that they do not stand out again.
    variances, axes = np.linalg.eigh(root @ root.T + level * modes @ modes.T)
    return axes[:, (variances > highest * level) | (variances < lowest * level)]


def _measured_powers(sums: BandSums, sigma: Array, modes: Array) -> tuple[Array, Array]:
    """The sums of squares (series, band) along the directions, and their numbers of terms.

    Each mode is a series. The other directions, if there are any, together make one more.
    """
    powers = np.diagonal(sums.along(modes / sigma[:, None]), axis1=1, axis2=2).T
    counts = np.tile(sums.counts, (len(powers), 1))
    other_count = len(modes) - modes.shape[1]
    if other_count:
        shared_power = sums.diagonals() @ sigma**-2 - powers.sum(axis=0)
        powers = np.vstack([powers, shared_power])
        counts = np.vstack([counts, sums.counts * other_count])
    return powers, counts


def _spectra_of_new_data(
    powers: Array, counts: Array, mode_count: int, sums: BandSums, wanted: Bands
) -> Array:
    """The power spectra (series, band) that independent data will show, in the `wanted` bands.

    A mode j that is fitted to data is tilted a little towards each other direction i, by an angle
    like the slope of a regression of i's coefficients on j's. With spectra P, and n_b samples in
    band b, that slope has the Fisher information and the variance

        I_ij = ∑_b n_b P_jb / P_ib,    V_ij = 1 / I_ij.

    The error of the slope has two effects, which are largest in the bands where the mode is loud.
    In the data that were fitted, it takes away the share h_ib = ∑_j V_ij P_jb / P_ib of the power
    of i, which is the regression's leverage. In new data, it adds ∑_j V_ij P_jb to that power.
    So the measured powers are divided by 1 − h and fitted again, and that sum is added.

    If i is a mode too, V_ij and V_ji describe the same angle, which must not count twice. V_ij is
    then divided by 1 + N²/(I_ij I_ji), with N = ∑_b n_b. This is an interpolation, not a derived
    law: it is 2 for spectra of the same shape, and falls to 1 as their shapes part. If all p
    directions are modes and white, the two corrections come to about 1 + p/N, Hartlap's factor.
    """
    fitted = fit_power_spectra(powers, counts, sums.bands, sums.bands)
    mode_spectra = fitted[:mode_count]
    information = (sums.counts / fitted) @ mode_spectra.T  # (series, mode)
    slope_variance = 1 / information
    np.fill_diagonal(slope_variance, 0)  # no mode is regressed on itself

    between_modes = information[:mode_count]
    likeness = sums.samples**2 / (between_modes * between_modes.T)
    slope_variance[:mode_count] /= 1 + likeness

    leverage = np.minimum(slope_variance @ mode_spectra / fitted, _MOST_LEVERAGE)
    spectra = fit_power_spectra(powers / (1 - leverage), counts, sums.bands, wanted)
    return spectra + slope_variance @ spectra[:mode_count]
