"""Digests of all that decides a result. Equal keys mean equal numbers, so work can be kept."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import darkfringe
from darkfringe.config.case import Case

_SIMULATION_CODE = ("config", "formats", "instrument", "sky", "simulation")
ANALYSIS_CODE = (*_SIMULATION_CODE, "analysis", "campaign")
ALL_CODE = (*ANALYSIS_CODE, "figures")


def digest(*parts: Any) -> str:
    """A short hash of models and plain values."""

    def plain(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return _without_paths(value.model_dump(mode="json", exclude_none=True))
        raise TypeError(f"no digest for {type(value)}")

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:16]


@cache
def code_digest(packages: tuple[str, ...] = ALL_CODE) -> str:
    """Snakemake does not notice edits to an imported package; this does."""
    root, hasher = Path(darkfringe.__file__).parent, hashlib.sha256()
    for package in packages:
        for path in sorted((root / package).glob("*.*")):
            if path.suffix in (".py", ".cu", ".html"):
                hasher.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return hasher.hexdigest()[:16]


def simulation_key(case: Case) -> str:
    """Decides each realisation's counts; their number is no part of it."""
    physics = case.scenario.model_copy(update={"realisations": None, "store_cubes": None})
    return digest(code_digest(_SIMULATION_CODE), case.seed, case.stream, physics)


def case_key(case: Case) -> str:
    """Decides everything that is derived from a case."""
    settings = [
        (name, one.model_copy(update={"scenarios": None})) for name, one in case.analyses.items()
    ]
    return digest(
        code_digest(ANALYSIS_CODE),
        simulation_key(case),
        case.realisations,
        case.store_cubes,
        case.false_alarm_probability,
        settings,
    )


def _without_paths(dump: Any) -> Any:
    """A table counts by its checksum, so that moving it changes nothing."""
    if not isinstance(dump, dict):
        return dump
    return {
        name: _without_paths(value)
        for name, value in dump.items()
        if not (name == "file" and "sha256" in dump)
    }
