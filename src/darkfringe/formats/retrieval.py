"""An extracted spectrum, written for atmospheric retrievals."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from astropy import units as u

from darkfringe.arrays import Array
from darkfringe.formats.units import PHOTON_FLUX

_ENERGY_FLUX = u.erg / u.s / u.Hz / u.m**2
FORMAT_VERSION = 1


@dataclass(frozen=True)
class ExtractedSpectrum:
    """Lengths in m and fluxes in ph/s/m²/µm, as seen at the telescope."""

    wavelength: Array
    width: Array
    flux: Array
    covariance: Array
    cards: dict[str, str]
    true_flux: Array | None = None
    distance: float | None = None

    @property
    def sigma(self) -> Array:
        """The 1σ errors."""
        return np.sqrt(np.diag(self.covariance))


def write_pyretlife(path: Path, spectrum: ExtractedSpectrum) -> None:
    """µm, flux and 1σ in erg/s/Hz/m², with no header and no channel that misses the planet."""
    wavelength = spectrum.wavelength * u.m
    ones = np.ones(len(wavelength)) * PHOTON_FLUX
    factor = ones.to_value(_ENERGY_FLUX, u.spectral_density(wavelength))
    table = np.column_stack(
        [wavelength.to_value(u.um), spectrum.flux * factor, spectrum.sigma * factor]
    )
    np.savetxt(path, table[np.isfinite(table).all(axis=1)], fmt="%.10e")


def write_fits(path: Path, spectrum: ExtractedSpectrum) -> None:
    """A SPECTRUM table and a COVARIANCE image."""
    from astropy.io import fits

    primary = fits.PrimaryHDU()
    primary.header["CREATOR"] = "darkfringe"
    primary.header["FORMATV"] = (FORMAT_VERSION, "format version")
    for name, text in spectrum.cards.items():
        primary.header[name] = ascii(text)[1:-1]  # a header holds printable ASCII only
    if spectrum.distance is not None:
        primary.header["DISTANCE"] = ((spectrum.distance * u.m).to_value(u.pc), "[pc]")
    flux_unit = PHOTON_FLUX.to_string("fits")
    columns = {
        "WAVELENGTH": (spectrum.wavelength * 1e6, "um"),
        "BIN_WIDTH": (spectrum.width * 1e6, "um"),
        "FLUX": (spectrum.flux, flux_unit),
        "SIGMA": (spectrum.sigma, flux_unit),
        "TRUE_FLUX": (spectrum.true_flux, flux_unit),
    }
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column(name, "D", unit, array=v)
            for name, (v, unit) in columns.items()
            if v is not None
        ],
        name="SPECTRUM",
    )
    covariance = fits.ImageHDU(spectrum.covariance, name="COVARIANCE")
    covariance.header["BUNIT"] = (PHOTON_FLUX**2).to_string("fits")
    fits.HDUList([primary, table, covariance]).writeto(path)


WRITERS = {"txt": write_pyretlife, "fits": write_fits}
