"""Write and read the small zarr stores, and record in every store where it came from.

A store is a folder that holds one xarray dataset. Those of statistics, spectra, maps and studies
are small, and are written and read whole. The stores of counts are not; see `cubes`.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import xarray as xr

from darkfringe.config.case import Case
from darkfringe.config.record import dump
from darkfringe.errors import AbsenceError, DamageError, StoreError
from darkfringe.storage import files, layout, zarr_files

# Raise it for any change that an older reader would misread, and keep reading the old formats.
FORMAT_VERSION = 2
_PACKAGES = ("darkfringe", "numpy", "scipy", "numba", "astropy", "lmfit", "xarray", "zarr")
# Other programs read an attribute as a 64-bit integer, so a larger seed is stored as text.
_LARGEST_INTEGER = 2**63 - 1


@cache
def _package_versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def provenance(case: Case, backend: str, **settings: Any) -> dict[str, Any]:
    """Build the attributes from which a store's numbers can be traced and made again.

    The attribute `configuration` is JSON, in SI units and with all defaults filled in. It holds the
    scenario and any further `settings`, such as those of the analysis.
    """
    configuration = {
        "name": case.stream,
        "realisations": case.realisations,
        "nulling_baseline_m": case.scenario.nulling_baseline,
        "false_alarm_probability": case.false_alarm_probability,
        "scenario": case.scenario,
        **settings,
    }
    return {
        "format_version": FORMAT_VERSION,
        "configuration": json.dumps(configuration, default=dump),
        "seed": case.seed if case.seed <= _LARGEST_INTEGER else str(case.seed),
        "backend": backend,
        "package_versions": json.dumps(_package_versions()),
    }


def refuse_later_format(path: Path, format_version: int) -> None:
    """Raise if a store or a folder has a format that only a later release can read."""
    if format_version > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {format_version}, and this darkfringe reads up to "
            f"{FORMAT_VERSION}; upgrade it, or write to another folder"
        )


@contextmanager
def reading(store: Path, part: str = "") -> Iterator[None]:
    """Turn what goes wrong in reading a store into errors that name it, and the `part` concerned.

    A missing file gives `AbsenceError`, since it may only be late. A file that was read and makes
    no sense gives `DamageError`. Both name the store's stamp as their cure: once that is deleted,
    the next run makes the store anew. Any other `OSError` passes unchanged, because a failure to
    read says nothing about the file.
    """
    subject = f"{store}: {part}" if part else str(store)
    message = f"{subject} is missing or damaged; run the campaign again to make it anew"
    try:
        yield
    except FileNotFoundError:
        raise AbsenceError(message, cure=store / layout.STAMP) from None
    except (ValueError, KeyError, TypeError, RuntimeError):
        raise DamageError(message, cure=store / layout.STAMP) from None


def write_store(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset as a complete store, atomically, in the place of any that is there.

    An array's name is that of its folder, and a sweep names arrays after keys, which may hold any
    name of a planet. So the names of arrays and axes are stored `layout.quoted`.
    """
    attributes = dict(dataset.attrs)
    # xarray knows a coordinate that is not an axis by this attribute, which spaces divide.
    other_coordinates = [
        layout.quoted(str(name)) for name in dataset.coords if name not in dataset.dims
    ]
    if other_coordinates:
        attributes["coordinates"] = " ".join(name.replace(" ", "%20") for name in other_coordinates)
    with files.replacing(path) as draft:
        arrays = {}
        for name, variable in dataset.variables.items():
            axes = [layout.quoted(str(axis)) for axis in variable.dims]
            stored_name = layout.quoted(str(name))
            arrays[stored_name] = zarr_files.write_array(
                draft / stored_name, variable.values, axes, variable.attrs
            )
        zarr_files.write_group(draft, arrays, attributes)
        (draft / layout.STAMP).touch()


def read_attributes(path: Path) -> dict[str, Any]:
    """Read a store's attributes, and refuse the store if it has a later format."""
    with reading(path):
        attributes = dict(zarr_files.read_metadata(path)["attributes"])
    refuse_later_format(path, attributes.get("format_version", 0))
    return attributes


def open_store(path: Path) -> xr.Dataset:
    """Load all of a small store as `xarray.open_zarr` would, but with the names unquoted."""
    attributes = read_attributes(path)
    with reading(path):
        arrays = zarr_files.read_metadata(path)["consolidated_metadata"]["metadata"]
    other_coordinates = attributes.pop("coordinates", "").split()
    variables = {}
    for name, metadata in arrays.items():
        with reading(path, f"the chunk of {name}"):
            values = zarr_files.read_array(path / name, metadata)
            array_attributes = metadata["attributes"]
        # xarray wrote the stores of format 1, and left these two attributes for its own use.
        array_attributes.pop("_FillValue", None)
        other_coordinates += array_attributes.pop("coordinates", "").split()
        axes = [unquote(axis) for axis in metadata.get("dimension_names", ())]
        variables[unquote(name)] = (axes, values, array_attributes)
    dataset = xr.Dataset(variables, attrs=attributes)
    return dataset.set_coords([unquote(name) for name in other_coordinates])
