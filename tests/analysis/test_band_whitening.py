"""Covariances that are held as blocks and modes give what their full matrices give."""

import tracemalloc

import numpy as np
import pytest
from scipy import fft, linalg

import darkfringe as df
from darkfringe.analysis.fitting.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.noise.band_whitening import BandWhitener
from darkfringe.analysis.noise.bands import Bands
from darkfringe.analysis.noise.fitted import _evaluate
from darkfringe.analysis.noise.photon_limit import photon_limited_errors
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.errors import SingularCovarianceError
from darkfringe.leakage.autocorrelation import covariance_of_sums
from darkfringe.leakage.factored import FactoredCovariances
from darkfringe.leakage.model import NoiseModel

from cases import KITE, OPTIMISTIC, PESSIMISTIC, ripple, scenario

BANDS = Bands(12)
SPECKLE = {
    "perturbations.terms.speckle": {"kind": "piston", "rms": "1 nm", "correlation_length": 0}
}
FEW_FRAMES = {"observation.frame_time": "5 h"}


def random_covariances(kernels, channels, modes):
    rng = np.random.default_rng(0)
    count = len(BANDS.sizes)
    blocks = rng.standard_normal((count, channels, kernels, kernels + 2))
    cores = 10 * rng.standard_normal((count, modes, max(modes - 1, 0)))  # of less than full rank
    patterns = rng.standard_normal((kernels * channels, modes))
    return FactoredCovariances(blocks @ blocks.mT, patterns, cores @ cores.mT)


def written_out(covariances):
    """Build each matrix element by element, without the code under test."""
    _, channels, kernels, _ = covariances.blocks.shape
    matrices = covariances.modes @ covariances.cores @ covariances.modes.T
    for channel, first, second in np.ndindex(channels, kernels, kernels):
        rows = (first * channels + channel, second * channels + channel)
        matrices[:, *rows] += covariances.blocks[:, channel, first, second]
    return matrices


def in_each_band(matrices, data):
    by_coefficient = np.repeat(matrices, BANDS.sizes, axis=0)
    coefficients = fft.dct(data, norm="ortho")
    return fft.idct(np.einsum("krs,...sk->...rk", by_coefficient, coefficients), norm="ortho")


@pytest.mark.parametrize("method", ["zca", "diagonal"])
@pytest.mark.parametrize("kernels, channels, modes", [(1, 7, 0), (1, 5, 5), (3, 35, 4)])
def test_the_whitener_against_full_matrices(kernels, channels, modes, method):
    covariances = random_covariances(kernels, channels, modes)
    whitener = BandWhitener(covariances, BANDS, method)
    rows = kernels * channels
    true = written_out(covariances)
    assumed = true * np.eye(rows) if method == "diagonal" else true
    precision = np.linalg.inv(assumed)
    data, model = np.random.default_rng(1).standard_normal((2, rows, BANDS.frames))

    weighed = in_each_band(precision, data)
    assert whitener.weigh(data) == pytest.approx(weighed)
    whitened_product = np.vdot(whitener.whiten(data), whitener.whiten(model))
    assert whitened_product == pytest.approx(np.vdot(weighed, model))
    zca = np.array([linalg.sqrtm(matrix) for matrix in precision])
    assert whitener.whiten_for_display(data) == pytest.approx(in_each_band(zca, data))
    assert whitener.row_precisions() == pytest.approx(np.einsum("brr->br", precision))
    assert whitener.mean_precision == pytest.approx(np.average(precision, 0, BANDS.sizes))
    assert whitener.mean_covariance == pytest.approx(np.average(true, 0, BANDS.sizes))
    assert whitener.colour_and_whiten(data) == pytest.approx(whitener.whiten(whitener.colour(data)))

    # Unit vectors in the last coefficient come out as the columns of a root of the last Σ_b.
    impulses = np.eye(rows)[..., None] * fft.idct(np.eye(BANDS.frames)[-1], norm="ortho")
    root = fft.dct(whitener.colour(impulses), norm="ortho")[..., -1].T
    np.testing.assert_allclose(root @ root.T, true[-1], atol=1e-9)

    basis = Basis(np.random.default_rng(2).standard_normal((2, kernels, channels, BANDS.frames)))
    design = np.array([basis.signal(flux) for flux in np.eye(2 * channels)])
    information = np.tensordot(design, in_each_band(precision, design), ((1, 2), (1, 2)))
    np.testing.assert_allclose(basis.information(whitener), information, atol=1e-9)


