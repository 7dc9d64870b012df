"""The `note` column: why a number is missing, or a false-alarm rate is not the one asked for."""

import math
from collections.abc import Iterator

from scipy import stats

from darkfringe.analysis import rates
from darkfringe.analysis.detection import TESTS
from darkfringe.analysis.performance import Performance
from darkfringe.config.analysis import MIN_EXCEEDANCES
from darkfringe.config.physical.setup import has_constant_signal, is_perturbed
from darkfringe.config.physical.symmetry import ambiguity

TEST_NAMES = {"np": "the Neyman-Pearson test", "ed": "the energy detector"}
_FAR = 2.0  # times the probability asked for
_SIGNIFICANT = 3.0  # standard errors
_FEWEST = 10  # realisations whose width says anything
_NOTICEABLE = 0.2  # shift of a threshold, in widths


def notes(performance: Performance) -> Iterator[str]:
    """None holds a semicolon, which separates them."""
    case, analysis = performance.case, performance.analysis
    if analysis.centres(case.scenario):
        yield "means over time are removed"
    if not case.scenario.scene.active_planets:
        yield "no planet, so no Neyman-Pearson test"
    elif case.symmetry > 1:
        yield ambiguity(case.symmetry)
    if analysis.covariance == "self":
        yield "the energy detector is undefined with covariance: self"
    for test in TESTS:
        if direction := _direction(performance, test):
            causes = ", and ".join(_causes(performance, test))
            yield f"{TEST_NAMES[test]} gives too {direction} false alarms because {causes}"


def _direction(performance: Performance, test: str) -> str | None:
    """`many` or `few`. A run that is too short to count false alarms still shows their law."""
    asked, counted = performance.probability, performance.false_alarms(test)
    if counted.low > _FAR * asked:
        return "many"
    if counted.high < asked / _FAR:
        return "few"
    null, threshold = performance.z(test, "h0"), performance.threshold(test)
    if performance.aside or len(null) < _FEWEST or not rates.width(null) > 0:
        return None
    clearance = (threshold - null.mean()) / rates.width(null)
    error = math.sqrt(1 / len(null) + threshold**2 * rates.width_variance(null))
    is_far = stats.norm.sf(clearance) > _FAR * stats.norm.sf(threshold)
    is_sure = threshold - clearance > _SIGNIFICANT * error
    return "many" if is_far and is_sure and counted.high > _FAR * asked else None


def _causes(performance: Performance, test: str) -> list[str]:
    """Each with the key that cures it."""
    if performance.aside:
        return ["its threshold rests on few realisations (raise 'threshold_realisations')"]
    needed = 2 * math.ceil(MIN_EXCEEDANCES / performance.probability - 1e-9)
    measured = f"use 'threshold: empirical', with {needed:,} realisations"
    if causes := list(_wrong_covariance(performance, test, measured)):
        return causes
    analysis = performance.analysis
    if test == "np" and not analysis.temporal:
        return ["the noise is correlated in time (use 'temporal: true')"]
    if test == "np" and analysis.covariance in ("calibration", "self"):
        return ["one observation shows too little of the slow noise (use 'covariance: pooled')"]
    slow = "is correlated in time or " * (not analysis.temporal)
    return [f"the noise {slow}is not Gaussian ({measured})"]


def _wrong_covariance(performance: Performance, test: str, measured: str) -> Iterator[str]:
    analysis, scenario = performance.analysis, performance.case.scenario
    source = analysis.noise_source(scenario)
    if has_constant_signal(scenario) and not analysis.centres(scenario):
        yield "the kernels hold a constant signal (use 'subtract_mean: true')"
    if (disc := scenario.scene.exozodi) and disc.is_offset:
        yield (
            "the offset exozodi gives a signal of its own, which no key of an analysis removes "
            "(compare with a scenario that has 'offset: null')"
        )
    if analysis.whitening == "diagonal" and is_perturbed(scenario):
        yield "the perturbations correlate the channels (use 'whitening: zca')"
    elif analysis.rank is not None and is_perturbed(scenario):
        yield "the covariance may have more modes than 'rank' (raise it, or leave it out)"
    sky = {
        "scene": {"planets": True, "exozodi": {"offset"}},
        "observation": True,
        "calibrator": True,
    }
    if source.model_dump(exclude=sky) != scenario.model_dump(exclude=sky):  # type: ignore[arg-type]
        yield f"the calibrator's noise is not the target's ({measured})"
    expected = _estimation_error(performance, test, source.observation.frames)
    if expected > _NOTICEABLE and analysis.covariance != "pooled":
        yield "a covariance from one observation is noisy (use 'covariance: pooled')"
    elif expected > _NOTICEABLE:
        # A pool's small error must not take the blame for a larger one.
        null, threshold = performance.z(test, "h0"), performance.threshold(test)
        if 2 * expected > null.mean() + threshold * (rates.width(null) - 1):
            yield "too few calibrations are pooled (raise 'pool' or 'realisations')"


def _estimation_error(performance: Performance, test: str, frames: int) -> float:
    """Roughly how far the noise in a sample covariance moves a threshold, in widths."""
    analysis, case = performance.analysis, performance.case
    if analysis.covariance == "model":
        return 0.0
    samples = frames * max(analysis.pooled(case.realisations), 1)
    kernels, channels, _ = case.cube_shape
    coupled = 1 if analysis.whitening == "diagonal" else kernels * channels
    if analysis.estimator == "low_rank" or analysis.temporal:
        coupled = min(coupled, 2 * (analysis.rank or 2))
    bias = (coupled + 1) / max(samples - coupled - 2, 1)
    if test == "np":
        return bias * performance.threshold(test)
    scatter = math.sqrt(1 + case.scenario.observation.frames / samples) - 1
    return bias * math.sqrt(performance.degrees / 2) + scatter * performance.threshold(test)
