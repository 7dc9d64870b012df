"""Zarr stores that record where they came from."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from darkfringe.campaign import layout
from darkfringe.config.case import Case
from darkfringe.errors import StoreError

if TYPE_CHECKING:
    import xarray as xr

# Raise it for any change that an older reader would misread, and keep `open_store` reading the old.
FORMAT_VERSION = 1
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
    text = json.dumps(resolved, default=lambda one: one.model_dump(mode="json", exclude_none=True))
    return {
        "format_version": FORMAT_VERSION,
        "configuration": text,
        "seed": case.seed if case.seed < 2**63 else str(case.seed),
        "backend": backend,
        "package_versions": json.dumps(_versions()),
    }


@contextmanager
def consolidating() -> Iterator[None]:
    """Zarr warns that consolidated metadata is an extension; xarray warns if it is absent."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        yield


def write_store(dataset: "xr.Dataset", path: Path) -> None:
    """Replace a store whole."""
    from zarr.codecs import Crc32cCodec, ZstdCodec

    checked = {"compressors": (ZstdCodec(level=1), Crc32cCodec())}
    encoding = {
        name: checked | {"chunks": tuple(max(n, 1) for n in variable.shape)}
        for name, variable in dataset.data_vars.items()
    }
    with layout.replacing(path) as draft, consolidating():
        dataset.to_zarr(draft, mode="w", encoding=encoding, zarr_format=3, write_empty_chunks=True)
        (draft / layout.STAMP).touch()


def read_attributes(path: Path) -> dict[str, Any] | None:
    """A store's attributes, or None if there is no readable store."""
    try:
        attributes: dict[str, Any] = json.loads((path / "zarr.json").read_text())["attributes"]
    except (OSError, ValueError, KeyError):
        return None
    if attributes.get("format_version", 0) > FORMAT_VERSION:
        raise StoreError(
            f"{path} has format {attributes['format_version']}, and this darkfringe reads up to "
            f"{FORMAT_VERSION}; upgrade it, or write to another folder"
        )
    return attributes


def open_store(path: Path) -> "xr.Dataset":
    """Load one of the small stores, all of it. A damaged one is marked to be made again."""
    import xarray as xr

    known = read_attributes(path)
    try:
        if known is None:
            raise ValueError("its description is missing")
        dataset = xr.open_zarr(path, chunks=None)
        for name, variable in dataset.data_vars.items():
            if (
                variable.size
                and not (path / str(name)).joinpath("c", *"0" * variable.ndim).exists()
            ):
                raise ValueError(f"the chunk of {name} is missing")
        return dataset.load()
    except (ValueError, RuntimeError, OSError) as error:
        layout.remove(path / layout.STAMP)
        raise StoreError(
            f"{path} is damaged ({error}); run the same command again to make it anew"
        ) from None
