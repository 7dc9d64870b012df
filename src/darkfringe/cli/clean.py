"""`darkfringe clean`."""

from argparse import Namespace
from contextlib import nullcontext

from darkfringe.campaign.plan import Plan
from darkfringe.config.campaign import load_campaign
from darkfringe.storage import superseded
from darkfringe.storage.folder import Snapshot, locked
from darkfringe.wording import size


def main(arguments: Namespace) -> None:
    """The folder's latest run decides, so an edit that has not been run deletes nothing."""
    source = arguments.source
    folder = load_campaign(source).folder() if source.is_file() else source
    Snapshot.read(folder)  # before the lock, which would make a folder
    with nullcontext() if arguments.dry_run else locked(folder):
        plan = Plan(Snapshot.read(folder).campaign(folder))
        leftovers = superseded.find(folder, plan.contents)
        if not arguments.dry_run:
            superseded.remove(folder, leftovers)
    if not leftovers:
        print(f"nothing is superseded in {folder}")
        return
    total = size(sum(one.bytes for one in leftovers))
    print(f"{'would delete' if arguments.dry_run else 'deleted'} {total} in {folder}:")
    print(*(f"  {one}" for one in leftovers), sep="\n")
