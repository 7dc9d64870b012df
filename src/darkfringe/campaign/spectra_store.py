"""spectra.zarr and maps.zarr."""

from typing import Any

import numpy as np
import xarray as xr

from darkfringe.analysis.pipeline import FIT_STATUS
from darkfringe.arrays import Array
from darkfringe.campaign.parts import Records

FLUX_UNIT = "ph / (s m2 um)"
_FLUX, _ONE, _RAD = {"units": FLUX_UNIT}, {"units": "1"}, {"units": "rad"}
_AXES = ("east", "north")


def spectra_dataset(records: Records, planets: list[str]) -> xr.Dataset:
    """With one planet there is no `planet` axis. Covariances run over planets, then channels."""
    wavelength = records["wavelength"][0]

    def spectra(values: Array) -> Array:
        return values.reshape(*values.shape[:-1], len(planets), len(wavelength))

    spectrum, square = ("planet", "wavelength"), ("element", "other_element")
    variables: dict[str, Any] = {
        "flux": (("realisation", *spectrum), spectra(records["flux"]), _FLUX),
        "sigma": (("realisation", *spectrum), spectra(records["sigma"]), _FLUX),
        "true_flux": (spectrum, spectra(records["true_flux"][0]), _FLUX),
        "ideal_sigma": (spectrum, spectra(records["ideal_sigma"][0]), _FLUX),
        "true_position": (("planet", "axis"), records["true_position"][0], _RAD),
        "covariance": (("example", *square), records["covariance"], {"units": "ph2 / (s2 m4 um2)"}),
        "correlation": (square, _mean_correlation(records["covariance"]), _ONE),
    }
    if "fit_status" in records:
        variables |= _fit_variables(records, spectra(records["fit_flux"]))
    dataset = xr.Dataset(variables)
    counters = ("realisation", "example", "fit", *square, "parameter", "other_parameter")
    dataset = dataset.assign_coords(
        {
            name: (name, np.arange(dataset.sizes[name]), _ONE)
            for name in counters
            if name in dataset.dims
        }
    ).assign_coords(
        wavelength=("wavelength", wavelength, {"units": "m"}),
        planet=labels("planet", planets),
        axis=labels("axis", _AXES),
    )
    dataset.attrs["planets"] = planets
    return dataset.squeeze("planet", drop=True) if len(planets) == 1 else dataset


def maps_dataset(records: Records, planets: list[str]) -> xr.Dataset:
    """Realisation 0 with planets: its map, the covariance that whitened it, and the result."""
    wavelength, axis = records["wavelength"][0], records["map_axis"][0]
    cube, shape = ("kernel", "wavelength", "time"), (-1, len(wavelength), records["time"].size)
    covariance = records["error_covariance"][0]
    variables = {
        "correlation": (("north", "east"), records["map"][0], _ONE),
        "error_covariance": (("row", "other_row"), covariance, {"units": "electron2"}),
        "whitened_model": (cube, records["white_model"].reshape(shape), _ONE),
        "whitened_data": (cube, records["white_data"].reshape(shape), _ONE),
    }
    coordinates = {
        **{name: (name, axis, _RAD) for name in _AXES},
        **{name: (name, np.arange(len(covariance)), _ONE) for name in ("row", "other_row")},
        "kernel": ("kernel", np.arange(len(covariance) // len(wavelength)), _ONE),
        "wavelength": ("wavelength", wavelength, {"units": "m"}),
        "time": ("time", records["time"][0], {"units": "s"}),
    }
    if planets:
        variables["true_position"] = (("planet", "axis"), records["true_position"][0], _RAD)
        coordinates |= {"planet": labels("planet", planets), "axis": labels("axis", _AXES)}
    return xr.Dataset(variables, coordinates)


def labels(name: str, values: Any) -> tuple[str, Array, dict[str, str]]:
    """A coordinate of texts, in the type that zarr stores without a warning."""
    return name, np.array(list(values), dtype=object), _ONE


def _fit_variables(records: Records, flux: Array) -> dict[str, Any]:
    status, covariance = records["fit_status"], records["fit_covariance"]
    sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    position, fluxes = records["fit_position"], flux[0].size
    spectrum, place = ("fit", "planet", "wavelength"), ("fit", "planet", "axis")
    square = ("parameter", "other_parameter")
    flags = {"flag_values": list(range(len(FIT_STATUS))), "flag_meanings": " ".join(FIT_STATUS)}
    mixed = {"units": f"products of {FLUX_UNIT} and rad"}
    variables = {
        "fit_status": ("fit", status, _ONE | flags),
        "fit_flux": (spectrum, flux, _FLUX),
        "fit_sigma": (spectrum, sigma[:, :fluxes].reshape(flux.shape), _FLUX),
        "fit_position": (place, position, _RAD),
        "fit_position_sigma": (place, sigma[:, fluxes:].reshape(position.shape), _RAD),
        "fit_covariance": (("fit", *square), covariance, mixed),
        "fit_correlation": (square, _mean_correlation(covariance[status == 0]), _ONE),
        "fit_np": ("fit", records["fit_np"], _ONE),
    }
    if "blackbody" in records:
        values, covariances = records["blackbody"], records["blackbody_covariance"]
        for index, (name, unit) in enumerate((("temperature", "K"), ("radius", "m"))):
            error = np.sqrt(covariances[..., index, index])
            variables[name] = (("fit", "planet"), values[..., index], {"units": unit})
            variables[f"{name}_sigma"] = (("fit", "planet"), error, {"units": unit})
        both = covariances[..., 0, 1]
        variables["temperature_radius_covariance"] = (("fit", "planet"), both, {"units": "K m"})
    return variables


def _mean_correlation(covariances: Array) -> Array:
    if not len(covariances):
        return np.full(covariances.shape[1:], np.nan)
    sigma = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return np.mean(covariances / sigma[:, :, None] / sigma[:, None], axis=0)
