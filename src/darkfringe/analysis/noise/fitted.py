"""`covariance: fitted`: the noise in shapes that are known, with weights fitted to one calibration.

`in_time.py` learns the directions of the noise from the data. That fails if the perturbations have
colour, since there are then more directions than the slowest frequencies have samples. But the
star and the array fix the shapes G_j (row, row) in which perturbations can leak
(`leakage/shapes.py`). So only their weights θ ≥ 0 are fitted here, in the model

    Σ_b = ∑_j ∑_m θ_jm G_j g_mb

for the covariance in each band b of frequency. The g_m are fixed power spectra, averaged over the
band. One is white, and it is the only one that photon noise may have.

θ maximises Whittle's likelihood, which takes the cosine coefficients to be independent and normal.
If band b has n_b of them, with the scatter matrix S_b, and P_b = Σ_b⁻¹, then

    ln L = −½ ∑_b [n_b ln det Σ_b + tr(P_b S_b)].

Its derivative by θ_jm is ½ (seen − expected), with

    seen = ∑_b g_mb tr(P_b S_b P_b G_j),    expected = ∑_b g_mb n_b tr(P_b G_j).

So each round multiplies θ_jm by a power of seen/expected. That keeps θ positive, and stands still
at the maximum. Many shapes are nearly alike, so the data hardly fix the single weights, but only
Σ_b. With one power for all, some weights would swing to and fro while others creep. So each has a
power of its own, which grows for as long as the weight keeps its direction and ln L rises. The idea
is that of Rprop (Riedmiller and Braun 1993).

Each shape lies within the channels, or is made of a few smooth modes (`leakage/factored.py`). So
the traces need only the blocks of a matrix and its projection on the modes, which `_evaluate` gets
without any (row, row) matrix.

The weights describe the instrument, and the shapes the star. So if the calibration is of another
star, the weights are fitted with that star's shapes, and Σ_b is built from the target's.

The manual has this in docs/analysis.md, "A fitted covariance".
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.whitening import require_noise_in_every_row
from darkfringe.arrays import Array
from darkfringe.config.physical.setup import calibration_of
from darkfringe.config.scenario import Scenario
from darkfringe.errors import SingularCovarianceError
from darkfringe.leakage.factored import (
    FactoredCovariances,
    Projections,
    apply_blocks,
    block_diagonal,
    blocks_of_product,
    diagonal_blocks,
    inverse_root,
)
from darkfringe.leakage.shapes import NoiseShapes, Shape, noise_shapes

# The g_m are smooth, so wider bands than those of the whitening serve the fit, and are quicker.
_BANDS_PER_OCTAVE = 1
# The knees k₀ of the spectra, as cosine coefficients. The lowest is one cycle in the calibration.
_LOWEST_KNEE = 2
_KNEE_RATIO = 3
# Sums of such spectra can imitate any power law that is not steeper than they are.
_SLOPES = (2, 4)
# At the start, each unknown weight adds this to the trace of the photon-whitened covariance.
_STARTING_TRACE = 0.01
# The power of seen/expected starts below 1, which damps the swings, and doubles up to a limit. The
# first steps of ln θ are long and need no help, so what a higher power adds to a step is limited.
# These numbers steer the approach, and were chosen for few rounds with grey and coloured errors.
_LOWEST_POWER = 0.7
_HIGHEST_POWER = 30
_LARGEST_ADDED_STEP = 0.7
# The rounds stop once two of them change ln L by less. One parameter's 1σ error costs ½.
_SETTLED = 0.3
_MAX_ROUNDS = 300


class FittedNoise:
    """Fits the noise of one scenario's instrument to calibrations.

    `centred` says whether the science data lose their mean over time. The calibration's mean is
    then left out of the fit. `combiner` is the matrix that the analysis assumes, if not the actual.
    """

    def __init__(self, scenario: Scenario, centred: bool, combiner: Array | None = None) -> None:
        self._centred = centred
        target = noise_shapes(scenario, combiner)
        calibrator = target
        if calibration_of(scenario) is not scenario:
            calibrator = noise_shapes(calibration_of(scenario), combiner)

        labels = list(_all_of(target) | _all_of(calibrator))
        self._is_photon_noise = np.isin(labels, [*target.photons, *calibrator.photons])
        self._is_leakage = np.isin(labels, [*target.leakage, *calibrator.leakage])
        kernels = len(scenario.instrument.kernels)

        # The fit works in units of each row's photon noise, since rows differ widely in size.
        photon_variance = _photon_variance(calibrator)
        require_noise_in_every_row(photon_variance)
        self._sigma = np.sqrt(photon_variance)
        shapes = _factored(calibrator, labels, kernels)
        scaling = diagonal_blocks(1 / self._sigma, kernels)
        self._scaled_shapes = replace(
            shapes,
            blocks=scaling @ shapes.blocks @ scaling,
            modes=shapes.modes / self._sigma[:, None],
        )
        self._target_shapes = shapes if target is calibrator else _factored(target, labels, kernels)

    def covariances(self, calibration: Array, wanted: Bands) -> FactoredCovariances:
        """Fit a calibration (row, frame), and return the target's Σ_b.

        The `wanted` bands are those of the science data, which may have another number of frames.
        """
        frames = calibration.shape[1]
        bands = Bands(frames, _BANDS_PER_OCTAVE)
        scaled = calibration / self._sigma[:, None]
        require_noise_in_every_row(np.vecdot(scaled, scaled))
        roots = [_fewest_columns(coefficients) for coefficients in bands.split(scaled)]
        spectra = _power_spectra(bands, frames)
        used = slice(1, None) if self._centred else slice(None)

        weights = _maximise_likelihood(
            weights=self._starting_weights(mean_powers=spectra @ bands.sizes / frames),
            shapes=self._scaled_shapes,
            spectra=spectra[:, used],
            roots=roots[used],
            counts=bands.sizes[used],
        )
        return self._target_shapes.combined((weights @ _power_spectra(wanted, frames)).T)

    def _starting_weights(self, mean_powers: Array) -> Array:
        """Return θ (shape, spectrum) for the ideal photon noise, plus a little of everything else.

        `mean_powers` (spectrum,) are the means of the g_m over all frequencies. A weight that
        starts at zero stays there. A shape that the calibration lacks keeps its first weight.
        """
        traces = self._scaled_shapes.variances().sum(axis=1)
        is_in_calibration = traces > 0
        weights = np.zeros((len(traces), len(mean_powers)))
        unit_traces = np.outer(traces[is_in_calibration], mean_powers)
        weights[is_in_calibration] = _STARTING_TRACE / unit_traces
        weights[~self._is_leakage, 1:] = 0  # spectrum 0 is the white one
        weights[self._is_photon_noise, 0] = 1
        return weights


def _all_of(shapes: NoiseShapes) -> dict[str, Shape]:
    return shapes.photons | shapes.leaked_photons | shapes.leakage


def _photon_variance(shapes: NoiseShapes) -> Array:
    """Return each row's variance from the photons and the readout, (row,)."""
    any_shape = next(iter(shapes.leaked_photons.values()))
    no_noise = np.zeros_like(any_shape.variance())
    return sum((shape.variance() for shape in shapes.photons.values()), no_noise)


