"""The `note` column: why a number is missing, or a false-alarm rate is not the one asked for.

The rules are in docs/analysis.md, "When a false-alarm rate is wrong". Whether a rate is wrong is
measured. Its causes are not: they are inferred from the configuration.
"""

import math
from collections.abc import Iterator
from typing import Any

import scipy

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS
from darkfringe.analysis.performance import Performance
from darkfringe.config.analysis import MIN_EXCEEDANCES
from darkfringe.config.assumed_combiner import assumed_matrix
from darkfringe.config.physical.setup import has_constant_signal, is_perturbed
from darkfringe.config.physical.symmetry import ambiguity

TEST_NAMES = {"np": "the Neyman-Pearson test", "ed": "the energy detector"}

WRONG_FACTOR = 2.0  # a rate is wrong if it is off by more than this factor
_SIGNIFICANT_ERRORS = 3.0
_FEWEST_REALISATIONS = 10  # the width of fewer says nothing
_NOTICEABLE_SHIFT = 0.2  # of a threshold, in widths of the statistic
_USUAL_RANK = 2  # the modes of a low-rank covariance, if `rank` does not say
_BETTER_ESTIMATE = "use 'covariance: fitted' or 'covariance: pooled'"

# The keys of a scenario in which a calibrator may differ, and still have the target's noise.
_KEYS_WITHOUT_NOISE: Any = {
    "scene": {"planets": True, "exozodi": {"offset"}},
    "observation": True,
    "calibrator": True,
}


def notes(performance: Performance) -> Iterator[str]:
    """Yield the notes on one analysis. None holds a semicolon, which separates them in a table."""
    case = performance.case
    analysis = performance.analysis
    if analysis.subtracts_mean(case.scenario):
        yield "means over time are removed"
    if not case.scenario.scene.active_planets:
        yield "no planet, so no Neyman-Pearson test"
    elif case.symmetry > 1:
        yield ambiguity(case.symmetry)
    if analysis.covariance == "self":
        yield "the energy detector is undefined with covariance: self"
    for test in TESTS:
        direction = _wrong_direction(performance, test)
        if direction:
            causes = ", and ".join(_causes(performance, test))
            yield f"{TEST_NAMES[test]} gives too {direction} false alarms because {causes}"


def _wrong_direction(performance: Performance, test: str) -> str | None:
    """`many` or `few` if the test gives too many or too few false alarms, and otherwise None."""
    asked = performance.probability
    counted = performance.false_alarms(test)
    if counted.low > WRONG_FACTOR * asked:
        return "many"
    if counted.high < asked / WRONG_FACTOR:
        return "few"
    if counted.high > WRONG_FACTOR * asked and _moments_show_too_many(performance, test):
        return "many"
    return None


def _moments_show_too_many(performance: Performance, test: str) -> bool:
    """Whether a normal law with the measured mean and width of z clearly gives too many.

    A run that is too short to count its false alarms still shows this.
    """
    null = performance.z(test, "h0")
    if performance.aside or len(null) < _FEWEST_REALISATIONS or not rates.width(null) > 0:
        return False
    threshold = performance.threshold(test)
    true_clearance = (threshold - null.mean()) / rates.width(null)  # in measured widths
    error = math.sqrt(1 / len(null) + threshold**2 * rates.width_variance(null))
    is_far = scipy.stats.norm.sf(true_clearance) > WRONG_FACTOR * scipy.stats.norm.sf(threshold)
    is_significant = threshold - true_clearance > _SIGNIFICANT_ERRORS * error
    return bool(is_far and is_significant)


def _causes(performance: Performance, test: str) -> list[str]:
    """The likely causes of a wrong rate, each with the key that cures it."""
    if performance.aside:
        return ["its threshold rests on few realisations (raise 'threshold_realisations')"]
    causes = [*_wrong_assumptions(performance), *_noisy_estimate(performance, test)]
    if causes:
        return causes

    # The covariance between rows seems right, which leaves the frames and the tails.
    analysis = performance.analysis
    if test == "np" and not analysis.temporal:
        return ["the noise is correlated in time (use 'temporal: true')"]
    if test == "np" and analysis.covariance in ("calibration", "self"):
        return [f"one observation shows too little of the slow noise ({_BETTER_ESTIMATE})"]
    cure = _empirical_cure(performance)
    if test == "np" and analysis.covariance == "fitted":
        return [f"the noise is not Gaussian, or has a shape that the fit lacks ({cure})"]
    if analysis.temporal:
        return [f"the noise is not Gaussian ({cure})"]
    return [f"the noise is correlated in time or is not Gaussian ({cure})"]


