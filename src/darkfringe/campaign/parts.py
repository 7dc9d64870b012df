"""Blocks of reduced realisations on disk, from which any run resumes."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from darkfringe.arrays import Array
from darkfringe.campaign import layout
from darkfringe.errors import StoreError

Records = dict[str, Array]


def blocks(count: int, has_fits: bool = False) -> Iterator[range]:
    """Fixed edges, so that a longer run finds a shorter one's blocks and sums keep their order.

    Blocks are small where the fits make realisations slow, and large in a deep run.
    """
    start = 0
    while start < count:
        stop = start + (10 if has_fits and start < 100 else 50 if start < 2000 else 250)
        yield range(start, min(stop, count))
        start = stop


def part_path(folder: Path, block: range) -> Path:
    """The file of one block."""
    return folder / f"{block.start}-{block.stop}.npz"


def save(path: Path, arrays: dict[str, Any]) -> None:
    """The file appears only when it is whole."""
    with layout.replacing(path) as draft:
        np.savez(draft, **arrays)


def load(path: Path) -> Records:
    """A damaged file fails its checksum, and is deleted so that the next run makes it anew."""
    try:
        with np.load(path) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        layout.remove(path)
        raise StoreError(
            f"{path} is missing or damaged; run the same command again to make it anew"
        ) from None


def stack(records: list[dict[str, Any]]) -> Records:
    """One array for each key, over the records that have it."""
    names = dict.fromkeys(name for record in records for name in record)
    return {name: np.array([one[name] for one in records if name in one]) for name in names}


def gather(paths: list[Path]) -> Records:
    """Join blocks along their first axis."""
    pieces: dict[str, list[Array]] = {}
    for path in paths:
        for name, values in load(path).items():
            pieces.setdefault(name, []).append(values)
    return {name: np.concatenate(values) for name, values in pieces.items()}
