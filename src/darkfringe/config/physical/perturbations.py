"""The instrument's instabilities."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import field_serializer, field_validator, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import (
    LIST,
    VALUE,
    KeyProblem,
    Model,
    by_shape,
    key,
    suggestion,
)
from darkfringe.config.physical.files import PowerSpectrumFile

# The kinds that act on a beam, and have keys of their own.
KINDS = ("amplitude", "piston", "polarization")
_T = TypeVar("_T")
_OneOrEach = Annotated[
    Annotated[_T, VALUE] | Annotated[tuple[_T, ...], LIST], by_shape(VALUE, LIST)
]
_RMS = "RMS about the offset: one value, or a list with one per collector."
_OFFSET = "Static offset: one value, or a list with one per collector."
_REFERENCE_WAVELENGTH = 10e-6

_Exponent = Annotated[float, q.signed("a number", "", "1", 10)]
_FRACTION = q.Measure("a fraction", "", "0.1 %", high=1, low_allowed=True)
RMS_MEASURES = {
    "amplitude": _FRACTION,
    "piston": q.Measure("a length", "m", "1.5 nm", high=1e-3, low_allowed=True),
    "polarization": q.Measure("an angle", "rad", "0.001 rad", high=math.pi, low_allowed=True),
    "position": q.Measure("a length", "m", "1 cm", high=10, low_allowed=True),
    "gain": _FRACTION,
}
_OFFSETS = {kind: q.signed(m.noun, m.unit, m.example, m.high) for kind, m in RMS_MEASURES.items()}
_AmplitudeRms = Annotated[float, RMS_MEASURES["amplitude"]]
_AmplitudeOffset = Annotated[float, _OFFSETS["amplitude"]]
_PistonRms = Annotated[float, RMS_MEASURES["piston"]]
_PistonOffset = Annotated[float, _OFFSETS["piston"]]
_AngleRms = Annotated[float, RMS_MEASURES["polarization"]]
_AngleOffset = Annotated[float, _OFFSETS["polarization"]]
PerCollector = float | tuple[float, ...]


class Perturbation(Model):
    """One perturbation, independent between collectors. By itself it is grey."""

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

    @property
    def acts_on(self) -> str:
        """Its kind."""
        return type(self).__name__.lower()

    @property
    def unit(self) -> str:
        """The SI unit of its values."""
        return RMS_MEASURES[self.acts_on].unit

    @property
    def coherence_length(self) -> float:
        """In ln λ; infinite if it is the same draw in every channel."""
        return math.inf

    def slope(self, wavelength: Array) -> Array:
        """The factor on its RMS and offset at each wavelength."""
        return np.ones(len(wavelength))


class Amplitude(Perturbation):
    """Relative error of a beam's amplitude."""

    rms: _OneOrEach[_AmplitudeRms] | None = key(_RMS, None)
    offset: _OneOrEach[_AmplitudeOffset] | None = key(_OFFSET, None)


class Piston(Perturbation):
    """Error of a beam's optical path."""

    rms: _OneOrEach[_PistonRms] | None = key(_RMS, None)
    offset: _OneOrEach[_PistonOffset] | None = key(_OFFSET, None)


class Polarization(Perturbation):
    """Rotation of a beam's polarization."""

    rms: _OneOrEach[_AngleRms] | None = key(_RMS, None)
    offset: _OneOrEach[_AngleOffset] | None = key(_OFFSET, None)


