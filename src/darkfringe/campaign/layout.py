"""Where things lie in a results folder, and how they get there whole."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# Snakemake deletes a rule's outputs before it runs the rule. So a rule's output is this empty file
# inside a store, not the store, and a store survives to be extended.
STAMP = ".complete"
SNAPSHOT = ".darkfringe/run.json"
FOLDER_LOCK = ".darkfringe/run.lock"
VARIABLES = ("calibration", "h0", "h1")


def cubes(scenario: str) -> str:
    """A scenario's counts."""
    return f"{scenario}/cubes.zarr"


def chunk(store: Path, variable: str, index: int) -> Path:
    """The file of one realisation in a cube store."""
    return store / variable / f"c.{index}.0.0.0"


def model(scenario: str) -> str:
    """What the figures show of a scenario's instrument."""
    return f"{scenario}/model.zarr"


def result(scenario: str, analysis: str, kind: str) -> str:
    """`statistics`, `spectra` or `maps`."""
    return f"{scenario}/{analysis}/{kind}.zarr"


def retrieval(scenario: str, analysis: str, planet: str, suffix: str) -> str:
    """An extracted spectrum as `txt` or `fits`."""
    return f"{scenario}/{analysis}/retrieval/{planet}.{suffix}"


def study(section: str, name: str, suffix: str) -> str:
    """A sweep, tolerance or sensitivity curve as `csv` or `zarr`."""
    return f"{section}/{name}.{suffix}"


def stamp(store: str) -> str:
    """The file that tells Snakemake that a store is complete."""
    return f"{store}/{STAMP}"


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write a file or folder to, which takes the target's place only on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}")
    try:
        yield draft
        put_in_place(draft, target)
    finally:
        remove(draft)


def put_in_place(draft: Path, target: Path) -> None:
    """Rename over a file or a folder. At no moment is half of either under the target's name."""
    if not (draft.is_dir() and target.is_dir()):
        draft.replace(target)
        return
    old = target.with_name(f".old.{target.name}")
    remove(old)
    target.rename(old)
    draft.rename(target)
    remove(old)


def remove(path: Path) -> None:
    """Delete a file, a link or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def bytes_in(folder: Path) -> int:
    """The size of all files below a folder."""
    walk = os.walk(folder)
    return sum(Path(root, name).lstat().st_size for root, _, names in walk for name in names)
