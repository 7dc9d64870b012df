"""`darkfringe run`: start the workers' imports, read the campaign, and hand over to `running`.

The first task has to wait for the workers' imports, so they begin before anything else. This
process imports each of its own libraries only when it needs it.
"""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from darkfringe.cli.messages import exit_code, warn
from darkfringe.cluster.preload import start_fork_server_for_command, stop_fork_server

if TYPE_CHECKING:
    from darkfringe.config.campaign import Campaign


def main(arguments: Namespace) -> int:
    """Run or resume a campaign."""
    address = arguments.scheduler
    if not (address or arguments.profile or arguments.dry_run or _has_flags(arguments.extra)):
        start_fork_server_for_command()
    from darkfringe.config.campaign import load_campaign

    overrides = {"cluster": {"scheduler": address, "slurm": None}} if address else {}
    campaign = load_campaign(arguments.file, overrides)
    return launch(
        campaign,
        campaign.folder(arguments.out),
        cores=arguments.cores,
        profile=arguments.profile,
        verbose=arguments.verbose,
        dry_run=arguments.dry_run,
        extra=arguments.extra,
    )


def launch(
    campaign: "Campaign",
    folder: Path,
    cores: int | None,
    profile: str | None = None,
    verbose: bool = False,
    dry_run: bool = False,
    extra: Sequence[str] = (),
) -> int:
    """Run a campaign, and return the exit code. `extra` are targets and flags for Snakemake."""
    warn(campaign.document.path, campaign.notices())
    has_flags = _has_flags(extra)
    if not campaign.settings.cluster.is_local:
        stop_fork_server()

    # A size that cannot fit is refused before the slowest imports, those of Snakemake and Dask.
    from darkfringe.campaign.costs.memory import refuse_if_too_little

    only_lists_jobs = dry_run and not has_flags
    refuse_if_too_little(campaign, runs_here=profile is None and not only_lists_jobs)
    from darkfringe.cli.parts.running import Launcher

    # Snakemake changes the working directory.
    campaign.document.path = campaign.document.path.absolute()
    launcher = Launcher(campaign, folder, cores, verbose or "--verbose" in extra)
    if has_flags and dry_run:
        return launcher.run_with_flags(profile, ["--dry-run", *extra])
    if only_lists_jobs:
        return launcher.list_jobs(extra)
    if has_flags or profile is not None:
        return launcher.run_with_flags(profile, extra)
    return launcher.run(extra)


def _has_flags(extra: Sequence[str]) -> bool:
    return any(word.startswith("-") for word in extra)


def _for_python() -> int:
    """`darkfringe.run` starts this module, and sends its request to the standard input."""
    start_fork_server_for_command()
    from darkfringe.config.campaign import Campaign
    from darkfringe.config.parsing.yaml_file import Document

    path, content, folder, cores = json.load(sys.stdin)
    return launch(Campaign(Document(Path(path), content)), Path(folder), cores)


if __name__ == "__main__":
    sys.exit(exit_code(_for_python))
