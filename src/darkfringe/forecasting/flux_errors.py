"""The real scatter of extracted fluxes, whatever covariance the extraction assumes.

The data are modelled as y = XF. F holds the flux of each planet in each channel, in ph/s/m²/µm, and
a column of X is that planet's template in that channel: the electrons from a unit flux. With the
assumed precision W = Σ̂⁻¹, generalised least squares gives

    F̂ = C XᵀW y,    with the claimed covariance C = (XᵀW X)⁻¹.

F̂ is linear in y, so under the true noise Σ its covariance is

    C′ = C B C,    where B = XᵀW Σ W X is the covariance of the score XᵀW y.

C′ equals C only if Σ̂ = Σ. Neither X nor Σ is built, since they run over all rows and frames. B is
added up over the parts S_j ρ_j of the noise. With X_art the template of planet a in row r and frame
t, and a W that is the same at all frequencies, one part gives

    B_ar,a′r′ = (W S_j W)_rr′ ∑_tt′ X_art ρ_j(t − t′) X_a′r′t′.

A flux acts on all kernels of its channel, so the B of the fluxes is the sum of this over the
kernels of r and of r′.

A whitening in time has a W_b for each band b of frequency. Noise that is correlated in time is also
a little correlated between bands, so with X_b the templates' part in band b, the formula becomes

    B_ar,a′r′ = ∑_bb′ (W_b S_j W_b′)_rr′ ∑_tt′ X_bart ρ_j(t − t′) X_b′a′r′t′.

S_j consists of blocks and a few modes (`leakage/factored.py`). For the blocks we take this sum as
it stands. For a mode it factorises, and needs no loop over pairs of bands.

See docs/forecast.md, "Flux errors".
"""

from collections.abc import Iterator

import numpy as np

from darkfringe.analysis.noise.band_whitening import BandMatrices, BandWhitener
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.estimation import Noise
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array
from darkfringe.leakage.autocorrelation import convolved, covariance_of_sums
from darkfringe.leakage.expansion import WHITE
from darkfringe.leakage.factored import (
    apply_blocks,
    block_diagonal,
    channel_blocks,
    scale_tiles,
)
from darkfringe.leakage.model import NoiseModel

# A mode of the noise is skipped if it stays below this share of the assumed variance in every band.
# The tests compare the result with that of full matrices, to 0.1 %.
_NEGLIGIBLE_MODE = 1e-3


def flux_covariance(model: NoiseModel, assumed: Noise, target: Target) -> Array:
    """Return C′, (planet × channel, planet × channel) in (ph/s/m²/µm)².

    The true noise Σ is the `model`'s plus the planets' photon noise. `assumed` holds W and C, and
    `target` the templates. A flux that cannot be measured, because the channel's field of view
    misses the planet, has NaN in its row and its column.
    """
    claimed_covariance = assumed.estimator.covariance
    misses_planet = np.isnan(np.diag(claimed_covariance))
    claimed_covariance = np.nan_to_num(claimed_covariance)

    score_covariance = _score_covariance(model, assumed, target)
    true_covariance = claimed_covariance @ score_covariance @ claimed_covariance
    true_covariance[misses_planet, :] = np.nan
    true_covariance[:, misses_planet] = np.nan
    return true_covariance


def _score_covariance(model: NoiseModel, assumed: Noise, target: Target) -> Array:
    """Return B, (planet × channel, planet × channel)."""
    templates = target.basis.templates
    planet_noise = target.actual.planet_noise
    if isinstance(assumed.whitener, BandWhitener):
        parts = _parts_in_time(model, planet_noise, assumed.whitener, templates)
    else:
        parts = _parts(model, planet_noise, assumed.whitener.precision, templates)

    total = next(parts)  # there is always white noise
    for part in parts:
        total += part
    return total


def _over_kernels(by_row: Array, templates: Array) -> Array:
    """Sum a part of B over the kernels, from planet × row to planet × channel on both axes."""
    planets, kernels, channels, _ = templates.shape
    by_kernel = by_row.reshape(planets, kernels, channels, planets, kernels, channels)
    return by_kernel.sum(axis=(1, 4)).reshape(planets * channels, planets * channels)


def _parts(
    model: NoiseModel, planet_noise: Array, precision: Array, templates: Array
) -> Iterator[Array]:
    """Yield the parts of B for one W, from the `templates` (planet, kernel, channel, frame)."""
    series = templates.reshape(-1, templates.shape[-1])
    for spectra, covariance in model.by_autocorrelation.items():
        true_noise = covariance + planet_noise if spectra == WHITE else covariance
        overlap = covariance_of_sums(series, model.expansion.autocorrelation(spectra))
        yield _over_kernels(scale_tiles(overlap, precision @ true_noise @ precision), templates)


