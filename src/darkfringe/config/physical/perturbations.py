"""The instrument's instabilities."""

import math
from typing import Annotated, ClassVar, Self, TypeVar

from pydantic import model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import LIST, VALUE, KeyProblem, Model, by_shape, key
from darkfringe.config.physical.files import PowerSpectrumFile

KINDS = ("amplitude", "piston", "polarization")
_T = TypeVar("_T")
_OneOrEach = Annotated[
    Annotated[_T, VALUE] | Annotated[tuple[_T, ...], LIST], by_shape(VALUE, LIST)
]
_RMS = "RMS about the offset: one value, or a list with one per collector."
_OFFSET = "Static offset: one value, or a list with one per collector."

_Exponent = Annotated[float, q.signed("a number", "", "1", 10)]
_AmplitudeRms = Annotated[float, q.Measure("a fraction", "", "0.1 %", high=1, low_allowed=True)]
_AmplitudeOffset = Annotated[float, q.signed("a fraction", "", "0.1 %", 1)]
_PistonRms = Annotated[float, q.Measure("a length", "m", "1.5 nm", high=1e-3, low_allowed=True)]
_PistonOffset = Annotated[float, q.signed("a length", "m", "1.5 nm", 1e-3)]
_AngleRms = Annotated[
    float, q.Measure("an angle", "rad", "0.001 rad", high=math.pi, low_allowed=True)
]
_AngleOffset = Annotated[float, q.signed("an angle", "rad", "0.001 rad", math.pi)]
PerCollector = float | tuple[float, ...]


class Perturbation(Model):
    """One kind of perturbation, independent between collectors."""

    unit: ClassVar[str]
    rms: PerCollector | None = None
    offset: PerCollector | None = None
    exponent: _OneOrEach[_Exponent] = key(
        "The power spectrum falls as 1/f^exponent; one value or a list.", 1
    )
    psd: PowerSpectrumFile | None = key(
        "A measured power spectrum in place of the power law; `rms`, if given, rescales it.", None
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.psd is not None:
            self.forbidden("the measured spectrum sets the shape", "exponent")
            if not self.psd.is_density_of(self.unit):
                wanted = f"{self.unit}2/Hz" if self.unit else "1/Hz"
                raise KeyProblem("psd.psd_unit", f"expected a power density, such as '{wanted}'")
        elif self.offset is None:
            self.required("give rms, offset or psd", "rms")
        return self


class Amplitude(Perturbation):
    """Relative error of a beam's amplitude."""

    unit = ""
    rms: _OneOrEach[_AmplitudeRms] | None = key(_RMS, None)
    offset: _OneOrEach[_AmplitudeOffset] | None = key(_OFFSET, None)


class Piston(Perturbation):
    """Error of a beam's optical path."""

    unit = "m"
    rms: _OneOrEach[_PistonRms] | None = key(_RMS, None)
    offset: _OneOrEach[_PistonOffset] | None = key(_OFFSET, None)


class Polarization(Perturbation):
    """Rotation of a beam's polarization."""

    unit = "rad"
    rms: _OneOrEach[_AngleRms] | None = key(_RMS, None)
    offset: _OneOrEach[_AngleOffset] | None = key(_OFFSET, None)


class Perturbations(Model):
    """Each kind may be left out."""

    amplitude: Amplitude | None = key("Relative amplitude errors.", None)
    piston: Piston | None = key("Optical path errors.", None)
    polarization: Polarization | None = key("Polarization rotations.", None)
    scale: q.NonNegative = key("A common factor on every RMS and offset.", 1)
    max_frequency: q.Frequency | None = key(
        "The RMS counts all power up to here, and frames integrate over what they cannot "
        "resolve. By default the whole RMS lies below the frames' Nyquist frequency.",
        None,
    )

    def given(self) -> dict[str, Perturbation]:
        """The kinds that are present."""
        return {kind: getattr(self, kind) for kind in KINDS if getattr(self, kind)}
