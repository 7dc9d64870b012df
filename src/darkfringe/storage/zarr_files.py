"""Zarr's version 3 on disk, for the few codecs that we use.

The zarr package spends milliseconds on each array and chunk, which is most of a small campaign.
Users read the stores with it, and the tests do.
"""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc, zstd

from darkfringe.arrays import Array

Metadata = dict[str, Any]
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_ZSTD = {"name": "zstd", "configuration": {"level": 1, "checksum": False}}
_BLOSC = {"cname": "zstd", "clevel": 1, "shuffle": "bitshuffle", "blocksize": 0}
_CHECKSUM = {"name": "crc32c"}


def array_metadata(
    shape: Sequence[int], dtype: np.dtype, axes: Sequence[str], attributes: Mapping[str, Any]
) -> Metadata:
    """Of an array in a single chunk."""
    fill = {"f": "NaN", "O": "", "b": False}.get(dtype.kind, 0)
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": "string" if dtype.kind == "O" else dtype.name,
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(n, 1) for n in shape]},
        },
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": [_TEXT if dtype.kind == "O" else _BYTES, _ZSTD, _CHECKSUM],
        "attributes": dict(attributes),
        "dimension_names": list(axes),
    }


def cube_metadata(
    shape: Sequence[int], dtype: np.dtype, axes: Sequence[str], attributes: Mapping[str, Any]
) -> Metadata:
    """Of an array with a chunk for each step along its first axis, as `pack_cube` gives them."""
    metadata = array_metadata(shape, dtype, axes, attributes)
    metadata["chunk_grid"]["configuration"]["chunk_shape"][0] = 1
    metadata["chunk_key_encoding"]["configuration"]["separator"] = "."
    metadata["codecs"][1] = {
        "name": "blosc",
        "configuration": _BLOSC | {"typesize": dtype.itemsize},
    }
    if dtype.kind == "i":
        # With `_FillValue`, xarray gives floats, and NaN for a missing chunk.
        metadata["fill_value"] = metadata["attributes"]["_FillValue"] = int(np.iinfo(dtype).min)
    return metadata


def write_array(
    folder: Path, values: Array, axes: Sequence[str], attributes: Mapping[str, Any]
) -> Metadata:
    """Write the single chunk, and return the metadata for `write_group`."""
    if values.size:
        chunk = folder.joinpath("c", *"0" * values.ndim)
        chunk.parent.mkdir(parents=True, exist_ok=True)
        raw = VLenUTF8().encode(values.ravel()) if values.dtype.kind == "O" else values.tobytes()
        chunk.write_bytes(_sealed(zstd.compress(raw, 1)))
    return array_metadata(values.shape, values.dtype, axes, attributes)


def write_group(store: Path, arrays: Mapping[str, Metadata], attributes: Mapping[str, Any]) -> None:
    """Write all metadata, that of the root last."""
    for name, metadata in arrays.items():
        (store / name).mkdir(parents=True, exist_ok=True)
        (store / name / "zarr.json").write_text(json.dumps(metadata))
    consolidated = {"kind": "inline", "must_understand": False, "metadata": arrays}
    root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    (store / "zarr.json").write_text(json.dumps(root | {"consolidated_metadata": consolidated}))


def read_metadata(folder: Path) -> Metadata:
    """Of a group or an array."""
    return dict(json.loads((folder / "zarr.json").read_bytes()))


def read_array(folder: Path, metadata: Metadata) -> Array:
    """An array that is chunked along its first axis at most. Raises ValueError for damage."""
    shape, is_text = metadata["shape"], metadata["data_type"] == "string"
    dtype = np.dtype(object if is_text else metadata["data_type"])
    pieces = [np.empty(0, dtype)]
    size, chunk = (
        math.prod(shape),
        math.prod(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
    )
    for index in range(-(-size // chunk)):
        content = folder.joinpath("c", *[str(index), *"0" * len(shape)][: len(shape)]).read_bytes()
        raw = zstd.decompress(unsealed(content) if _CHECKSUM in metadata["codecs"] else content)
        pieces.append(VLenUTF8().decode(raw) if is_text else np.frombuffer(raw, dtype))
    return np.concatenate(pieces)[:size].reshape(shape)


def pack_cube(counts: Array) -> bytes:
    """One chunk of a cube."""
    return _sealed(blosc.compress(counts, b"zstd", 1, blosc.BITSHUFFLE, typesize=counts.itemsize))


def unpack_cube(content: bytes, metadata: Metadata) -> Array:
    """The inverse of `pack_cube`. Raises ValueError for damage."""
    counts = np.frombuffer(blosc.decompress(unsealed(content)), metadata["data_type"])
    return counts.reshape(metadata["shape"][1:])


def unsealed(content: bytes) -> bytes:
    """A chunk less the checksum in which it ends. Raises ValueError if that is wrong."""
    if len(content) <= 4 or _sealed(content[:-4]) != content:
        raise ValueError("wrong checksum")
    return content[:-4]


def _sealed(content: bytes) -> bytes:
    return content + int(google_crc32c.value(content)).to_bytes(4, "little")
