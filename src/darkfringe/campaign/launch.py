"""Start the Snakemake workflow from the installed package."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import darkfringe
from darkfringe.campaign import budget
from darkfringe.campaign.plan import REQUEST
from darkfringe.campaign.run import claim
from darkfringe.config.campaign import load_campaign
from darkfringe.errors import DarkfringeError


def workflow_root() -> Path:
    """The folder with the Snakefile: inside a wheel, or at the top of a checkout."""
    package = Path(darkfringe.__file__).parent
    return package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]


def launch(
    file: Path,
    out: Path | None,
    cores: int | None,
    profile: str | None,
    overrides: Mapping[str, Any],
    extra: Sequence[str],
) -> None:
    """Snakemake runs in this very process, so the folder's lock lasts as long as it does."""
    campaign = load_campaign(file, overrides)
    folder = (out or Path("results", campaign.name)).absolute()
    if file.resolve() == (folder / "configuration.yaml").resolve():
        raise DarkfringeError(
            f"{file}: the run writes its own record there; rename or copy the file"
        )
    budget.refuse_if_too_large(campaign, folder, runs_here=profile is None)
    claim(folder)
    request = {
        "file": os.fspath(file.absolute()),
        "folder": os.fspath(folder),
        "overrides": overrides,
    }
    os.environ[REQUEST] = json.dumps(request)
    arguments = [
        "--snakefile",
        os.fspath(workflow_root() / "Snakefile"),
        "--directory",
        os.fspath(folder),
    ]
    # Snakemake's own lock would outlive a killed run; ours does not.
    arguments += ["--nolock", "--rerun-incomplete", "--scheduler", "greedy"]
    if profile is not None:
        shipped = workflow_root() / "workflow" / "profiles" / profile
        arguments += ["--profile", os.fspath(shipped) if shipped.is_dir() else profile]
    elif not extra:
        arguments += ["--quiet", "rules", "host"]
    if cores or profile is None:
        arguments += ["--cores", str(cores or available_cores())]

    from snakemake.cli import main

    main([*arguments, *extra])


def available_cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
