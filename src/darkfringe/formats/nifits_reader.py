"""Read a NIFITS file from any tool, and check what an analysis relies on."""

import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from astropy import units as u
from astropy.io import fits

from darkfringe.arrays import Array
from darkfringe.errors import ConfigError
from darkfringe.formats.nifits_content import (
    COVARIANCE_SHAPE,
    FOV_MODE,
    FRAMES_CARD,
    RENAMED,
    Nifits,
)
from darkfringe.formats.units import parse_unit

_PARTICLES = (u.ph, u.electron, u.ct)


def read_nifits(path: Path, excluded: Collection[int] = ()) -> Nifits:
    """Without the `excluded` frames. Raises `ConfigError`, naming the extension and the cause."""
    if not path.is_file():
        raise ConfigError(f"{path}: no such file; give a NIFITS file")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with fits.open(path) as hdus:
                return _File(hdus, excluded).content()
    except (OSError, TypeError, EOFError, fits.VerifyError) as error:
        raise ConfigError(f"{path}: not a whole FITS file ({str(error).split('.')[0]})") from None
    except ValueError as error:
        raise ConfigError(f"{path}: {error}") from None


class _File:
    def __init__(self, hdus: fits.HDUList, excluded: Collection[int]) -> None:
        self._hdus = hdus
        self._frames = len(self._extension("NI_MOD").data)
        if beyond := [frame for frame in excluded if frame >= self._frames]:
            raise ValueError(f"it has the frames 0 to {self._frames - 1}, and no frame {beyond[0]}")
        self._kept = np.setdiff1d(np.arange(self._frames), list(excluded))
        if not len(self._kept):
            raise ValueError("no frame is left to analyse")

    def content(self) -> Nifits:
        wavelength = self._column("OI_WAVELENGTH", "EFF_WAVE", -1)
        channels = len(wavelength)
        bandwidth = np.abs(self._column("OI_WAVELENGTH", "EFF_BAND", channels))
        if not (np.all((wavelength > 1e-8) & (wavelength < 1e-2)) and bandwidth.all()):
            raise ValueError("OI_WAVELENGTH: EFF_WAVE and EFF_BAND must be positive lengths in m")
        planes = self._image("NI_CATM")
        if planes.ndim != 4 or planes.shape[:2] != (2, channels):
            raise ValueError(
                f"NI_CATM has shape {planes.shape}, not (2, {channels}, outputs, inputs)"
            )
        outputs, apertures = planes.shape[2:]
        kernels = _shaped("NI_KMAT", self._image("NI_KMAT"), (-1, outputs))
        frames = self._frames
        integration = self._column("NI_MOD", "INT_TIME", frames)
        if "NI_KIOUT" in self._hdus or "NI_IOUT" not in self._hdus:
            name, values = (
                "NI_KIOUT",
                self._column("NI_KIOUT", "value", frames, channels, len(kernels)),
            )
        else:
            name, values = (
                "NI_IOUT",
                self._column("NI_IOUT", "value", frames, channels, outputs) @ kernels.T,
            )
        if (mode := self._card("NI_FOV", "FOV_MODE")) != FOV_MODE:
            raise ValueError(f"NI_FOV: FOV_MODE is {mode!r}, and only {FOV_MODE!r} is known")
        offsets = self._column("NI_FOV", "offsets", -1, channels, 2)
        diameter = float(self._card("NI_FOV", "FOV_TELDIAM"))
        covariance = self._covariance(channels * len(kernels))
        return Nifits(
            wavelength=wavelength,
            bandwidth=bandwidth,
            combiner=planes[0] + 1j * planes[1],
            kernels=kernels,
            positions=self._column("NI_MOD", "APPXY", frames, apertures, 2),
            phasors=self._column("NI_MOD", "MOD_PHAS", frames, channels, apertures),
            areas=self._column("NI_MOD", "ARRCOL", frames, apertures),
            time=self._column("NI_MOD", "TIME", frames),
            integration=integration,
            field_diameter=diameter * parse_unit(self._card("NI_FOV", "FOV_TELDIAM_UNIT")).to(u.m),
            field_offsets=offsets,
            differences=values * self._to_rate(name, integration, 1),
            covariance=covariance * self._to_rate("NI_KCOV", integration, 2),
            version=self._version(),
            covariance_frames=self._hdus["NI_KCOV"].header.get(FRAMES_CARD),
        )

    def _extension(self, name: str) -> Any:
        if name not in self._hdus or self._hdus[name].data is None:
            raise ValueError(f"the extension {name} is missing, and the analysis needs it")
        return self._hdus[name]

    def _image(self, name: str) -> Array:
        return _finite(name, self._extension(name).data)

    def _column(self, extension: str, name: str, *shape: int) -> Array:
        table = self._extension(extension).data
        present = {known.upper(): known for known in table.dtype.names or ()}
        for spelling in (name, *RENAMED.get(name, ())):
            if spelling.upper() in present:
                where = f"{extension}: {spelling}"
                values = _shaped(where, np.array(table[present[spelling.upper()]]), shape)
                is_by_frame = extension != "OI_WAVELENGTH"
                return (
                    self._of_kept_frames(where, values) if is_by_frame else _finite(where, values)
                )
        raise ValueError(f"{extension} has no column {name}")

    def _of_kept_frames(self, where: str, values: Array) -> Array:
        """One row may stand for all frames. An excluded frame may hold anything."""
        if len(values) == 1:
            return _finite(where, values)
        if len(values) != self._frames:
            raise ValueError(f"{where} has {len(values)} rows for {self._frames} frames")
        if bad := [str(frame) for frame in self._kept if not np.isfinite(values[frame]).all()]:
            listed = ",".join(bad[:20]) + ",…" * (len(bad) > 20)
            raise ValueError(
                f"{where} holds values that are not finite; "
                + (
                    f"see --exclude-frames {listed}"
                    if len(bad) < len(self._kept)
                    else "in every frame"
                )
            )
        return _finite(where, values[self._kept])

    def _card(self, extension: str, name: str, required: bool = True) -> Any:
        """The long form of a keyword beats the bare one."""
        header = self._hdus[extension].header if extension in self._hdus else {}
        value = header.get(f"NIFITS {name}", header.get(name))
        if value is None and required:
            self._extension(extension)
            raise ValueError(f"{extension} has no keyword NIFITS {name}")
        return value

    def _version(self) -> str | None:
        if (major := self._card("PRIMARY", "NI_RMAJ", False)) is not None:
            return f"{major}.{self._card('PRIMARY', 'NI_RMIN', False) or 0}"
        version = self._hdus[0].header.get("NIFITS VERSION")
        return None if version is None else str(version)

    def _covariance(self, size: int) -> Array:
        if (order := self._card("NI_KCOV", "SHAPE", False)) not in (None, COVARIANCE_SHAPE):
            raise ValueError(f"NI_KCOV: SHAPE is {order!r}, and only {COVARIANCE_SHAPE!r} is known")
        stored = _shaped("NI_KCOV", self._extension("NI_KCOV").data, (-1, size, size))
        is_stationary = len(stored) == self._frames and all(
            np.array_equal(stored[frame], stored[self._kept[0]]) for frame in self._kept
        )
        covariance = self._of_kept_frames(
            "NI_KCOV", stored[self._kept[:1]] if is_stationary else stored
        )
        if np.abs(covariance - covariance.swapaxes(1, 2)).max() > 1e-5 * np.abs(covariance).max():
            raise ValueError("NI_KCOV is not symmetric")
        return covariance

    def _to_rate(self, extension: str, integration: Array, power: int) -> Array | float:
        """The factor that turns an extension's values into (photons per second)^power."""
        text = str(self._card(extension, "IUNIT"))
        unit = parse_unit(text)
        for particle in _PARTICLES:
            if unit.is_equivalent((particle / u.s) ** power):
                return float(unit.to((particle / u.s) ** power))
            if unit.is_equivalent(particle**power) and np.all(integration > 0):
                times = integration if np.ptp(integration) else integration[:1]
                return unit.to(particle**power) / times[:, None, None] ** power
        raise ValueError(
            f"{extension}: IUNIT is {text!r}, not photons or electrons, per second or not"
        )


def _finite(where: str, values: Any) -> Array:
    values = np.array(values, dtype=complex if np.iscomplexobj(values) else float)
    if not np.isfinite(values).all():
        raise ValueError(f"{where} holds values that are not finite")
    return values


def _shaped(where: str, values: Array, shape: tuple[int, ...]) -> Array:
    """Axes of length 1, and a missing TDIM, are forgiven; axes in another order are not."""
    try:
        shaped = values.reshape(shape)
    except ValueError:
        shaped = None
    if shaped is None or (
        values.squeeze().ndim >= shaped.squeeze().ndim
        and values.squeeze().shape != shaped.squeeze().shape
    ):
        wanted = tuple("any" if n < 0 else n for n in shape)
        raise ValueError(
            f"{where} has shape {values.shape}, but the rest of the file needs {wanted}"
        )
    return shaped
