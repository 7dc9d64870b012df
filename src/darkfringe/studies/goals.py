"""Measure a tolerance's goal at a point, put it into words, and say why a point misses it."""

from dataclasses import replace
from typing import NamedTuple

import scipy

from darkfringe.analysis import rates
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case
from darkfringe.config.physical.setup import unperturbed
from darkfringe.config.studies.tolerance import Goal
from darkfringe.config.surveys import Survey
from darkfringe.forecasting.prediction import Prediction
from darkfringe.studies.points import ForecastPoint, Point
from darkfringe.studies.surveys.shares import YieldShare
from darkfringe.studies.surveys.yields import Yield
from darkfringe.wording import observing_time, short

IDEAL = "ideal"  # the name of the ideal instrument's analysis
# A share of 7 in 10 must meet a goal of "70 %", though the two may differ in their last bit.
_SHARE_DECIMALS = 12


class Trial(NamedTuple):
    """By how much a point exceeds the goal, the goal's measure there, and the point's doubts."""

    surplus: rates.Rate
    measure: rates.Rate
    doubts: str | None


def ideal_case(case: Case) -> Case:
    """Give the same case with the ideal instrument, whose one analysis is called `IDEAL`."""
    known_noise = AnalysisSettings(covariance="model")
    return replace(case, scenario=unperturbed(case.scenario), analyses={IDEAL: known_noise})


def judge(goal: Goal, point: Point) -> Trial:
    """Compare a point with the goal.

    A probability is compared as its normal quantile, which does not saturate near 0 or 1.
    """
    if goal.detection_probability is not None:
        margin = point.margin(goal.test)
        needed = float(scipy.stats.norm.ppf(goal.detection_probability))
        excess = rates.Rate(margin.value - needed, margin.low - needed, margin.high - needed)
        return Trial(excess, rates.as_probability(margin), point.doubts())
    if goal.snr is not None:
        value, error = _achieved_snr(goal, point)
        surplus = rates.Estimate(value - goal.snr, error)
    else:
        assert goal.uncertainty_ratio is not None
        value, error = point.flux_error_ratio(goal.band)
        surplus = rates.Estimate(goal.uncertainty_ratio - value, error)
    return Trial(surplus.interval(), rates.Estimate(value, error).interval(), point.doubts())


def yield_share(goal: Goal, result: Yield, ideal: Yield) -> YieldShare:
    """Count the planets that the goal means, in a survey and in that of the ideal instrument."""
    is_all = _counted_planets(goal, result.survey) == "all"
    column = "detections" if is_all else "habitable_detections"
    return YieldShare(result.counts_by_universe()[column], ideal.counts_by_universe()[column])


def judge_yield(goal: Goal, result: Yield, ideal: Yield) -> Trial:
    """Compare a survey's share of the ideal instrument's yield with the goal."""
    assert goal.yield_share is not None
    share, error = yield_share(goal, result, ideal).estimate()
    surplus = rates.Estimate(round(share - goal.yield_share, _SHARE_DECIMALS), error)
    reach = rates.INTERVAL_WIDTHS * error
    measure = rates.Rate(share, max(share - reach, 0.0), share + reach)
    return Trial(surplus.interval(), measure, result.doubts_in_words())


def _counted_planets(goal: Goal, survey: Survey) -> str:
    """Say whether a share of the yield counts `all` planets or the `habitable` ones."""
    return goal.yield_of or survey.optimise_for


def _achieved_snr(goal: Goal, point: Point) -> rates.Estimate:
    """Give the signal-to-noise that the goal means: a feature's, a channel's or the detection's."""
    scenario = point.case.scenario
    if goal.feature is not None:
        return point.feature_snr(goal.feature_label(scenario))
    if goal.wavelength is not None:
        return point.channel_snr(goal.flux_index(scenario))
    return point.achieved_snr()


def shortfall(goal: Goal, point: Point) -> str:
    """Say what it would take to reach a goal's `snr` at a point that misses it.

    The ideal instrument is forecast, and times grow as in `forecasting/exposure.py`.
    """
    assert goal.snr is not None
    case = ideal_case(point.case)
    scenario = case.scenario
    prediction = Prediction(scenario, case.analyses[IDEAL], case.false_alarm_probability)
    ideal_snr = _achieved_snr(goal, ForecastPoint(case, IDEAL, prediction)).value
    if not ideal_snr > 0:
        return (
            "no time is enough, since the kernels get no signal from that. Check the planet's "
            "spectrum, and that it lies in the field of view"
        )

    text = f"it reaches {short(_achieved_snr(goal, point).value)}"
    if ideal_snr >= goal.snr:
        return (
            f"{text}, and the ideal instrument {short(ideal_snr)}; widen the range, or improve the "
            "rest of the instrument or the analysis"
        )
    observed = scenario.observation.frames * scenario.observation.frame_time
    needed = observed * (goal.snr / ideal_snr) ** 2
    return (
        f"{text}, and even the ideal instrument only {short(ideal_snr)}, which would need "
        f"{observing_time(needed)} in place of {observing_time(observed)}"
    )


def in_words(goal: Goal, case: Case) -> str:
    """Word the goal for a table. The `case` is any of the study's points."""
    if goal.yield_share is not None:
        assert case.survey is not None
        planets = _counted_planets(goal, case.survey)
        return f"yield of {planets} planets >= {100 * goal.yield_share:g} % of the ideal"
    if goal.detection_probability is not None:
        return (
            f"{goal.test} detection probability >= {goal.detection_probability:g} at a "
            f"false-alarm probability of {case.false_alarm_probability:g}"
        )
    of_planet = "" if goal.planet is None else f" of planet {goal.planet}"
    if goal.feature is not None:
        return f"achieved significance of {goal.feature}{of_planet} >= {goal.snr:g}"
    if goal.wavelength is not None:
        channel = f"at {goal.wavelength * 1e6:g} um"
        return f"achieved signal-to-noise{of_planet} {channel} >= {goal.snr:g}"
    if goal.snr is not None:
        return f"achieved signal-to-noise >= {goal.snr:g}"
    words = f"flux error <= {goal.uncertainty_ratio:g} times the ideal"
    if goal.band is not None:
        words += f" from {goal.band[0] * 1e6:g} to {goal.band[1] * 1e6:g} um"
    return words


def measure_and_level(goal: Goal) -> tuple[str, float | None]:
    """Give the label of the goal's measure for a figure, and the level that it must reach."""
    if goal.yield_share is not None:
        return "Yield over the ideal (fraction)", goal.yield_share
    if goal.detection_probability is not None:
        return "Detection probability (fraction)", goal.detection_probability
    if goal.feature is not None:
        return "Feature's achieved significance (σ)", goal.snr
    if goal.wavelength is not None:
        return "Channel's flux over its real error (σ)", goal.snr
    if goal.snr is not None:
        return "Achieved signal-to-noise (σ)", goal.snr
    return "Flux error over the ideal (ratio)", goal.uncertainty_ratio
