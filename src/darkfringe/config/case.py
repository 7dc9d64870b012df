"""A scenario together with its analyses: the unit of work."""

import math
from dataclasses import dataclass

from darkfringe.config.analysis import MIN_EXCEEDANCES, Analysis
from darkfringe.config.model import KeyProblem
from darkfringe.config.scenario import Scenario, calibration_of


@dataclass(frozen=True)
class Case:
    """A scenario with all that decides its numbers. `stream` names its random streams."""

    stream: str
    seed: int
    scenario: Scenario
    realisations: int
    store_cubes: bool
    analyses: dict[str, Analysis]
    false_alarm_probability: float


def check_analysis(case: Case, analysis: Analysis) -> None:
    """Raise `KeyProblem` if the case cannot give what the analysis needs."""
    probability = case.false_alarm_probability
    angles = []
    for name in ("inner_radius", "radius"):
        try:
            if (offset := getattr(analysis.map, name)) is not None:
                angles.append(offset.angle(case.scenario.scene.distance))
        except ValueError as error:
            raise KeyProblem(("map", name), str(error)) from None
    if len(angles) == 2 and angles[0] >= angles[1]:
        raise KeyProblem("map.inner_radius", "must be less than map.radius")
    instrument = case.scenario.instrument
    size = len(instrument.matrices()[1]) * len(instrument.bands())
    source = case.scenario if analysis.covariance == "self" else calibration_of(case.scenario)
    samples = source.observation.frames
    if analysis.covariance == "pooled":
        samples *= min(analysis.pool or case.realisations, case.realisations)
    if analysis.estimator == "low_rank" or analysis.whitening == "diagonal":
        needed, remedy = 4 + (analysis.rank or 0), "use more frames"
    else:
        needed = size + 1 + 2 * analysis.hartlap
        remedy = "use shorter frames, fewer channels, 'estimator: low_rank' or 'covariance: pooled'"
    if not _has_photon_noise(source):
        raise KeyProblem(
            "covariance",
            "would be singular: without its planets, the scene gives no noise at all; add a star, "
            "a zodi or instrument.dark_current",
        )
    if samples < needed:
        raise KeyProblem(
            "covariance",
            f"would be singular: {samples} frames are too few for {size} channels × kernels, "
            f"which need {needed}; {remedy}",
        )
    if analysis.threshold == "empirical":
        aside = analysis.set_aside(case.realisations)
        if aside >= case.realisations:
            raise KeyProblem("threshold_realisations", "leaves no realisations for the rates")
        _check_exceedances("threshold", aside, probability)
    if analysis.blind_search is not None:
        aside = analysis.searched(case.realisations) // 2
        _check_exceedances("blind_search", aside, analysis.search_probability(probability))


def _has_photon_noise(scenario: Scenario) -> bool:
    scene = scenario.scene
    sources = (
        scene.star,
        scene.local_zodi,
        scene.exozodi if scene.exozodi and scene.exozodi.level else None,
    )
    return any(one and one.enabled for one in sources) or scenario.instrument.dark_current > 0


def _check_exceedances(name: str, available: int, probability: float) -> None:
    if available < (needed := math.ceil(MIN_EXCEEDANCES / probability - 1e-9)):
        raise KeyProblem(
            name,
            f"too few realisations: a threshold at a false-alarm probability of {probability:g} "
            f"needs {needed} of its own and gets {available}; raise realisations or the "
            "probability, or limit the analysis with 'scenarios'",
        )
