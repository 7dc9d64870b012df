"""The chunks of a cube store: one for each variable and realisation, so never two writers."""

from pathlib import Path

import google_crc32c
import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from darkfringe.arrays import Array
from darkfringe.campaign import layout
from darkfringe.errors import StoreError


def create_cube(
    store: Path, variable: str, sizes: dict[str, int], dtype: np.dtype, description: str
) -> None:
    """Describe a cube. A missing chunk reads as a value that no count can have, not as zero."""
    shape = tuple(sizes.values())
    zarr.create_array(
        store / variable,
        shape=shape,
        chunks=(1, *shape[1:]),
        dtype=dtype,
        fill_value=np.iinfo(dtype).min if dtype.kind == "i" else np.nan,
        compressors=(BloscCodec(cname="zstd", clevel=1, shuffle="bitshuffle"), Crc32cCodec()),
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=list(sizes),
        attributes={"units": "electron", "long_name": description},
    )


def is_intact(store: Path, variable: str, index: int) -> bool:
    """Whether the file is there and ends in its own checksum."""
    try:
        content = layout.chunk(store, variable, index).read_bytes()
    except FileNotFoundError:
        return False
    checksum = int.from_bytes(content[-4:], "little")
    return len(content) > 4 and google_crc32c.value(content[:-4]) == checksum


def realisations_in(store: Path) -> int | None:
    """How many a store should hold; None if its description cannot be read."""
    try:
        zarr.open_consolidated(store, mode="r")
        return min(zarr.open_array(store / name, mode="r").shape[0] for name in layout.VARIABLES)
    except (OSError, ValueError, KeyError):
        return None


class CubeReader:
    """Reads realisations, and never one that is missing or damaged."""

    def __init__(self, store: Path) -> None:
        self._store = store
        try:
            self._arrays = {
                name: zarr.open_array(store / name, mode="r") for name in layout.VARIABLES
            }
        except (OSError, ValueError, KeyError):
            layout.remove(store / layout.STAMP)
            raise StoreError(f"{store} is damaged; run the same command again to mend it") from None

    def read(self, variable: str, index: int) -> Array:
        """(kernel, channel, frame) as float64."""
        array = self._arrays[variable]
        try:
            counts = np.asarray(array[index])
        except (ValueError, RuntimeError, IndexError):
            counts = None
        if counts is None or counts.flat[0] == array.fill_value or np.isnan(counts.flat[0]):
            layout.remove(self._store / layout.STAMP)
            raise StoreError(
                f"{layout.chunk(self._store, variable, index)}: realisation {index} of {variable} "
                "is missing or damaged; run the same command again to simulate it anew"
            )
        return counts.astype(float)
