"""Tell what a campaign is mainly about, which decides what its report leads with.

The rule is that of docs/results.md, "The report". It needs only the configuration, since the choice
of figures does.
"""

from enum import Enum, auto

from darkfringe.config.campaign import Campaign
from darkfringe.config.physical.features import named_features


class Subject(Enum):
    """The questions that a campaign may ask, in the order in which a report answers them."""

    SURVEYS = auto()
    DETECTION = auto()
    FEATURES = auto()
    TOLERANCES = auto()
    SWEEPS = auto()
    SENSITIVITY = auto()
    FALSE_ALARMS = auto()


def subject_of(campaign: Campaign) -> Subject:
    """Choose a survey if there is one, and else what the campaign has most of.

    Every study needs a scenario, so a kind of study wins if it is as frequent as the scenarios.
    """
    if campaign.surveys:
        return Subject.SURVEYS
    settings = campaign.settings
    study_counts = {
        Subject.TOLERANCES: len(settings.tolerances),
        Subject.SWEEPS: len(settings.sweeps),
        Subject.SENSITIVITY: len(settings.sensitivity),
    }
    commonest_study = max(study_counts, key=study_counts.__getitem__)
    if study_counts[commonest_study] >= len(campaign.cases):
        return commonest_study

    cases = campaign.cases.values()
    if any(named_features(case.scenario.scene) for case in cases):
        return Subject.FEATURES
    has_planets = any(case.scenario.scene.active_planets for case in cases)
    has_rare_alarms = any(analysis.rare_false_alarms for analysis in settings.analyses.values())
    if has_rare_alarms or not has_planets:
        return Subject.FALSE_ALARMS
    return Subject.DETECTION
