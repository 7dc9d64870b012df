"""Write NIFITS files."""

from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from darkfringe.arrays import Array
from darkfringe.formats.nifits_content import (
    COVARIANCE_SHAPE,
    FOV_MODE,
    FRAMES_CARD,
    RENAMED,
    Nifits,
)

_EXTENSIONS = (
    "OI_ARRAY OI_WAVELENGTH NI_CATM NI_FOV NI_KMAT NI_MOD NI_IOUT NI_KIOUT "
    "NI_KCOV NI_IOTAGS NI_OSWAVELENGTH NI_DSAMP"
)
_MJD_ZERO = datetime(1858, 11, 17)


def write_nifits(path: Path, data: Nifits, standard: str) -> None:
    """Write with the column names of `standard`."""
    (frames, channels, apertures), outputs = data.phasors.shape, data.kernels.shape[1]

    def table(name: str, columns: dict[str, Array], **cards: Any) -> fits.BinTableHDU:
        renamed = {
            (RENAMED.get(n, [n])[0] if standard == "1.0" else n): v for n, v in columns.items()
        }
        made = fits.BinTableHDU.from_columns(
            [_column(*item) for item in renamed.items()], name=name
        )
        return _with_cards(made, cards)

    dark = np.any(data.kernels, axis=0, keepdims=True)
    days = (data.start - _MJD_ZERO).total_seconds() / 86400 + data.time / 86400
    modulation = {
        "APP_INDEX": np.tile(np.arange(apertures), (frames, 1)),
        "TARGET_ID": np.zeros(frames, int),
        "TIME": data.time,
        "MJD": days,
        "INT_TIME": data.integration,
        "MOD_PHAS": data.phasors.astype(complex),
        "APPXY": data.positions,
        "ARRCOL": data.areas,
        "FOV_INDEX": np.arange(frames),
    }
    offsets = np.broadcast_to(data.field_offsets, (frames, channels, 2))
    raw = np.full((frames, channels, outputs), np.nan) if data.outputs is None else data.outputs
    covariance = np.broadcast_to(data.covariance, (frames, *data.covariance.shape[1:]))
    extensions = [
        _array_table(data),
        table("OI_WAVELENGTH", {"EFF_WAVE": data.wavelength, "EFF_BAND": data.bandwidth}),
        fits.ImageHDU(np.array([data.combiner.real, data.combiner.imag]), name="NI_CATM"),
        table(
            "NI_FOV",
            {"INDEX": np.arange(frames), "offsets": offsets},
            FOV_MODE=FOV_MODE,
            FOV_TELDIAM=data.field_diameter,
            FOV_TELDIAM_UNIT="m",
        ),
        fits.ImageHDU(data.kernels.astype(float), name="NI_KMAT"),
        table("NI_MOD", modulation),
        table("NI_IOUT", {"value": raw}, IUNIT="ph / s"),
        table("NI_KIOUT", {"value": data.differences}, IUNIT="ph / s"),
        _with_cards(
            fits.ImageHDU(np.ascontiguousarray(covariance, ">f8"), name="NI_KCOV"),
            {"IUNIT": "ph2 / s2", "SHAPE": COVARIANCE_SHAPE},
        ),
        table(
            "NI_IOTAGS",
            {
                "BRIGHT": ~dark,
                "DARK": dark,
                "PHOT": np.zeros((1, outputs), bool),
                "OUTPOLA": np.full((1, outputs), "s"),
                "INPOLA": np.full((1, apertures), "s"),
            },
        ),
    ]
    hdus = fits.HDUList([_primary(data, standard, {hdu.name for hdu in extensions}), *extensions])
    hdus["OI_WAVELENGTH"].header.update(OI_REVN=2, INSNAME="darkfringe")
    if data.covariance_frames:
        hdus["NI_KCOV"].header[FRAMES_CARD] = data.covariance_frames
    hdus.writeto(path)


def _primary(data: Nifits, standard: str, present: set[str]) -> fits.PrimaryHDU:
    cards: dict[str, Any] = {
        name: "Included" if name in present else "Not included" for name in _EXTENSIONS.split()
    }
    cards["VERSION"] = standard
    primary = fits.PrimaryHDU()
    primary.header.update({"OBJECT": ascii(data.target)[1:-1], "DATE-OBS": data.start.isoformat()})
    if standard == "1.0":
        cards |= {
            "NI_RMAJ": 1,
            "NI_RMIN": 0,
            "LIB_NAME": "darkfringe",
            "LIB_REV": version("darkfringe"),
        }
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")
        primary.header.update(ORIGIN="darkfringe", DATE=now, CONTENT="NIFITS")
        primary.header.update(
            dict.fromkeys(("TELESCOP", "INSTRUME", "OBSERVER", "INSMODE"), "simulation")
        )
    return _with_cards(primary, cards)


def _array_table(data: Nifits) -> fits.BinTableHDU:
    count = data.areas.shape[1]
    names = [f"C{number}" for number in range(1, count + 1)]
    columns = [
        fits.Column("TEL_NAME", "16A", array=names),
        fits.Column("STA_NAME", "16A", array=names),
        fits.Column("STA_INDEX", "I", array=np.arange(count)),
        fits.Column("DIAMETER", "E", "m", array=2 * np.sqrt(data.areas[0] / np.pi)),
        fits.Column("STAXYZ", "3D", "m", array=np.pad(data.positions[0], ((0, 0), (0, 1)))),
    ]
    table = fits.BinTableHDU.from_columns(columns, name="OI_ARRAY")
    table.header.update(
        OI_REVN=1, ARRNAME="darkfringe", FRAME="SKY", ARRAYX=0.0, ARRAYY=0.0, ARRAYZ=0.0
    )
    return table


def _with_cards(hdu: Any, cards: dict[str, Any]) -> Any:
    for name, value in cards.items():
        hdu.header[f"HIERARCH NIFITS {name}"] = value
    return hdu


def _column(name: str, values: Array) -> fits.Column:
    code = {"i": "K", "f": "D", "c": "M", "b": "L", "U": "A"}[values.dtype.kind]
    if values.ndim == 1:
        return fits.Column(name, code, array=values)
    cell = (*values.shape[1:], 1) if code == "A" else values.shape[1:]
    dim = f"({','.join(map(str, reversed(cell)))})"
    return fits.Column(name, f"{values[0].size}{code}", dim=dim, array=values)