class Term(Perturbation):
    """A perturbation of any kind, which may depend on wavelength."""

    kind: Literal["amplitude", "piston", "polarization", "position", "gain"] = key(
        "What it acts on: a beam, a collector's x and y, or an output's counts."
    )
    rms: Annotated[PerCollector, "in the kind's unit", "a list"] | None = key(
        "RMS about the offset: one value, or one per collector; for `gain`, per output.", None
    )
    offset: Annotated[PerCollector, "in the kind's unit", "a list"] | None = key(
        "Static offset, likewise. That of a `position` moves both x and y.", None
    )
    wavelength_exponent: _Exponent | None = key(
        "RMS and offset scale as (λ/λ_ref) to this power; 0 by default.", None
    )
    reference_wavelength: q.Wavelength | None = key("λ_ref; 10 µm by default.", None)
    correlation_length: (
        Annotated[float, q.Measure("a number", "", "0.3", low_allowed=True)] | None
    ) = key(
        "ℓ, in ln λ: two channels correlate as exp(−ln²(λ/λ′)/2ℓ²). 0 makes them independent. "
        "By default all share one draw.",
        None,
    )

    @model_validator(mode="before")
    @classmethod
    def _in_the_kinds_unit(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        if not isinstance(kind := data.get("kind"), str) or kind not in RMS_MEASURES:
            fault = "missing" if kind is None else f"{kind!r:.40} is not known"
            raise KeyProblem("kind", f"{fault}; {suggestion(kind, RMS_MEASURES)}")
        parsed = dict(data)
        for name, measure in (("rms", RMS_MEASURES[kind]), ("offset", _OFFSETS[kind])):
            try:
                if isinstance(value := data.get(name), list | tuple):
                    parsed[name] = tuple(map(measure.parse, value))
                elif value is not None:
                    parsed[name] = measure.parse(value)
            except ValueError as error:
                raise KeyProblem(name, str(error)) from None
        return parsed

    @model_validator(mode="after")
    def _colour_applies(self) -> Self:
        if self.kind == "position":
            colour = ("wavelength_exponent", "reference_wavelength", "correlation_length")
            self.forbidden("a position is the same at every wavelength", *colour)
        if self.rms is None and self.psd is None:
            self.forbidden("a static offset has no draws to correlate", "correlation_length")
        return self

    @field_serializer("rms", "offset")
    def _with_unit(self, value: PerCollector | None) -> Any:
        record = RMS_MEASURES[self.kind].record
        if isinstance(value, tuple):
            return list(map(record, value))
        return None if value is None else record(value)

    @property
    def acts_on(self) -> str:
        """Its kind."""
        return self.kind

    @property
    def coherence_length(self) -> float:
        """In ln λ; infinite if it is the same draw in every channel."""
        return math.inf if self.correlation_length is None else self.correlation_length

    def slope(self, wavelength: Array) -> Array:
        """The factor on its RMS and offset at each wavelength."""
        reference = self.reference_wavelength or _REFERENCE_WAVELENGTH
        return (wavelength / reference) ** (self.wavelength_exponent or 0)


class Perturbations(Model):
    """Each kind may be left out."""

    amplitude: Amplitude | None = key("Relative amplitude errors.", None)
    piston: Piston | None = key("Optical path errors.", None)
    polarization: Polarization | None = key("Polarization rotations.", None)
    terms: dict[q.Name, Term] | None = key(
        "Further perturbations by name, of any kind and colour. Those of one kind add.", None
    )
    scale: q.NonNegative = key("A common factor on every RMS and offset.", 1)
    max_frequency: q.Frequency | None = key(
        "The RMS counts all power up to here, and frames integrate over what they cannot "
        "resolve. By default the whole RMS lies below the frames' Nyquist frequency.",
        None,
    )

    @field_validator("terms", mode="before")
    @classmethod
    def _usable_names(cls, terms: Any) -> Any:
        for name in terms if isinstance(terms, Mapping) else ():
            if "." in str(name):
                raise KeyProblem((name,), "a sweep could not name a term with a dot; rename it")
            if terms[name] is None:
                others = [other for other in terms if terms[other] is not None]
                raise KeyProblem(
                    (name,), f"there is no such term to remove; {suggestion(name, others)}"
                )
        return terms or None

    @property
    def moves_collectors(self) -> bool:
        """Whether a term is of the kind `position`."""
        return any(term.kind == "position" for term in (self.terms or {}).values())

    def given(self) -> dict[str, Perturbation]:
        """All that are present, by dotted key. Terms are sorted, so their order is no matter."""
        keys = {kind: getattr(self, kind) for kind in KINDS if getattr(self, kind)}
        return keys | {f"terms.{name}": term for name, term in sorted((self.terms or {}).items())}