def test_photon_limited_errors_are_those_of_the_whole_fit():
    [covariance, *_] = written_out(random_covariances(kernels=3, channels=4, modes=0))
    templates = np.random.default_rng(1).standard_normal((2, 3, 4, BANDS.frames))
    templates[1, :, 0] = 0  # the field of view misses this planet in this channel
    whole_fit = SpectrumEstimator(Basis(templates), Whitener.of(covariance))
    errors = photon_limited_errors(Basis(templates), covariance)
    np.testing.assert_allclose(errors, np.sqrt(np.diag(whole_fit.covariance)))


def test_the_covariance_of_more_sums_than_one_strip_holds():
    weights = np.random.default_rng(0).standard_normal((300, 6))
    correlation = 0.7 ** np.arange(6)
    expected = weights @ linalg.toeplitz(correlation) @ weights.T
    np.testing.assert_allclose(covariance_of_sums(weights, correlation), expected, atol=1e-12)


def test_kernels_that_repeat_each_other_are_refused():
    covariances = random_covariances(kernels=2, channels=3, modes=0)
    covariances.blocks[2, 1] = 1
    with pytest.raises(SingularCovarianceError, match="independent kernels"):
        BandWhitener(covariances, BANDS)


def test_the_likelihood_and_its_derivatives_against_full_matrices():
    covariances = random_covariances(kernels=2, channels=6, modes=4)
    roots = BANDS.split(np.random.default_rng(1).standard_normal((12, BANDS.frames)))
    fit = _evaluate(covariances, roots, BANDS.sizes)

    matrices = written_out(covariances)
    precision = np.linalg.inv(matrices)
    scatter = np.array([root @ root.T for root in roots])
    deviance = BANDS.sizes @ np.linalg.slogdet(matrices).logabsdet + np.vdot(precision, scatter)
    assert fit.log_likelihood == pytest.approx(-deviance / 2)
    expected = np.einsum("jrs,brs->jb", matrices, precision)
    assert fit.precision.traces_with(covariances) == pytest.approx(expected)
    seen = np.einsum("jrs,brs->jb", matrices, precision @ scatter @ precision)
    assert fit.weighed_scatter.traces_with(covariances) == pytest.approx(seen)


@pytest.mark.parametrize("colour", [{}, ripple(1, 0.3), SPECKLE])
def test_few_modes_hold_all_of_the_leakage(colour):
    channels = {"instrument.channels.resolving_power": 50}
    model = NoiseModel(scenario(PESSIMISTIC, colour, KITE, FEW_FRAMES, channels))
    bands = [slice(0, 1), slice(20, 40)]
    factored = model.covariances(bands)
    rows, modes = factored.modes.shape
    assert modes < rows / 2
    for band, matrix in zip(bands, written_out(factored), strict=True):
        # What is left out must be small in every direction, and not only beside the strongest.
        ratios = linalg.eigvalsh(matrix, model.covariance(band))
        assert ratios == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("covariance", ["model", "calibration"])
def test_an_analysis_in_time_holds_no_matrix_for_each_band(covariance):
    case = scenario(OPTIMISTIC, {"instrument.channels.resolving_power": 200}, FEW_FRAMES)
    shape = (1, len(case.instrument.channels.centres()), case.observation.frames)
    data = np.random.default_rng(0).standard_normal(shape)

    def peak_bytes(**settings):
        analysis = df.Analysis  # the import takes memory too
        tracemalloc.start()
        try:
            analysis(case, data, covariance=covariance, **settings).spectrum(data)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    without_bands = peak_bytes(estimator="low_rank") if covariance != "model" else peak_bytes()
    one_for_each_band = 8 * len(Bands(shape[2]).sizes) * shape[1] ** 2
    assert peak_bytes(temporal=True) < without_bands + one_for_each_band / 2
