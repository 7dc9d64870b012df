"""What a NIFITS file holds, in standard 0.8 or the 1.0 draft."""

from dataclasses import dataclass, field
from datetime import datetime

from darkfringe.arrays import Array

STANDARDS = ("0.8", "1.0")
# A column's name in 0.8, and its names in the drafts of 1.0. FITS itself ignores case.
RENAMED = {
    "APPXY": ("AP_XY", "APP_XY"),
    "ARRCOL": ("COL_AR",),
    "value": ("VALUE",),
    "offsets": ("OFFSETS",),
}
FOV_MODE = "diameter_gaussian_radial"
COVARIANCE_SHAPE = "frame (wavelength output)"
FRAMES_CARD = "HIERARCH DARKFRINGE COVARIANCE_FRAMES"


@dataclass(frozen=True)
class Nifits:
    """A file's content in its own conventions: T frames, L channels, A apertures, O outputs and
    K kernels. Lengths are in m and data in photons per second."""

    wavelength: Array  # (L,)
    bandwidth: Array  # (L,)
    combiner: Array  # (L, O, A), complex
    kernels: Array  # (K, O)
    positions: Array  # (T, A, 2)
    phasors: Array  # (T, L, A), complex
    areas: Array  # (T, A)
    time: Array  # (T,)
    integration: Array  # (T,)
    field_diameter: float
    field_offsets: Array  # (T or 1, L, 2) in rad
    differences: Array  # (T, L, K)
    covariance: Array  # (T or 1, L·K, L·K), kernels fastest
    outputs: Array | None = None  # (T, L, O)
    version: str | None = None
    # How many frames a sample covariance came from; a card of our own.
    covariance_frames: int | None = None
    target: str = ""
    start: datetime = field(default_factory=lambda: datetime(2000, 1, 1))