def _factored(shapes: NoiseShapes, labels: list[str], kernels: int) -> FactoredCovariances:
    """Return the stack of the shapes with these labels, with zeros for any that is absent."""
    by_label = _all_of(shapes)
    photon_variance = _photon_variance(shapes)
    unit = np.where(photon_variance > 0, photon_variance, 1)

    def matrices() -> Iterator[Array]:
        return (shape.matrix() for shape in by_label.values())

    # The shapes' sizes are arbitrary, so the modes must serve all of them equally well.
    peaks = np.array([np.max(shape.variance() / unit) for shape in by_label.values()])
    weights = 1 / np.where(peaks > 0, peaks, 1)
    present = FactoredCovariances.of(matrices, weights, np.sqrt(unit), kernels)
    has_label = np.equal.outer(labels, list(by_label))
    return present.combined(has_label.astype(float))


def _fewest_columns(coefficients: Array) -> Array:
    """Return X with the scatter XXᵀ of the `coefficients` (row, ·), and at most a column a row."""
    rows, count = coefficients.shape
    if count <= rows:
        return np.ascontiguousarray(coefficients)
    return np.linalg.qr(coefficients.T).R.T


def _power_spectra(bands: Bands, calibration_frames: int) -> Array:
    """Return the mean of each g_m in each band, (spectrum, band).

    Spectrum 0 is white. The others are 1/(1 + (k/k₀)^α), for each knee k₀ and each slope α. Here k
    is the cosine coefficient that has the same frequency in the calibration.
    """
    coefficient = np.arange(bands.frames) * calibration_frames / bands.frames
    spectra = [np.ones(bands.frames)]
    knee = _LOWEST_KNEE
    while knee < calibration_frames / 2:
        for slope in _SLOPES:
            spectra.append(1 / (1 + (coefficient / knee) ** slope))
        knee *= _KNEE_RATIO
    sums_in_bands = np.add.reduceat(spectra, bands.edges[:-1], axis=1)
    return sums_in_bands / bands.sizes


