"""spectra.zarr. With one planet there is no `planet` axis; covariances run over planets first."""

from typing import Any

import numpy as np
import xarray as xr

from darkfringe.analysis.records import FIT_STATUS, Records
from darkfringe.arrays import FLUX_UNIT, Array, counter, labels

Variables = dict[str, Any]
AXES = ("east", "north")
_FLUX, _ONE, _RAD = {"units": FLUX_UNIT}, {"units": "1"}, {"units": "rad"}
_SPECTRUM, _SQUARE = ("planet", "wavelength"), ("element", "other_element")
_PARAMETERS = ("parameter", "other_parameter")


def spectra_dataset(records: Records, planets: list[str]) -> xr.Dataset:
    """The spectra and fits of a scenario's realisations, with the truth."""
    variables = spectrum_variables(records, planets, "example") | {
        "true_flux": (_SPECTRUM, records.true_flux.reshape(len(planets), -1), _FLUX),
        "ideal_sigma": (_SPECTRUM, records.ideal_sigma.reshape(len(planets), -1), _FLUX),
        "true_position": (("planet", "axis"), records.true_position[0], _RAD),
        "correlation": (_SQUARE, _mean_correlation(records.covariance), _ONE),
    }
    if len(records.fit_status):
        good = records.fit_covariance[records.fit_status == FIT_STATUS.index("ok")]
        variables |= fit_variables(records, "fit", "fit_")
        variables["fit_correlation"] = (_PARAMETERS, _mean_correlation(good), _ONE)
    return labelled(variables, records.wavelength[0], planets)


def spectrum_variables(records: Records, planets: list[str], examples: str) -> Variables:
    """At the known positions; the covariances lie along the axis called `examples`."""
    axes, shape = ("realisation", *_SPECTRUM), (len(records.flux), len(planets), -1)
    return {
        "flux": (axes, records.flux.reshape(shape), _FLUX),
        "sigma": (axes, records.sigma.reshape(shape), _FLUX),
        "covariance": ((examples, *_SQUARE), records.covariance, {"units": "ph2 / (s2 m4 um2)"}),
    }


def fit_variables(records: Records, axis: str, prefix: str) -> Variables:
    """The fits, along `axis`; the names of the free-position fit start with `prefix`."""
    position, covariance = records.fit_position, records.fit_covariance
    flux = records.fit_flux.reshape(*position.shape[:2], -1)
    sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    spectrum, place = (axis, *_SPECTRUM), (axis, "planet", "axis")
    flags = {"flag_values": list(range(len(FIT_STATUS))), "flag_meanings": " ".join(FIT_STATUS)}
    mixed = {"units": f"products of {FLUX_UNIT} and rad"}
    free = {
        "status": (axis, records.fit_status, _ONE | flags),
        "flux": (spectrum, flux, _FLUX),
        "sigma": (spectrum, sigma[:, : flux[0].size].reshape(flux.shape), _FLUX),
        "position": (place, position, _RAD),
        "position_sigma": (place, sigma[:, flux[0].size :].reshape(position.shape), _RAD),
        "covariance": ((axis, *_PARAMETERS), covariance, mixed),
        "np": (axis, records.fit_np, _ONE),
    }
    variables: Variables = {prefix + name: variable for name, variable in free.items()}
    if len(records.blackbody):
        each, covariances = (axis, "planet"), records.blackbody_covariance
        for index, (name, unit) in enumerate((("temperature", "K"), ("radius", "m"))):
            error = np.sqrt(covariances[..., index, index])
            variables[name] = (each, records.blackbody[..., index], {"units": unit})
            variables[f"{name}_sigma"] = (each, error, {"units": unit})
        both = covariances[..., 0, 1]
        variables["temperature_radius_covariance"] = (each, both, {"units": "K m"})
    return variables


def labelled(variables: Variables, wavelength: Array, planets: list[str]) -> xr.Dataset:
    """With a coordinate for every axis."""
    dataset = xr.Dataset(variables, attrs={"planets": planets})
    named = {
        "wavelength": ("wavelength", wavelength, {"units": "m"}),
        "planet": labels("planet", planets),
        "axis": labels("axis", AXES),
    }
    dataset = dataset.assign_coords(
        {name: named.get(str(name)) or counter(str(name), n) for name, n in dataset.sizes.items()}
    )
    return dataset.squeeze("planet", drop=True) if len(planets) == 1 else dataset


def _mean_correlation(covariances: Array) -> Array:
    if not len(covariances):
        return np.full(covariances.shape[1:], np.nan)
    sigma = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    return np.mean(covariances / sigma[:, :, None] / sigma[:, None], axis=0)
