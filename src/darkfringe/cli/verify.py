"""`darkfringe verify`."""

import os
from argparse import Namespace
from contextlib import nullcontext

from darkfringe.errors import DarkfringeError
from darkfringe.storage import files, layout
from darkfringe.storage.contents import read_manifest
from darkfringe.storage.folder import locked
from darkfringe.storage.verification import find_damage


def main(arguments: Namespace) -> None:
    """Mark each damaged store for the next run, unless the folder is read-only."""
    folder = arguments.folder
    hidden = folder / layout.HIDDEN
    can_write = os.access(hidden, os.W_OK) and bool(hidden.stat().st_mode & 0o222)
    with locked(folder) if can_write else nullcontext():
        damage = list(find_damage(folder))
        for cure in {one.cure for one in damage if one.cure and can_write}:
            files.remove(cure)
    if damage:
        remedy = "run the whole campaign again to mend this"
        if not can_write:
            remedy = f"the folder is read-only; where it is not, verify it and {remedy}"
        raise DarkfringeError("\n".join([*map(str, damage), remedy]))
    absent = [path for path in read_manifest(folder) if path.endswith("statistics.zarr")]
    absent = [path for path in absent if not (folder / path).exists()]
    print("every store is whole" + ", but the run is not finished" * bool(absent))
