"""The limits on an analysis's costly steps."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quota:
    """How many of the first realisations get each costly step."""

    spectra: float
    examples: int
    fits: int
    bootstrap: int
    searches: float