def _maximise_likelihood(
    weights: Array, shapes: FactoredCovariances, spectra: Array, roots: list[Array], counts: Array
) -> Array:
    """Improve θ (shape, spectrum) until ln L settles, by the rounds of the module's docstring.

    `shapes` are G_j, `spectra` g_mb and `counts` n_b. The `roots` X_b (row, ·) give S_b = X_b X_bᵀ.
    """
    history = [-np.inf, -np.inf]  # of ln L
    powers = np.full_like(weights, _LOWEST_POWER)
    last_log_ratio = np.zeros_like(weights)
    for _ in range(_MAX_ROUNDS):
        try:
            fit = _evaluate(shapes.combined((weights @ spectra).T), roots, counts)
        except np.linalg.LinAlgError:
            raise SingularCovarianceError(
                "the fitted covariance is singular: the calibration has no photon noise, or its "
                "leakage is over 10⁷ times as large"
            ) from None
        history.append(fit.log_likelihood)
        if max(history[-3:]) - min(history[-3:]) < _SETTLED:
            break

        seen = fit.weighed_scatter.traces_with(shapes) @ spectra.T
        expected = (fit.precision.traces_with(shapes) * counts) @ spectra.T
        ratio = np.divide(seen, expected, out=np.ones_like(seen), where=seen * expected > 0)
        log_ratio = np.log(ratio)

        is_on_course = (log_ratio * last_log_ratio > 0) & (history[-1] > history[-2])
        powers = np.where(is_on_course, np.minimum(2 * powers, _HIGHEST_POWER), _LOWEST_POWER)
        added_step = (powers - _LOWEST_POWER) * log_ratio
        added_step = np.clip(added_step, -_LARGEST_ADDED_STEP, _LARGEST_ADDED_STEP)
        weights = weights * np.exp(_LOWEST_POWER * log_ratio + added_step)
        last_log_ratio = log_ratio
    return weights


class _Evaluation(NamedTuple):
    """ln L for some Σ_b, and the two stacks in its derivatives: P_b and P_b S_b P_b."""

    log_likelihood: float
    precision: Projections
    weighed_scatter: Projections


def _evaluate(covariances: FactoredCovariances, roots: list[Array], counts: Array) -> _Evaluation:
    """Evaluate the likelihood of the covariances Σ = A + VCVᵀ, one for each band.

    With M = VᵀA⁻¹V, a fit of the modes to data x has the amplitudes Zᵀx, where Z = A⁻¹VM⁻¹. Their
    covariance is E = M⁻¹ + C, and they are independent of what the fit leaves. Therefore

        det Σ = det A det M det E,    P = A⁻¹ + (ZE⁻¹ − A⁻¹V) Zᵀ,    VᵀP = E⁻¹Zᵀ.

    This form of Woodbury's identity needs no inverse of C, which is nearly singular.
    """
    modes = covariances.modes
    kernels = covariances.kernels
    block_roots = np.linalg.cholesky(covariances.blocks)
    log_likelihood = -counts @ np.log(block_diagonal(block_roots)).sum(axis=1)
    precision = Projections(np.linalg.inv(covariances.blocks), np.empty_like(covariances.cores))
    scatter = Projections(np.empty_like(covariances.blocks), np.empty_like(covariances.cores))

    for band, root in enumerate(roots):
        block_precision = precision.blocks[band]  # A⁻¹, until the last line completes it to P
        weighed_modes = apply_blocks(block_precision, modes)
        fit_covariance, log_det_information = _inverted(modes.T @ weighed_modes)
        amplitude_precision, log_det_amplitudes = _inverted(
            fit_covariance + covariances.cores[band]
        )
        fitting = weighed_modes @ fit_covariance  # Z
        correction = fitting @ amplitude_precision - weighed_modes

        amplitudes = fitting.T @ root
        weighed = apply_blocks(block_precision, root) + correction @ amplitudes
        on_modes = amplitude_precision @ amplitudes
        log_determinant = log_det_information + log_det_amplitudes
        log_likelihood -= (counts[band] * log_determinant + np.vdot(root, weighed)) / 2

        scatter.blocks[band] = blocks_of_product(weighed, weighed, kernels)
        scatter.on_modes[band] = on_modes @ on_modes.T
        precision.on_modes[band] = amplitude_precision
        precision.blocks[band] += blocks_of_product(correction, fitting, kernels)
    return _Evaluation(log_likelihood, precision, scatter)


def _inverted(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of a positive definite matrix, and the matrix's ln det."""
    whitening = inverse_root(matrix)
    return whitening.T @ whitening, -2 * np.log(whitening.diagonal()).sum()
