"""maps.zarr."""

from typing import Any

import numpy as np
import xarray as xr

from darkfringe.analysis.datasets.spectra import AXES
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, Coordinate, channels_and_frames, counter, labels

_ONE, _RAD = {"units": "1"}, {"units": "rad"}


def maps_dataset(records: Records, target: Target) -> xr.Dataset:
    """Realisation 0 with planets: its map, the covariance that whitened it, and the result."""
    wavelength, covariance = records.wavelength[0], records.error_covariance[0]
    cube, shape = ("kernel", "wavelength", "time"), (-1, len(wavelength), records.time.size)
    variables: dict[str, Any] = {
        "correlation": (("north", "east"), records.map[0], _ONE),
        "error_covariance": (("row", "other_row"), covariance, {"units": "electron2"}),
        "whitened_model": (cube, records.white_model.reshape(shape), _ONE),
        "whitened_data": (cube, records.white_data.reshape(shape), _ONE),
    }
    coordinates = {
        **sky_coordinates(records.map_axis[0]),
        **{name: counter(name, len(covariance)) for name in ("row", "other_row")},
        "kernel": counter("kernel", len(covariance) // len(wavelength)),
        **channels_and_frames(wavelength, records.time[0]),
    }
    if planets := list(target.scenario.scene.active_planets):
        tracks = (
            planet.track.mean(axis=0) if planet.moves else planet.track for planet in target.planets
        )
        whole = [np.broadcast_to(track, (records.time.size, 2)) for track in tracks]
        variables["true_track"] = (("planet", "time", "axis"), np.array(whole), _RAD)
        variables["true_position"] = (("planet", "axis"), records.true_position[0], _RAD)
        coordinates |= {"planet": labels("planet", planets), "axis": labels("axis", AXES)}
    return xr.Dataset(variables, coordinates, {"rotational_symmetry": target.symmetry})


def sky_coordinates(axis: Array) -> dict[str, Coordinate]:
    """The pixel centres of a square map."""
    return {name: (name, axis, _RAD) for name in AXES}
