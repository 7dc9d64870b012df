"""Perturbations that a user brings as arrays."""

from dataclasses import replace

import numpy as np
import xarray as xr
from astropy import units as u
from numpy.typing import ArrayLike

from darkfringe.arrays import Array
from darkfringe.config.physical.perturbations import KINDS, RMS_MEASURES
from darkfringe.errors import DataError
from darkfringe.instrument.colour import Slots, Spread
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import Series
from darkfringe.simulation.engine import Engine

_ORDER = ("wavelength", "band", "axis", "input", "output", "time")


def own_series(engine: Engine, given: dict[str, ArrayLike | None]) -> Series:
    """From series by kind. Raises `DataError` for one that does not fit."""
    optics, still = engine.optics, engine.still_series()
    shaped = {kind: _shaped(kind, one, optics) for kind, one in given.items() if one is not None}
    bands = {"amplitude": 1, "polarization": 1, "piston": len(still.piston)}
    if all(kind in bands and len(one) in (1, bands[kind]) for kind, one in shaped.items()):
        amplitude, piston, turn = (shaped.get(kind, still.amplitude[None]) for kind in KINDS)
        return Series(amplitude[0], still.piston + piston, turn[0])
    slots, channels = Slots.of(*optics.combiner.shape), len(optics.band)
    # By how many there are: one for all channels, one for each band, or one for each channel.
    layouts = {
        len(still.piston): np.eye(len(still.piston))[optics.band],
        channels: np.eye(channels),
    }
    layouts[1] = np.ones((channels, 1))
    blocks = [(layouts[len(one)], slots.each(kind)) for kind, one in shaped.items()]
    spread = Spread.of(slots, blocks, np.zeros((channels, len(KINDS), len(optics.positions))))
    rows = np.concatenate([one.reshape(-1, one.shape[-1]) for one in shaped.values()])
    return replace(still, rows=rows, spread=spread)


def _shaped(kind: str, given: ArrayLike, optics: Optics) -> Array:
    """(1, band or channel, member, frame)."""
    if isinstance(given, xr.DataArray) and set(given.dims) <= set(_ORDER):
        if "wavelength" in given.coords and not (
            given["wavelength"].shape == optics.wavelength.shape
            and np.allclose(given["wavelength"], optics.wavelength, rtol=1e-4, atol=0)
        ):
            raise DataError(f"{kind}: its wavelengths are not the channels' centres in m")
        given = given.transpose(*_ORDER, missing_dims="ignore").data
    unit = RMS_MEASURES[kind].unit
    values = given.to_value(unit) if isinstance(given, u.Quantity) else np.asarray(given, float)
    (outputs, inputs), (_, channels, frames) = optics.combiner.shape, optics.cube_shape
    member, plain = ("output", (outputs, frames)) if kind == "gain" else ("input", (inputs, frames))
    forms: dict[str, tuple[int, ...]] = {
        f"({member}, time)": plain,
        f"(wavelength, {member}, time)": (channels, *plain),
    }
    if kind == "piston":
        forms["(band, input, time)"] = (int(optics.band.max()) + 1, *plain)
    if kind == "position":
        forms = {"(2, input, time)": (2, *plain)}
    if values.shape not in forms.values() or not np.isfinite(values).all():
        wanted = " or ".join(f"{name} = {shape}" for name, shape in forms.items())
        raise DataError(f"{kind} must be finite, with shape {wanted}, not {values.shape}")
    return values.reshape(-1, plain[0] * (1 + (kind == "position")), frames)
