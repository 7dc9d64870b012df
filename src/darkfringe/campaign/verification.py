"""Look for missing and damaged chunks in a results folder."""

from pathlib import Path

from darkfringe.campaign import chunks, layout, stores
from darkfringe.campaign.run import Run, claim
from darkfringe.errors import StoreError


def find_damage(folder: Path) -> list[str]:
    """Read every store. A damaged one is marked, so that the next run mends it."""
    run = Run.of(folder)
    claim(run.folder)
    problems = []
    for store in sorted(run.folder.glob("[!.]*/**/[!.]*.zarr")):
        if (store / "h1").is_dir():
            problems += _cube_damage(store)
            continue
        try:
            stores.open_store(store)
        except StoreError as error:
            problems.append(str(error))
    return problems


def _cube_damage(store: Path) -> list[str]:
    count = chunks.realisations_in(store)
    problems = (
        [f"{store}: its description is missing or damaged"]
        if count is None
        else [
            f"{layout.chunk(store, variable, index)} is missing or damaged"
            for variable in layout.VARIABLES
            for index in range(count)
            if not chunks.is_intact(store, variable, index)
        ]
    )
    if problems:
        layout.remove(store / layout.STAMP)
    return problems
