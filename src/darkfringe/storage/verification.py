"""Look for missing and damaged chunks in a results folder."""

from collections.abc import Iterator
from pathlib import Path

from darkfringe.errors import DamageError, StoreError
from darkfringe.storage import cubes, layout, stores
from darkfringe.storage.contents import read_manifest


def find_damage(folder: Path) -> Iterator[DamageError]:
    """Read every store, and change nothing."""
    if not (products := read_manifest(folder)):
        raise StoreError(f"{folder}: this is not the results folder of a run")
    for store in sorted(folder / path for path in products if path.endswith(".zarr")):
        if (store / "h1").is_dir():
            yield from _cube_damage(store)
        elif store.exists():
            try:
                stores.open_store(store)
            except DamageError as error:
                yield error


def _cube_damage(store: Path) -> Iterator[DamageError]:
    cure = store / layout.STAMP
    if (content := cubes.content_of(store)) is None:
        yield DamageError(f"{store}: its description is missing or damaged", cure)
        return
    for variable in cubes.DESCRIPTIONS:
        for index in range(content.realisations):
            if not cubes.is_intact(store, variable, index):
                path = cubes.chunk_path(store, variable, index)
                yield DamageError(f"{path} is missing or damaged", cure)
