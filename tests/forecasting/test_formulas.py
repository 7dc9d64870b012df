"""Single formulas of the forecast, against full matrices and against random draws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, linalg, stats

from darkfringe.config.analysis import AnalysisSettings
from darkfringe.forecasting.estimated_covariance import estimation_cost
from darkfringe.forecasting.planet_batches import _solve
from darkfringe.forecasting.signal_to_noise import variance_of_waves
from darkfringe.instrument.terms import Sampling
from darkfringe.leakage.autocorrelation import (
    autocorrelation,
    cosine_powers,
    covariance_of_sums,
    fourier_powers,
)

from cases import scenario


@given(st.integers(1, 40), st.integers(0, 2**32))
def test_sums_over_time_against_the_full_matrix(frames, seed):
    rng = np.random.default_rng(seed)
    correlation = fft.irfft(rng.random(frames + 1))[:frames]
    matrix = linalg.toeplitz(correlation)
    weights = rng.standard_normal((3, frames))
    assert covariance_of_sums(weights, correlation) == pytest.approx(weights @ matrix @ weights.T)
    cosines = fft.dct(np.eye(frames), norm="ortho", axis=0)
    assert cosine_powers(correlation) == pytest.approx(np.diag(cosines @ matrix @ cosines.T))
    phasors = linalg.dft(frames, scale="sqrtn")
    periodogram = np.diag(phasors @ matrix @ phasors.conj().T).real
    assert fourier_powers(correlation) == pytest.approx(periodogram)


def test_frames_and_waves_give_the_same_variance():
    """A survey's waves and a prediction's frames agree for noise that repeats with the rotation."""
    rng = np.random.default_rng(0)
    frames = 32
    rows = 3
    correlation = fft.irfft(rng.random(frames // 2 + 1))
    root = rng.standard_normal((rows, rows))
    covariance = root @ root.T
    harmonics = np.array([1, 3, 5, 7])
    wave_weights = rng.standard_normal((len(harmonics), rows))
    phases = 2 * np.pi * np.outer(harmonics, np.arange(frames)) / frames
    frame_weights = wave_weights.T @ np.cos(phases) * np.sqrt(2 / frames)

    by_frames = np.vdot(covariance, covariance_of_sums(frame_weights, correlation))
    by_waves = variance_of_waves(covariance, wave_weights, fourier_powers(correlation)[harmonics])
    assert by_waves == pytest.approx(by_frames)


def test_scaling_to_an_exact_rms_evens_the_lines_out():
    sampling = Sampling(scenario({"observation.frame_time": "2.5 h"}))
    draws = 20_000
    lag = 48
    # The sum of 1/n³ is 1.202.
    shares = np.r_[0, np.arange(1.0, len(sampling.frequency)) ** -3] / 1.202
    normals = np.random.default_rng(0).standard_normal((draws, len(shares), 2))
    series = sampling.series(normals, sampling.line_widths(shares), np.ones(1))
    products = np.mean(series * np.roll(series, lag, axis=1), axis=1)
    error = products.std() / np.sqrt(draws)
    assert abs(autocorrelation(shares, sampling)[lag] - products.mean()) < 4 * error


def test_the_cost_of_an_estimate_is_that_of_drawn_sample_covariances():
    degrees = 20
    rows = 4
    draws = 20_000
    samples = stats.wishart.rvs(degrees, np.eye(rows) / degrees, size=draws, random_state=0)
    inverses = np.linalg.inv(samples)
    true_noise = np.diag([1.0, 2.0, 10.0, 30.0])
    cost = estimation_cost(AnalysisSettings(covariance="calibration"), degrees, rows)

    first_moment = inverses[:, 0, 0]
    assert abs(first_moment.mean() - cost.bias) < 4 * stats.sem(first_moment)
    second_moment = (inverses @ true_noise @ inverses)[:, 0, 0]
    expected = cost.bias**2 * (cost.growth * true_noise[0, 0] + cost.mixing * np.trace(true_noise))
    assert abs(second_moment.mean() - expected) < 4 * stats.sem(second_moment)


def test_a_batch_is_whitened_in_full_if_any_planet_has_correlated_rows():
    covariance = np.array([np.eye(2), [[1, 0.5], [0.5, 1]]])
    signals = np.ones((2, 1, 2))
    weights = _solve(covariance, signals, mixes_rows=True)
    np.testing.assert_allclose(weights[:, 0], [[1, 1], [2 / 3, 2 / 3]])
