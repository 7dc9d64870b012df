"""Keys that name a table. The table is read, converted to SI and checked on validation."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from astropy import constants
from astropy import units as u
from pydantic import PrivateAttr, ValidationInfo, computed_field, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing.model import KeyProblem, Model, key
from darkfringe.config.parsing.quantities import Label
from darkfringe.errors import ConfigError
from darkfringe.formats.tables import roles
from darkfringe.formats.tables.choice import Selection
from darkfringe.formats.tables.containers import MAX_TABLE_BYTES
from darkfringe.formats.tables.curves import Reading, Request, read_curve
from darkfringe.formats.text import read_bytes
from darkfringe.formats.units import PHOTON_FLUX

_ROUNDING = 2e-3  # of a curve's largest value


class Account(NamedTuple):
    """How a file was read, warnings about it, and each row without a value with its reach."""

    text: str = ""
    notices: tuple[str, ...] = ()
    gaps: tuple[tuple[str, u.Quantity], ...] = ()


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
def _read(path: Path, stamp: tuple[int, ...], request: Request) -> tuple[str, Reading]:
    """Cached by `stamp`, since every point of a sweep names the same file."""
    raw = read_bytes(path, MAX_TABLE_BYTES)
    return hashlib.sha256(raw).hexdigest(), read_curve(raw, path, request)


class TableFile(Model):
    """A model with a `file` key. Its record holds the file's checksum."""

    extension: Label | None = key("Name or number of the table, in a FITS file of several.", None)
    ignore_units: bool | None = key("`true` takes the unit keys whatever the file says.", None)
    _curve: Curve = PrivateAttr()
    _account: Account = PrivateAttr(Account())
    _sha256: str | None = PrivateAttr(None)
    _columns: str | None = PrivateAttr(None)

    @property
    def curve(self) -> Curve:
        """The table, in SI units."""
        return self._curve

    @property
    def account(self) -> Account:
        """How it was read."""
        return self._account

    @computed_field  # type: ignore[prop-decorator]
    @property
    def sha256(self) -> str | None:
        """Changes when the file is edited, and so reruns what uses it."""
        return self._sha256

    @computed_field  # type: ignore[prop-decorator]
    @property
    def columns_read(self) -> str | None:
        """Set where release 0.1 may have misread the file, so that its counts are not kept."""
        return self._columns

    def read(
        self, file: str, info: ValidationInfo, abscissa: Selection, ordinate: Selection
    ) -> Reading:
        """Read `file`, which is relative to the configuration."""
        context = info.context or {}
        path = context.get("copies", {}).get(file) or locate(file, Path(context.get("folder", ".")))
        request = Request(abscissa, ordinate, self.extension, bool(self.ignore_units))
        try:
            status = path.stat() if path.is_file() else None
            stamp = (status.st_ctime_ns, status.st_size, status.st_ino) if status else ()
            self._sha256, reading = _read(path.absolute(), stamp, request)
        except (ConfigError, OSError) as error:
            raise KeyProblem("file", str(error)) from None
        gaps = [(gap.row, np.array(gap.span) * reading.x.unit) for gap in reading.gaps]
        self._account = Account(reading.description, tuple(reading.notices), tuple(gaps))
        if not _is_customary(reading, ordinate):
            self._columns = " ".join(str(column.number) for column in reading.columns)
        return reading


def _is_customary(reading: Reading, ordinate: Selection) -> bool:
    x, y = reading.columns
    if reading.y.unit == u.percent and reading.y.value.max() <= 1 and ordinate.unit is None:
        return False
    is_obvious = len(reading.table.columns) == 2 or not y.name or ordinate.role.is_named_in(y.words)
    return ordinate.column is not None or ((x.number, y.number) == (1, 2) and is_obvious)


def _without_rounding(reading: Reading, values: Array, highest: float, file: str) -> Array:
    """Values from 0 to `highest`; what lies just beyond is taken as a rounding error."""
    slack = _ROUNDING * min(np.abs(values).max(), highest)
    if values.min() < -slack:
        raise KeyProblem(
            "file", f"{file}: {reading.row(int(values.argmin()))}: the value is negative"
        )
    if values.max() > highest + slack:
        raise KeyProblem(
            "file",
            f"{file}: {reading.row(int(values.argmax()))}: {reading.y[values.argmax()]:g} is above "
            "1" + "; for percentages set value_unit: '%'" * (reading.y.unit == u.one),
        )
    return np.clip(values, 0, highest)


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
        reading = self.read(
            self.file,
            info,
            Selection(roles.WAVELENGTH, self.wavelength_column, self.wavelength_unit),
            Selection(roles.EFFICIENCY, self.value_column, self.value_unit),
        )
        if not reading.y.unit.is_equivalent(u.one):
            raise KeyProblem("value_unit", f"'{reading.y.unit}' is no fraction")
        fraction = _without_rounding(reading, reading.y.to_value(u.one), 1, self.file)
        self._curve = by_wavelength(to_wavelength(reading.x), fraction)
        return self


class PowerSpectrumFile(TableFile):
    """A measured one-sided power spectral density."""

    file: str = key("Table of the one-sided power spectral density against frequency.")
    frequency_unit: str | None = key("Unit of the frequencies, unless the file gives it.", None)
    psd_unit: str | None = key(
        "Unit of the density, as `nm2/Hz` or `nm/√Hz`, unless in the file.", None
    )
    frequency_column: Label | None = key("Name or number (from 1) of that column.", None)
    psd_column: Label | None = key("Name or number (from 1) of that column.", None)
    _density_unit: Any = PrivateAttr()

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        reading = self.read(
            self.file,
            info,
            Selection(roles.FREQUENCY, self.frequency_column, self.frequency_unit),
            Selection(roles.DENSITY, self.psd_column, self.psd_unit),
        )
        if not reading.x.unit.is_equivalent(u.Hz):
            raise KeyProblem("frequency_unit", f"'{reading.x.unit}' is no frequency")
        if reading.gaps:
            raise KeyProblem("file", f"{self.file}: {reading.gaps[0].row}: the psd is missing")
        density = reading.y.decompose()
        values, unit = _without_rounding(reading, density.value, np.inf, self.file), density.unit
        if not values.any():
            raise KeyProblem("file", f"{self.file}: the density is zero everywhere")
        if any(power % 1 for power in unit.powers):  # per root hertz
            values, unit = values**2, unit**2
            self._account = self._account._replace(text=f"{self._account.text}; squared")
        elif "asd" in reading.columns[1].words and not self.ignore_units:
            raise KeyProblem(
                "psd_unit", f"{self.file} holds an amplitude density; give a unit such as 'nm/√Hz'"
            )
        self._curve, self._density_unit = Curve(reading.x.to_value(u.Hz), values), unit
        return self

    def is_density_of(self, unit: str) -> bool:
        """Whether the table is in unit²/Hz."""
        return bool(self._density_unit.is_equivalent(u.Unit(unit) ** 2 / u.Hz))