def _parts_in_time(
    model: NoiseModel, planet_noise: Array, whitener: BandWhitener, templates: Array
) -> Iterator[Array]:
    """Yield the parts of B for a whitening in time."""
    planets, kernels, _, frames = templates.shape
    bands = whitener.bands
    template_bands = bands.split(templates.reshape(planets, -1, frames))
    for spectra in model.autocorrelation_keys:
        has_spectra = [cause.spectra == spectra for cause in model.causes]
        noise = model.factored.combined(np.array([has_spectra], float))
        [blocks], [core] = noise.blocks, noise.cores
        correlation = model.expansion.autocorrelation(spectra)
        peak_powers = np.maximum.reduceat(model.powers(spectra), bands.edges[:-1])

        if spectra == WHITE:
            # White noise is independent between bands, so only the terms with b′ = b are left.
            blocks = blocks + channel_blocks(planet_noise, kernels)
            weighted = _weighted_blocks(whitener.precisions, blocks, whitener.precisions)
            yield _over_kernels(weighted.weighted_overlaps(template_bands), templates)
        else:
            shares = block_diagonal(blocks) * whitener.row_precisions() * peak_powers[:, None]
            if shares.max() > _NEGLIGIBLE_MODE:
                by_row = _correlated_blocks(whitener, blocks, template_bands, correlation)
                yield _over_kernels(by_row, templates)

        for weighted_mode in _weighted_modes(whitener, noise.modes, core, peak_powers):
            weights = _weights_of_mode(bands, weighted_mode, template_bands, kernels)
            yield covariance_of_sums(weights, correlation)


def _weighted_blocks(precisions: BandMatrices, blocks: Array, others: BandMatrices) -> BandMatrices:
    """Return W S W′ for the `blocks` S, and for each W of `precisions` with its W′ in `others`.

    With W = H + LRᵀ, that is H S H′ + (H S L′) R′ᵀ + L (W′ S R)ᵀ. One W may serve all W′.
    """
    weighted_blocks = precisions.blocks @ blocks
    spread = apply_blocks(blocks, precisions.right)  # SR
    weighted_spread = apply_blocks(others.blocks, spread) + others.left @ (others.right.mT @ spread)
    left = np.broadcast_arrays(apply_blocks(weighted_blocks, others.left), precisions.left)
    return BandMatrices(
        blocks=weighted_blocks @ others.blocks,
        left=np.concatenate(left, axis=-1),
        right=np.concatenate([others.right, weighted_spread], axis=-1),
    )


def _correlated_blocks(
    whitener: BandWhitener, blocks: Array, template_bands: list[Array], correlation: Array
) -> Array:
    """Return what `blocks` with the autocorrelation ρ add to B, (planet × row, planet × row).

    A band's templates (planet, row, coefficient) are written as amplitudes times orthonormal waves,
    so that no more series than the band has coefficients need to be convolved with ρ.
    """
    bands = whitener.bands
    template_bands = [band.reshape(-1, band.shape[-1]) for band in template_bands]
    total = np.zeros((len(template_bands[0]),) * 2)
    for band, coefficients in enumerate(template_bands):
        waves, amplitudes = np.linalg.qr(coefficients.T)
        wave_bands = [np.zeros((waves.shape[1], size)) for size in bands.sizes]
        wave_bands[band] = waves.T
        smoothed = bands.split(convolved(bands.join(wave_bands), correlation))
        in_band = whitener.precisions.of_bands(slice(band, band + 1))
        from_band_up = whitener.precisions.of_bands(slice(band, None))
        weighted_blocks = _weighted_blocks(in_band, blocks, from_band_up)
        for other in range(band, len(template_bands)):
            overlap = amplitudes.T @ (smoothed[other] @ template_bands[other].T)
            weighted = weighted_blocks.matrix(other - band)
            if other == band:
                weighted /= 2  # adding the transpose counts this pair twice
            total += scale_tiles(overlap, weighted)
    return total + total.T


def _weighted_modes(
    whitener: BandWhitener, modes: Array, core: Array, peak_powers: Array
) -> list[Array]:
    """Write VCVᵀ = ∑ eeᵀ over its eigenmodes e, and return W_b e (band, row) for those that matter.

    `modes` are V, `core` is C, and `peak_powers` (band,) are the highest of their ρ in each band.
    """
    if not core.any():
        return []
    directions, triangle = np.linalg.qr(modes)
    variances, axes = np.linalg.eigh(triangle @ core @ triangle.T)
    eigenmodes = directions @ axes * np.sqrt(np.maximum(variances, 0))
    band_numbers = range(len(peak_powers))
    weighted = np.array([whitener.precisions.times(band, eigenmodes) for band in band_numbers])
    share_of_assumed_variance = np.sum(weighted * eigenmodes, axis=1) * peak_powers[:, None]
    matters = share_of_assumed_variance.max(axis=0) > _NEGLIGIBLE_MODE
    return [weighted[..., mode] for mode in np.flatnonzero(matters)]


def _weights_of_mode(
    bands: Bands, weighted_mode: Array, template_bands: list[Array], kernels: int
) -> Array:
    """Return the weights (planet × channel, frame) with which the scores sum up one mode's series.

    The mode is the vector e times a single series, and `weighted_mode` is W_b e, (band, row). A
    row's weights are its template with each band b multiplied by (W_b e)_r, and a flux has the sum
    of those over its kernels.
    """
    weight_bands = []
    for factor, coefficients in zip(weighted_mode, template_bands, strict=True):
        planets, _, size = coefficients.shape
        by_kernel = (factor[:, None] * coefficients).reshape(planets, kernels, -1, size)
        weight_bands.append(by_kernel.sum(axis=1).reshape(-1, size))
    return bands.join(weight_bands)
