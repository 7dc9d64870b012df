"""Digests of all that decides a result. Equal keys mean equal numbers, so work can be kept.

A key must not change between releases unless the numbers do. So a new configuration key defaults to
None, which no digest sees.
"""

import hashlib
import json
from typing import Any, Literal

from pydantic import BaseModel

from darkfringe.config.case import Case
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
    "fits": 2,  # those records that come from position fits
    "tails": 1,  # the estimates of rare false alarms
    "statistics": 3,  # the stores and the summary that follow from the records
    "model": 2,
    "studies": 2,
    "planets": 1,  # each planet's signal-to-noise in a survey
    "surveys": 1,  # the schedule and the yields
    "figures": 3,
    "report": 3,
}
# Format 1 had digests of the source code in the place of these, and its work is still good.
_AS_IN_FORMAT_1 = {("simulation", 1): "ca806f20d58fe11b", ("analysis", 1): "7dc083625f1a3f0a"}


def digest(*parts: Any) -> str:
    """A short hash of models and plain values."""

    def plain(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return without_file_names(dump(value))
        raise TypeError(f"no digest for {type(value)}")

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:16]


def revision(stage: Stage) -> str:
    """What stands for a stage's code in a digest."""
    return _AS_IN_FORMAT_1.get((stage, REVISIONS[stage]), f"{stage} {REVISIONS[stage]}")


def simulation_key(case: Case) -> str:
    """Decides each realisation's counts; their number is no part of it."""
    physics = case.scenario.model_copy(update={"realisations": None, "store_cubes": None})
    return digest(revision("simulation"), case.seed, case.stream, physics)


def records_key(case: Case) -> str:
    """Decides each realisation's records, with an analysis's own settings.

    A change that concerns only some cases is a tag here, which leaves the others their work.
    """
    tags = {
        "tests of each planet": len(case.scenario.scene.active_planets) > 1,
        "equivalent positions": case.symmetry > 1,
    }
    own = (tag for tag, applies in tags.items() if applies)
    return digest(simulation_key(case), revision("analysis"), *own)


def case_key(case: Case) -> str:
    """Decides everything that is derived from a case."""
    settings = [
        (name, one.model_copy(update={"scenarios": None})) for name, one in case.analyses.items()
    ]
    return digest(
        records_key(case),
        [revision(stage) for stage in ("fits", "tails", "statistics")],
        case.realisations,
        case.store_cubes,
        case.false_alarm_probability,
        settings,
    )
