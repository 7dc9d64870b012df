"""Blocks of analysed realisations, or of a survey's stars, on disk, from which any run resumes.

A realisation's records do not depend on its block, so blocks of any size serve any run.
"""

import io
import itertools
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.records import Records
from darkfringe.errors import AbsenceError, DamageError
from darkfringe.storage import files

_Name = TypeVar("_Name")
_BLOCK = re.compile(r"(\d+)-(\d+)\.npz")


def block_path(folder: Path, block: range) -> Path:
    """The file of one block."""
    return folder / f"{block.start}-{block.stop}.npz"


def block_of(name: str) -> range | None:
    """The realisations in a file of this name, if it is a block."""
    return range(int(match[1]), int(match[2])) if (match := _BLOCK.fullmatch(name)) else None


def cover(folder: Path, count: int) -> Iterator[tuple[range, range | None]]:
    """Stretches of the first `count` realisations, each with the block that holds it, or None."""
    found = filter(None, map(block_of, files.names_in(folder)))
    done = 0
    for block in sorted(found, key=lambda block: (block.start, -block.stop)):
        if done < (gap_end := min(block.start, count)):
            yield range(done, gap_end), None
            done = gap_end
        if done < (end := min(block.stop, count)):
            yield range(done, end), block
            done = end
    if done < count:
        yield range(done, count), None


def gaps(folders: dict[_Name, Path], count: int) -> Iterator[tuple[list[_Name], range]]:
    """Each stretch of the first `count` that some of the folders lack, with their names."""
    lacking = {
        name: [one for one, block in cover(path, count) if not block]
        for name, path in folders.items()
    }
    edges = {end for own in lacking.values() for one in own for end in (one.start, one.stop)}
    for start, stop in itertools.pairwise(sorted(edges)):
        if names := [name for name, own in lacking.items() if any(start in one for one in own)]:
            yield names, range(start, stop)


def pieces(folder: Path, count: int) -> Iterator[tuple[range, range, dict[str, Any]]]:
    """Stretches of the first `count`, each with its block and that block's arrays."""
    for wanted, block in cover(folder, count):
        if block is None:
            raise _absence(block_path(folder, wanted))
        yield wanted, block, _load(block_path(folder, block))


def gather(folder: Path, count: int) -> Records:
    """The records of the first `count` realisations."""
    return Records.join(
        Records(**arrays).rows(wanted.start - block.start, wanted.stop - block.start)
        for wanted, block, arrays in pieces(folder, count)
    )


def save_records(folder: Path, block: range, records: Records) -> None:
    """The file appears only when it is whole."""
    save(block_path(folder, block), records.present())


def pool_blocks(count: int) -> Iterator[range]:
    """Sums depend on their order, so these edges are fixed."""
    start = 0
    while start < count:
        stop = start + (50 if start < 2000 else 250)
        yield range(start, min(stop, count))
        start = stop


def save_sums(path: Path, sums: PooledSums) -> None:
    """The file appears only when it is whole."""
    save(path, vars(sums).items())


def load_sums(path: Path) -> PooledSums:
    """Of a block of calibrations, or of all."""
    return PooledSums(**_load(path))


def save(path: Path, arrays: Iterable[tuple[str, Any]]) -> None:
    """The file appears only when it is whole."""
    with files.replacing(path) as draft:
        np.savez(draft, **dict(arrays))


def _load(path: Path) -> dict[str, Any]:
    try:
        # Read first, since zipfile would report a failure to read as a bad file.
        with np.load(io.BytesIO(path.read_bytes())) as archive:
            return dict(archive)
    except FileNotFoundError:
        raise _absence(path) from None
    except (ValueError, EOFError, zipfile.BadZipFile):
        raise DamageError(
            f"{path} is damaged; run the campaign again to make it anew", path
        ) from None


def _absence(path: Path) -> AbsenceError:
    return AbsenceError(f"{path} is missing; run the campaign again to make it anew")
