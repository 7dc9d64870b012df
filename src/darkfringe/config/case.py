"""A scenario together with its analyses: the unit of work."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from pydantic import ValidationError

from darkfringe.config.analysis import MIN_EXCEEDANCES, MIN_FRAMES_IN_TIME, AnalysisSettings
from darkfringe.config.parsing.messages import explain, refusal
from darkfringe.config.parsing.model import KeyProblem
from darkfringe.config.physical.setup import calibration_of
from darkfringe.config.physical.symmetry import rotational_symmetry
from darkfringe.config.scenario import Scenario
from darkfringe.config.surveys import Survey


@dataclass(frozen=True)
class Case:
    """A scenario with all that decides its numbers. `stream` names its random streams.

    With a `survey`, the scenario gives the instrument alone.
    """

    stream: str
    seed: int
    scenario: Scenario
    realisations: int
    store_cubes: bool
    analyses: dict[str, AnalysisSettings]
    false_alarm_probability: float
    survey: Survey | None = None

    @property
    def pools(self) -> dict[bool, int]:
        """The most calibrations that any analysis pools, by whether it whitens in time."""
        each = (
            (bool(one.temporal), one.pooled(self.realisations)) for one in self.analyses.values()
        )
        return {in_time: count for in_time, count in sorted(each) if count}

    @cached_property
    def cube_shape(self) -> tuple[int, int, int]:
        """(kernel, channel, frame), of the longer of target and calibration."""
        scenario, instrument = self.scenario, self.scenario.instrument
        frames = max(scenario.observation.frames, calibration_of(scenario).observation.frames)
        return len(instrument.matrices()[1]), len(instrument.bands()), frames

    @cached_property
    def symmetry(self) -> int:
        """How many positions look alike to the array."""
        return rotational_symmetry(self.scenario)


@contextmanager
def refusing() -> Iterator[None]:
    """Turn the faults of settings that were given in Python into a `ConfigError`."""
    try:
        yield
    except ValidationError as error:
        raise explain(error) from None
    except KeyProblem as problem:
        raise refusal([(problem.keys, str(problem))], None) from None


def check_map(scenario: Scenario, analysis: AnalysisSettings) -> None:
    """Raise `KeyProblem` if the map's radii make no sense in this scene."""
    angles = []
    for name in ("inner_radius", "radius"):
        try:
            if (offset := getattr(analysis.map, name)) is not None:
                angles.append(offset.angle(scenario.scene.distance))
        except ValueError as error:
            raise KeyProblem(("map", name), str(error)) from None
    if len(angles) == 2 and angles[0] >= angles[1]:
        raise KeyProblem("map.inner_radius", "must be less than map.radius")


def check_samples(scenario: Scenario, analysis: AnalysisSettings, samples: float) -> None:
    """Raise `KeyProblem` if so few frames give no covariance."""
    size = len(scenario.instrument.matrices()[1]) * len(scenario.instrument.bands())
    if analysis.covariance == "model":
        return
    if analysis.temporal:
        needed, remedy = MIN_FRAMES_IN_TIME + (analysis.rank or 0), "use more frames"
    elif analysis.estimator == "low_rank" or analysis.whitening == "diagonal":
        needed, remedy = 4 + (analysis.rank or 0), "use more frames"
    else:
        needed = size + 1 + 2 * analysis.hartlap
        remedy = "use shorter frames, fewer channels, 'estimator: low_rank' or 'covariance: pooled'"
    if samples < needed:
        raise KeyProblem(
            "covariance",
            f"would be singular: {samples} frames are too few for {size} channels × kernels, "
            f"which need {needed}; {remedy}",
        )


def check_noise(scenario: Scenario, analysis: AnalysisSettings, calibrations: float) -> None:
    """Raise `KeyProblem` if the scenario gives the analysis no covariance."""
    source = analysis.noise_source(scenario)
    if not _has_photon_noise(source):
        raise KeyProblem(
            "covariance",
            "would be singular: without its planets, the scene gives no noise at all; add a star, "
            "a zodi or instrument.dark_current",
        )
    is_summed = analysis.covariance == "pooled" and not analysis.temporal
    observations = min(analysis.pool or calibrations, calibrations) if is_summed else 1
    check_samples(scenario, analysis, observations * source.observation.frames)


def check_analysis(case: Case, analysis: AnalysisSettings) -> None:
    """Raise `KeyProblem` if the case cannot give what the analysis needs."""
    probability = case.false_alarm_probability
    check_map(case.scenario, analysis)
    check_noise(case.scenario, analysis, case.realisations)
    if analysis.rare_false_alarms is not None and not case.scenario.scene.active_planets:
        raise KeyProblem(
            "rare_false_alarms",
            "needs a planet to test for; add one, or limit the analysis with 'scenarios'",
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
    own = scenario.instrument
    glows = own.thermal is not None and own.thermal.emissivity > 0
    return any(one and one.enabled for one in sources) or bool(
        own.dark_current or own.read_noise or glows
    )


def _check_exceedances(name: str, available: int, probability: float) -> None:
    if available < (needed := math.ceil(MIN_EXCEEDANCES / probability - 1e-9)):
        raise KeyProblem(
            name,
            f"too few realisations: a threshold at a false-alarm probability of {probability:g} "
            f"needs {needed} of its own and gets {available}; raise realisations or the "
            "probability, or limit the analysis with 'scenarios'",
        )
