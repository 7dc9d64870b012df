"""Zarr stores that record where they came from."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import xarray as xr

from darkfringe.config.case import Case
from darkfringe.config.record import dump
from darkfringe.errors import AbsenceError, DamageError, StoreError
from darkfringe.storage import files, layout, zarr_files

# Raise it for any change that an older reader would misread, and keep reading the old.
FORMAT_VERSION = 2
_PACKAGES = ("darkfringe", "numpy", "scipy", "numba", "astropy", "lmfit", "xarray", "zarr")


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def provenance(case: Case, backend: str, **settings: Any) -> dict[str, Any]:
    """The attributes of every store. The configuration is in SI units, with defaults filled in."""
    resolved = {
        "name": case.stream,
        "realisations": case.realisations,
        "nulling_baseline_m": case.scenario.nulling_baseline,
        "false_alarm_probability": case.false_alarm_probability,
        "scenario": case.scenario,
        **settings,
    }
    return {
        "format_version": FORMAT_VERSION,
        "configuration": json.dumps(resolved, default=dump),
        "seed": case.seed if case.seed < 2**63 else str(case.seed),
        "backend": backend,
        "package_versions": json.dumps(_versions()),
    }


def refuse_later_format(path: Path, found: int) -> None:
    """Raise for what a later release wrote."""
    if found > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {found}, and this darkfringe reads up to {FORMAT_VERSION}; "
            "upgrade it, or write to another folder"
        )


@contextmanager
def reading(store: Path, what: str = "") -> Iterator[None]:
    """Tell what is absent from what is damaged. A failure to read says nothing about the file."""
    subject, cure = f"{store}{what and ': '}{what}", store / layout.STAMP
    remedy = "run the campaign again to make it anew"
    try:
        yield
    except FileNotFoundError:
        raise AbsenceError(f"{subject} is missing or damaged; {remedy}", cure) from None
    except (ValueError, KeyError, TypeError, RuntimeError):
        raise DamageError(f"{subject} is missing or damaged; {remedy}", cure) from None


def write_store(dataset: xr.Dataset, path: Path) -> None:
    """Replace a store whole."""
    others = [str(name) for name in dataset.coords if name not in dataset.dims]
    with files.replacing(path) as draft:
        arrays = {
            str(name): zarr_files.write_array(
                draft / str(name), one.values, list(map(str, one.dims)), one.attrs
            )
            for name, one in dataset.variables.items()
        }
        coordinates = {"coordinates": " ".join(others)} if others else {}
        zarr_files.write_group(draft, arrays, dataset.attrs | coordinates)
        (draft / layout.STAMP).touch()


def read_attributes(path: Path) -> dict[str, Any]:
    """A store's attributes."""
    with reading(path):
        attributes = dict(zarr_files.read_metadata(path)["attributes"])
    refuse_later_format(path, attributes.get("format_version", 0))
    return attributes


def open_store(path: Path) -> xr.Dataset:
    """Load one of the small stores, all of it, as `xarray.open_zarr` would."""
    attributes, variables = read_attributes(path), {}
    with reading(path):
        arrays = zarr_files.read_metadata(path)["consolidated_metadata"]["metadata"]
    others = attributes.pop("coordinates", "").split()
    for name, metadata in arrays.items():
        with reading(path, f"the chunk of {name}"):
            values, own = zarr_files.read_array(path / name, metadata), metadata["attributes"]
        own.pop("_FillValue", None)
        others += own.pop("coordinates", "").split()
        variables[name] = (metadata.get("dimension_names", ()), values, own)
    return xr.Dataset(variables, attrs=attributes).set_coords(others)
