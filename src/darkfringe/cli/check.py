"""`darkfringe check`: start a worker's imports, read the campaign, and hand over to `checking`."""

from argparse import Namespace

from darkfringe.cli.messages import warn
from darkfringe.cluster.preload import start_fork_server_for_command


def main(arguments: Namespace) -> None:
    """Validate a campaign, and say what a run would do."""
    start_fork_server_for_command()
    # Imported only now, so that the process that times the work imports at the same time.
    from darkfringe.config.campaign import load_campaign

    campaign = load_campaign(arguments.file)
    warn(arguments.file, campaign.notices())

    # A size that cannot fit is refused before the slowest imports.
    from darkfringe.campaign.costs.memory import refuse_if_too_little

    refuse_if_too_little(campaign, runs_here=True)
    from darkfringe.cli.parts.checking import check_campaign

    check_campaign(campaign, campaign.folder(arguments.out), arguments.cores)
