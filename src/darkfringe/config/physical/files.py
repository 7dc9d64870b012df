"""Keys that name a table. The table is read, converted to SI and checked on validation."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from astropy import constants
from astropy import units as u
from pydantic import PrivateAttr, ValidationInfo, computed_field, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing.model import KeyProblem, Model, key
from darkfringe.config.parsing.quantities import Label
from darkfringe.errors import ConfigError
from darkfringe.formats.tables import MAX_TABLE_BYTES, Selection, read_curve
from darkfringe.formats.text import read_bytes
from darkfringe.formats.units import PHOTON_FLUX


@dataclass(frozen=True, eq=False)
class Curve:
    """Samples of y at increasing x, with straight lines between them and flat ends beyond."""

    x: Array
    y: Array

    def averages(self, edges: Array) -> Array:
        """The exact mean between neighbouring edges, so that rebinning conserves the integral."""
        nodes = np.union1d(edges, self.x[(self.x > edges[0]) & (self.x < edges[-1])])
        values = np.interp(nodes, self.x, self.y)
        areas = np.diff(nodes) * (values[1:] + values[:-1]) / 2
        return np.add.reduceat(areas, np.searchsorted(nodes, edges[:-1])) / np.diff(edges)


def locate(file: str, folder: Path) -> Path:
    """Where a table is, whose name may have been written on Windows."""
    path = folder / Path(file).expanduser()
    return Path(str(path).replace("\\", "/")) if "\\" in file and not path.exists() else path


@lru_cache(maxsize=32)
def _read(
    path: Path, stamp: tuple[int, ...], abscissa: Selection, ordinate: Selection
) -> tuple[str, u.Quantity, u.Quantity]:
    """Cached by `stamp`, since every point of a sweep names the same file."""
    raw = read_bytes(path, MAX_TABLE_BYTES)
    return hashlib.sha256(raw).hexdigest(), *read_curve(raw, path, abscissa, ordinate)


class TableFile(Model):
    """A model with a `file` key. Its record holds the file's checksum."""

    _curve: Curve = PrivateAttr()
    _sha256: str | None = PrivateAttr(None)

    @property
    def curve(self) -> Curve:
        """The table, in SI units."""
        return self._curve

    @computed_field  # type: ignore[prop-decorator]
    @property
    def sha256(self) -> str | None:
        """Changes when the file is edited, and so reruns what uses it."""
        return self._sha256

    def read(
        self, file: str, info: ValidationInfo, abscissa: Selection, ordinate: Selection
    ) -> tuple[u.Quantity, u.Quantity]:
        """Read `file`, which is relative to the configuration."""
        context = info.context or {}
        path = context.get("copies", {}).get(file) or locate(file, Path(context.get("folder", ".")))
        try:
            status = path.stat() if path.is_file() else None
            stamp = (status.st_ctime_ns, status.st_size, status.st_ino) if status else ()
            self._sha256, x, y = _read(path.absolute(), stamp, abscissa, ordinate)
        except (ConfigError, OSError) as error:
            raise KeyProblem("file", str(error)) from None
        return x, y


def to_wavelength(axis: u.Quantity) -> u.Quantity:
    """Wavelengths from wavelengths, frequencies or wavenumbers."""
    if not any(axis.unit.is_equivalent(unit) for unit in (u.m, u.Hz, 1 / u.m)):
        raise KeyProblem(
            "wavelength_unit", f"'{axis.unit}' is no wavelength, frequency or wavenumber"
        )
    return axis.to(u.m, u.spectral())


def by_wavelength(wavelength: u.Quantity, values: Array) -> Curve:
    """The curve in order of wavelength."""
    order = np.argsort(wavelength.value)
    return Curve(wavelength.value[order], values[order])


def to_photon_flux(flux: u.Quantity, wavelength: u.Quantity) -> tuple[Array, bool]:
    """Convert to ph/s/m²/µm, and say whether the result is still per steradian."""
    per_photon = wavelength / (constants.h * constants.c) * u.ph
    densities = [1, constants.c / wavelength**2]
    # W/µm has the dimensions of W/m²/cm⁻¹, but is a flux whose area was forgotten.
    lengths = {
        b: n for b, n in zip(flux.unit.bases, flux.unit.powers, strict=True) if b.is_equivalent(u.m)
    }
    if -2 in lengths.values() or lengths == {u.cm: -1}:
        densities.append(1 / wavelength**2)
    for carrier in (1, u.ph, per_photon):
        for per_wavelength in densities:
            converted = flux * carrier * per_wavelength
            for solid_angle in (u.one, u.sr):
                if converted.unit.is_equivalent(PHOTON_FLUX / solid_angle):
                    if carrier is u.ph:
                        raise KeyProblem("flux_unit", f"'{flux.unit}' lacks 'ph' for photons")
                    return converted.to_value(PHOTON_FLUX / solid_angle), solid_angle == u.sr
    raise KeyProblem(
        "flux_unit",
        f"the flux is in '{flux.unit}', which is no spectral flux; "
        "expected energy or photons per time, area and "
        "wavelength, frequency or wavenumber, such as 'ph/s/m2/um', 'W/sr/m2/um' or 'Jy'",
    )


class EfficiencyFile(TableFile):
    """An efficiency against wavelength."""

    file: str = key("Table of the efficiency against wavelength.")
    wavelength_unit: str | None = key("Unit of the wavelengths, unless the file gives it.", None)
    value_unit: Label | None = key("`%` if the values are percentages.", None)
    wavelength_column: Label | None = key("Name or number (from 1) of that column.", None)
    value_column: Label | None = key("Name or number (from 1) of that column.", None)

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        axis, value = self.read(
            self.file,
            info,
            Selection("wavelength", self.wavelength_column, self.wavelength_unit),
            Selection("value", self.value_column, self.value_unit),
        )
        if not value.unit.is_equivalent(u.one):
            raise KeyProblem("value_unit", f"'{value.unit}' is no fraction")
        fraction = value.to_value(u.one)
        if fraction.min() < 0 or fraction.max() > 1:
            raise KeyProblem(
                "file",
                f"{self.file}: the values run from {fraction.min():g} to {fraction.max():g}, "
                "not within 0 to 1; for percentages set value_unit: '%'",
            )
        self._curve = by_wavelength(to_wavelength(axis), fraction)
        return self


class PowerSpectrumFile(TableFile):
    """A measured one-sided power spectral density."""

    file: str = key("Table of the one-sided power spectral density against frequency.")
    frequency_unit: str | None = key("Unit of the frequencies, unless the file gives it.", None)
    psd_unit: str | None = key("Unit of the density, such as `nm2/Hz`, unless in the file.", None)
    frequency_column: Label | None = key("Name or number (from 1) of that column.", None)
    psd_column: Label | None = key("Name or number (from 1) of that column.", None)
    _density_unit: Any = PrivateAttr()

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        frequency, density = self.read(
            self.file,
            info,
            Selection("frequency", self.frequency_column, self.frequency_unit),
            Selection("psd", self.psd_column, self.psd_unit),
        )
        if not frequency.unit.is_equivalent(u.Hz):
            raise KeyProblem("frequency_unit", f"'{frequency.unit}' is no frequency")
        if density.value.min() < 0 or not density.value.any():
            raise KeyProblem("file", f"{self.file}: the density must be positive or zero")
        density = density.decompose()
        self._curve = Curve(frequency.to_value(u.Hz), density.value)
        self._density_unit = density.unit
        return self

    def is_density_of(self, unit: str) -> bool:
        """Whether the table is in unit²/Hz."""
        return bool(self._density_unit.is_equivalent(u.Unit(unit) ** 2 / u.Hz))
