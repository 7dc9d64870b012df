"""`darkfringe run`: Snakemake, in this process, behind a display of our own."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path

import darkfringe
from darkfringe.cli.messages import exit_code, warn
from darkfringe.cluster.preload import available_cores, start_fork_server
from darkfringe.config.campaign import Campaign, load_campaign
from darkfringe.config.parsing.yaml_file import Document


def main(arguments: Namespace) -> int:
    """Run or resume a campaign."""
    address = arguments.scheduler
    overrides = {"cluster": {"scheduler": address, "slurm": None}} if address else {}
    campaign = load_campaign(arguments.file, overrides)
    extra = ["--dry-run"] * arguments.dry_run + arguments.extra
    folder = campaign.folder(arguments.out)
    return launch(campaign, folder, arguments.cores, arguments.profile, arguments.verbose, extra)


def launch(
    campaign: Campaign,
    folder: Path,
    cores: int | None,
    profile: str | None = None,
    verbose: bool = False,
    extra: Sequence[str] = (),
) -> int:
    """Returns the exit code. `extra` goes to Snakemake."""
    warn(campaign.document.path, campaign.notices())
    if profile is None and campaign.settings.cluster.is_local and "--dry-run" not in extra:
        start_fork_server()

    # Imported only now, so that the workers import at the same time.
    from snakemake.cli import main as snakemake

    from darkfringe.campaign.plan import Plan
    from darkfringe.campaign.run import refuse_if_impossible
    from darkfringe.campaign.snakefile import CALLER, Caller
    from darkfringe.cli.terminal import Terminal

    # Snakemake changes the working directory.
    campaign.document.path = campaign.document.path.absolute()
    plan, terminal = Plan(campaign), Terminal(verbose or "--verbose" in extra)
    refuse_if_impossible(plan, folder, runs_here=profile is None)
    token = CALLER.set(Caller(plan, terminal.say, terminal.echo, terminal.watch))
    code = 1
    try:
        with redirect_stderr(terminal.snakemake_output):
            snakemake([*_arguments(folder, cores, profile), *extra])
    except SystemExit as end:
        code = end.code if isinstance(end.code, int) else 1
    except KeyboardInterrupt:
        code = 130
    finally:
        CALLER.reset(token)
    return terminal.conclude(code)


def _arguments(folder: Path, cores: int | None, profile: str | None) -> list[str]:
    package = Path(darkfringe.__file__).parent
    # The workflow lies inside a wheel, and at the top of a checkout.
    root = package / "_workflow" if (package / "_workflow").is_dir() else package.parents[1]
    words = ["--snakefile", os.fspath(root / "Snakefile"), "--directory", os.fspath(folder)]
    # Snakemake's own lock would outlive a killed run; ours does not.
    words += ["--nolock", "--rerun-incomplete", "--scheduler=greedy"]
    if profile is not None:
        shipped = root / "workflow" / "profiles" / profile
        words += ["--profile", os.fspath(shipped) if shipped.is_dir() else profile]
    if cores or profile is None:
        words.append(f"--cores={cores or available_cores()}")
    return words


def _for_python() -> int:
    """`darkfringe.run` starts this module, and sends its request to the standard input."""
    path, content, folder, cores = json.load(sys.stdin)
    return launch(Campaign(Document(Path(path), content)), Path(folder), cores)


if __name__ == "__main__":
    sys.exit(exit_code(_for_python))
