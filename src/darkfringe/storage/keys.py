"""The keys of results. Equal keys mean equal numbers, so work with the right key can be reused.

A key is a hash of everything that decides a result: the settings that enter it, the checksums of
the tables that it reads, the keys of the results that it is made from, and the revision of the
code that makes it. For one case, which is a scenario with its seed and analyses, they form a chain:

    simulation_key    the counts of each realisation
    records_key       what an analysis records of each realisation
    case_key          the stores and tables that sum up all realisations

Each key leaves out what does not matter to it. The first two do not depend on the number of
realisations, so a campaign can be extended, and none depends on the name of a file or on where the
work runs.

A key must not change between releases unless the numbers do. So the code enters through revisions
that we raise deliberately, and not through a hash of the source. And a new setting must default to
None, because settings that are None are left out of the hash.
"""

import hashlib
import json
from typing import Any, Literal

from pydantic import BaseModel

from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import Case
from darkfringe.config.physical.features import named_features
from darkfringe.config.record import dump, without_file_names

Stage = Literal[
    "simulation",
    "analysis",
    "fits",
    "tails",
    "statistics",
    "model",
    "studies",
    "planets",
    "surveys",
    "figures",
    "report",
]

# Raise a stage's revision when its numbers change, or the look of figures or report, and at no
# other time: users then compute it anew. tests/storage/test_revisions.py notices an omission.
REVISIONS: dict[Stage, int] = {
    "simulation": 1,  # the counts
    "analysis": 1,  # the records of each realisation
    "fits": 3,  # those records that come from position fits, as the count of planets does
    "tails": 1,  # the estimates of rare false alarms
    "statistics": 4,  # the stores and the summary that follow from the records
    "model": 2,  # what the figures show of an instrument
    "studies": 4,  # the tables and stores of studies
    "planets": 1,  # each planet's signal-to-noise in a survey
    "surveys": 1,  # the schedule and the yields
    "figures": 5,
    "report": 5,
}
# Format 1 hashed the source code where we now have revisions. Its counts and records are still
# good, so these revisions enter a key as the hashes that format 1 had.
_AS_IN_FORMAT_1 = {("simulation", 1): "ca806f20d58fe11b", ("analysis", 1): "7dc083625f1a3f0a"}
# These hexadecimal digits hold 64 bits: short enough for a file's name, and safe from collisions.
_KEY_LENGTH = 16


def digest(*parts: Any) -> str:
    """Hash configuration models, and values that JSON can hold, into a key. Order matters."""
    text = json.dumps(parts, default=_model_as_json)
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_LENGTH]


def _model_as_json(value: Any) -> Any:
    if not isinstance(value, BaseModel):
        raise TypeError(f"no digest for {type(value)}")
    return without_file_names(dump(value))


def revision(stage: Stage) -> str:
    """The text that stands for the present code of a stage in a key."""
    number = REVISIONS[stage]
    return _AS_IN_FORMAT_1.get((stage, number), f"{stage} {number}")


def simulation_key(case: Case) -> str:
    """The key of each realisation's counts, however many there are and whether they are stored."""
    scenario = case.without_features().scenario
    physics = scenario.model_copy(update={"realisations": None, "store_cubes": None})
    return digest(revision("simulation"), case.seed, case.stream, physics)


def records_key(case: Case) -> str:
    """The part of the key of each realisation's records that all analyses of a case share.

    The caller hashes it together with the settings of one analysis, and its `analysis_tags`.

    Where a release changes the records of only some cases, those get a tag here in place of a new
    revision, and all other cases keep their work. A tag's text is hashed, so it must not change.
    """
    tags = []
    if len(case.scenario.scene.active_planets) > 1:
        tags.append("tests of each planet")
    if case.symmetry > 1:
        tags.append("equivalent positions")
    return digest(simulation_key(case), revision("analysis"), *tags)


def analysis_tags(analysis: AnalysisSettings, in_study: bool = False) -> list[str]:
    """The tags, as in `records_key`, where a release changed the records of only some analyses.

    The point of a study has no bootstrap, and keeps no whitened data.
    """
    if analysis.covariance == "fitted":
        return ["a power for each weight"]  # the fit stops at another place near its maximum
    if in_study or not analysis.temporal:
        return []
    # A whitening in time is known but for a rotation, which the bootstrap's draws depend on.
    is_learnt = analysis.covariance != "model"
    if is_learnt and analysis.whitening == "pca":
        return ["blocks and modes"]  # here the stored whitened data depend on it too
    if analysis.bootstrap and (not is_learnt or analysis.whitening == "diagonal"):
        return ["blocks and modes"]
    return []


def case_key(case: Case) -> str:
    """The key of everything that is derived from a case, by all of its analyses."""
    # Which other scenarios an analysis applies to makes no difference to this one.
    analyses = [
        (name, analysis.model_copy(update={"scenarios": None}))
        for name, analysis in case.analyses.items()
    ]
    features = list(named_features(case.scenario.scene).values())  # none adds nothing to the key
    tags = [tag for analysis in case.analyses.values() for tag in analysis_tags(analysis)]
    return digest(
        records_key(case),
        [revision("fits"), revision("tails"), revision("statistics")],
        case.realisations,
        case.store_cubes,
        case.false_alarm_probability,
        analyses,
        *features,
        *tags,
    )
