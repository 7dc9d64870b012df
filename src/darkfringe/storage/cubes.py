"""Cube stores. Each realisation of each variable is one chunk, so no chunk has two writers.

A store is built in a hidden draft, whose name says what it holds, and is renamed when whole.
"""

import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from darkfringe.arrays import Array, Coordinate
from darkfringe.errors import DamageError
from darkfringe.storage import files, layout, stores, zarr_files

DESCRIPTIONS = {
    "calibration": "differential counts of the calibration observation",
    "h0": "differential counts without planets",
    "h1": "differential counts with planets",
}
_CHUNK = re.compile(r"c\.(\d+)\.0\.0\.0")


class Content(NamedTuple):
    """What a cube store holds: the first so many realisations of a simulation."""

    key: str
    realisations: int

    def __str__(self) -> str:
        return f"{self.key}x{self.realisations}"

    @classmethod
    def parse(cls, text: str) -> "Content | None":
        """From `str`; None for the key of any other product."""
        match = re.fullmatch(r"([\w-]+)x(\d+)", text)
        return cls(match[1], int(match[2])) if match else None


def content_of(store: Path) -> Content | None:
    """None if the store's description is missing or damaged."""
    try:
        attributes = stores.read_attributes(store)
        count = min(CubeReader(store, variable).realisations for variable in DESCRIPTIONS)
    except DamageError:
        return None
    # In format 1 a GPU drew other photon noise, which cannot be continued.
    apart = (attributes["format_version"], attributes["backend"]) == (1, "gpu")
    return Content(attributes["key"] + "-gpu" * apart, count)


def chunk_path(store: Path, variable: str, index: int) -> Path:
    """The file of one realisation."""
    return store / variable / f"c.{index}.0.0.0"


def chunk_index(name: str) -> int | None:
    """The realisation in a file of this name, if it is a chunk."""
    return int(match[1]) if (match := _CHUNK.fullmatch(name)) else None


def chunks_in(store: Path, variable: str) -> set[int]:
    """The realisations that have a file."""
    found = map(chunk_index, files.names_in(store / variable))
    return {index for index in found if index is not None}


def describe(
    store: Path,
    cubes: Mapping[str, tuple[np.dtype, tuple[str, ...]]],
    coordinates: dict[str, Coordinate],
    attributes: dict[str, Any],
) -> None:
    """Write all metadata, given each variable's type and axes. The chunks are left alone."""
    for name in set(files.names_in(store)) - set(cubes):
        files.remove(store / name)
    arrays = {
        name: zarr_files.write_array(store / name, values, [name], own)
        for name, (_, values, own) in coordinates.items()
    }
    for variable, (dtype, axes) in cubes.items():
        shape = [len(coordinates[axis][1]) for axis in axes]
        own = {"units": "electron", "long_name": DESCRIPTIONS[variable]}
        arrays[variable] = zarr_files.cube_metadata(shape, dtype, axes, own)
    zarr_files.write_group(store, arrays, attributes)


def write_chunk(store: Path, variable: str, index: int, counts: Array) -> None:
    """`counts` must have the variable's type."""
    target = chunk_path(store, variable, index)
    partial = target.with_name(f"{target.name}.{uuid.uuid4().hex[:12]}.partial")
    partial.write_bytes(zarr_files.pack_cube(counts))
    partial.replace(target)


def is_intact(store: Path, variable: str, index: int) -> bool:
    """Whether the file is there and ends in its own checksum."""
    try:
        zarr_files.unsealed(chunk_path(store, variable, index).read_bytes())
    except (FileNotFoundError, ValueError):
        return False
    return True


@dataclass
class CubeReader:
    """Reads one variable's realisations, and never one that is missing or damaged."""

    store: Path
    variable: str

    def __post_init__(self) -> None:
        with stores.reading(self.store, f"the description of {self.variable}"):
            self._metadata = zarr_files.read_metadata(self.store / self.variable)
            self.realisations: int = self._metadata["shape"][0]

    def read(self, index: int) -> Array:
        """(kernel, channel, frame) as float64."""
        with stores.reading(self.store, f"realisation {index} of {self.variable}"):
            content = chunk_path(self.store, self.variable, index).read_bytes()
            return zarr_files.unpack_cube(content, self._metadata).astype(float)


def open_cubes(store: Path) -> xr.Dataset:
    """Floats that are read on demand, with NaN for a missing chunk, from any format."""
    stores.read_attributes(store)
    with stores.reading(store):
        raw = xr.open_zarr(store, chunks=None, mask_and_scale=False)
    for cube in raw.data_vars.values():
        if cube.dtype.kind == "i":
            cube.attrs["_FillValue"] = np.iinfo(cube.dtype).min
    return xr.decode_cf(raw)


def put_aside(store: Path, draft: Path) -> None:
    """Take a store out of sight, into the draft for its key."""
    files.remove(store / layout.STAMP)
    if not draft.exists():
        files.move(store, draft)
        return
    _move_chunks(store, draft, range(2**63 - 1))
    files.remove(store)


def prepare(draft: Path, count: int) -> None:
    """Leave in a draft those of the first `count` realisations that exist, and keep the rest."""
    spare = spare_of(draft)
    for variable in DESCRIPTIONS:
        (draft / variable).mkdir(parents=True, exist_ok=True)
        for name in files.names_in(draft / variable):
            if name.endswith(".partial"):
                files.remove(draft / variable / name)
    _move_chunks(spare, draft, range(count))
    _move_chunks(draft, spare, range(count, 2**63 - 1))


def spare_of(draft: Path) -> Path:
    """Holds the realisations beyond those that the configuration asks for."""
    return draft.with_name(f"{draft.name}.spare")


def publish(draft: Path, store: Path) -> None:
    """Show a draft that is whole."""
    files.move(draft, store)
    (store / layout.STAMP).touch()


def _move_chunks(source: Path, target: Path, wanted: range) -> None:
    for variable in DESCRIPTIONS:
        for index in filter(wanted.__contains__, chunks_in(source, variable)):
            files.move(chunk_path(source, variable, index), chunk_path(target, variable, index))
