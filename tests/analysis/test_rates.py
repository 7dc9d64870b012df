"""Thresholds, rates and their Monte Carlo errors, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.detection import Theory
from darkfringe.studies.bisection import find_crossing


def test_thresholds_and_detection_probabilities_have_their_closed_forms():
    assert Theory("np", 10, 25.0).threshold(0.00135) == pytest.approx(3, abs=1e-4)
    assert Theory("np", 10, 25.0).law(True).sf(15) == pytest.approx(stats.norm.cdf(2))
    two = Theory("ed", 2, 0.0)
    assert two.from_standard(two.threshold(0.01)) == pytest.approx(-2 * np.log(0.01))


def test_no_event_gives_the_exact_binomial_limit():
    assert rates.rate(np.zeros(100, bool)) == pytest.approx((0, 0, 1 - 0.025 ** (1 / 100)))
    assert np.isnan(rates.rate_above(np.array([np.nan]), 1).value)


def test_empirical_thresholds_are_unbiased_for_any_law():
    samples = np.random.default_rng(0).standard_cauchy((4000, 199))
    true_rates = stats.cauchy.sf([rates.empirical_threshold(sample, 0.05) for sample in samples])
    assert abs(true_rates.mean() - 0.05) < 4 * true_rates.std() / np.sqrt(4000)


@pytest.mark.parametrize(
    ("measure", "truth"),
    [
        (rates.achieved_snr, 4.0),
        (lambda null, planet: rates.detection_margin(null, planet, stats.norm.sf(3)), 1.0),
    ],
)
def test_errors_match_the_scatter(measure, truth):
    rng = np.random.default_rng(0)
    count = 600
    estimates = np.array(
        [measure(rng.normal(5, 2, 1000), rng.normal(13, 2, 1000)) for _ in range(count)]
    )
    pulls = (estimates[:, 0] - truth) / estimates[:, 1]
    assert abs(pulls.mean()) < 4 / np.sqrt(count) and abs(pulls.std() - 1) < 4 / np.sqrt(2 * count)


@pytest.mark.statistics
@pytest.mark.parametrize("count", [4, 8, 30])
@pytest.mark.parametrize("snr", [1.2, 200])
def test_the_signal_to_noise_of_a_short_run_has_an_honest_error(count, snr):
    runs = np.random.default_rng(0).normal(size=(2000, 2, count))
    values, errors = np.transpose([rates.achieved_snr(null, other + snr) for null, other in runs])
    for reach in (1, rates.INTERVAL_WIDTHS):
        promised = 1 - 2 * stats.norm.sf(reach)
        covered = np.mean(np.abs(values - snr) < reach * errors)
        assert covered > promised - 4 * np.sqrt(promised * (1 - promised) / len(runs))


@pytest.mark.statistics
@pytest.mark.parametrize("count", [4, 8, 30])
@pytest.mark.parametrize("snr", [1.2, 4.3])
def test_the_detection_probability_of_a_short_run_has_an_honest_interval(count, snr):
    runs = np.random.default_rng(0).normal(size=(800, 2, count))
    _, low, high = np.transpose(
        [rates.margin_interval(null, other + snr, stats.norm.sf(3)) for null, other in runs]
    )
    truth = snr - 3
    most_misses = 0.025 + 4 * np.sqrt(0.025 * 0.975 / len(runs))
    assert np.mean(low > truth) < most_misses and np.mean(high < truth) < most_misses


def test_many_realisations_give_the_interval_of_the_margins_standard_error():
    null, planet = np.random.default_rng(0).normal([[0], [4]], [[1], [1.5]], size=(2, 100_000))
    value, *ends = rates.as_probability(rates.margin_interval(null, planet, 0.001))
    _, *expected = rates.as_probability(rates.detection_margin(null, planet, 0.001).interval())
    # The two differ in the next order of 1/√n.
    assert np.subtract(ends, value) == pytest.approx(
        np.subtract(expected, value), rel=4 / 100_000**0.5
    )


def test_the_roc_curve_of_two_normal_laws():
    rng = np.random.default_rng(0)
    count = 200_000
    alarms = np.array([1e-7, 0.05, 0.5, 1])
    curve = rates.roc_curve(rng.normal(size=count), rng.normal(1, size=count), alarms)
    assert np.isnan(curve[0])
    np.testing.assert_allclose(
        curve[1:], stats.norm.sf(stats.norm.isf(alarms[1:]) - 1), atol=4 / np.sqrt(count)
    )


def test_bisection_finds_the_crossing_or_says_why_not():
    def search(offset, slope=1):
        return find_crossing(lambda x: rates.Estimate(offset - slope * x, 0.05).interval(), 6)

    assert search(0.4)[1:] == pytest.approx((0.4, 0.4 - 0.098, 0.4 + 0.098), abs=1e-4)
    assert [search(2).status, search(-1).status, search(-0.5, -1).status] == [
        "met everywhere",
        "met nowhere",
        "met at the wrong end",
    ]