def _empirical_cure(performance: Performance) -> str:
    """Advise an empirical threshold, for which half of the realisations are set aside."""
    for_threshold = math.ceil(MIN_EXCEEDANCES / performance.probability - rates.ROUNDING)
    return f"use 'threshold: empirical', with {2 * for_threshold:,} realisations"


def _wrong_assumptions(performance: Performance) -> Iterator[str]:
    """Yield what the analysis assumes of the data, although the scenario says otherwise."""
    analysis = performance.analysis
    scenario = performance.case.scenario
    if has_constant_signal(scenario) and not analysis.subtracts_mean(scenario):
        yield "the kernels hold a constant signal (use 'subtract_mean: true')"
    is_nominal = assumed_matrix(analysis.assumed_combiner, scenario.instrument) is not None
    if is_nominal and analysis.covariance == "fitted":
        yield "the fitted shapes are not those of the actual combiner (remove 'assumed_combiner')"
    exozodi = scenario.scene.exozodi
    if exozodi and exozodi.is_offset:
        yield (
            "the offset exozodi gives a signal of its own, which no key of an analysis removes "
            "(compare with a scenario that has 'offset: null')"
        )
    if analysis.whitening == "diagonal" and is_perturbed(scenario):
        yield "the perturbations correlate the channels (use 'whitening: zca')"
    elif analysis.rank is not None and is_perturbed(scenario):
        yield "the covariance may have more modes than 'rank' (raise it, or leave it out)"
    assumed_noise = analysis.noise_source(scenario).model_dump(exclude=_KEYS_WITHOUT_NOISE)
    if assumed_noise != scenario.model_dump(exclude=_KEYS_WITHOUT_NOISE):
        yield f"the calibrator's noise is not the target's ({_empirical_cure(performance)})"


def _noisy_estimate(performance: Performance, test: str) -> Iterator[str]:
    """Yield a cause if the covariance rests on too few frames."""
    expected_shift = _shift_from_estimation(performance, test)
    if not expected_shift > _NOTICEABLE_SHIFT:
        return
    # For the Neyman-Pearson test or a pool, the estimate takes the blame only if it explains half
    # of the shift that is seen.
    null = performance.z(test, "h0")
    measured_shift = null.mean() + performance.threshold(test) * (rates.width(null) - 1)
    is_pooled = performance.analysis.covariance == "pooled"
    if test == "ed" and not is_pooled:  # any estimate from one observation widens this test
        yield "a covariance from one observation is noisy (use 'covariance: pooled')"
    elif expected_shift > measured_shift / 2 and is_pooled:
        yield "too few calibrations are pooled (raise 'pool' or 'realisations')"
    elif expected_shift > measured_shift / 2:
        yield f"a covariance from one observation is noisy ({_BETTER_ESTIMATE})"


def _shift_from_estimation(performance: Performance, test: str) -> float:
    """Roughly how far the errors of an estimated covariance move the right threshold, in z.

    From n samples of p rows, the inverse is too large by the fraction (p + 1)/(n − p − 2), which
    is `hartlap_factor` less 1. That widens the Neyman-Pearson test's z by about the same fraction.
    It raises the mean of yᵀy by that fraction of its N degrees of freedom, whose width is √(2N);
    and the estimate's scatter widens yᵀy by √(1 + frames/n).
    """
    analysis = performance.analysis
    case = performance.case
    if analysis.covariance == "model":
        return 0.0
    observations = max(analysis.pooled(case.realisations), 1)
    samples = analysis.noise_source(case.scenario).observation.frames * observations

    kernels, channels, _ = case.cube_shape
    coupled_rows = 1 if analysis.whitening == "diagonal" else kernels * channels
    if analysis.estimator == "low_rank" or analysis.temporal:
        # A full covariance has p/2 free numbers for each row, and a low-rank one has one a mode.
        coupled_rows = min(coupled_rows, 2 * (analysis.rank or _USUAL_RANK))
    bias = (coupled_rows + 1) / max(samples - coupled_rows - 2, 1)
    if analysis.covariance == "fitted":  # it estimates a few weights, and no matrix
        bias = 0.0

    threshold = performance.threshold(test)
    if test == "np":
        return bias * threshold
    widening = math.sqrt(1 + case.scenario.observation.frames / samples) - 1
    return bias * math.sqrt(performance.degrees / 2) + widening * threshold
