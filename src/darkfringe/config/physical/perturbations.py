"""The keys under `perturbations`, which describe the instrument's instabilities.

`amplitude`, `piston` and `polarization` are δA, δp and δθ in Eqs. 4 and 9 of Huber et al. 2025.
Their series are *grey*: the same at every wavelength. An entry of `terms` may be of two further
kinds, and may depend on wavelength. Any offset may be a curve against wavelength. docs/model.md,
"Perturbations", defines them all. Once validated, every value is in SI units.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import ValidationInfo, field_serializer, field_validator, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.merging import with_preset
from darkfringe.config.parsing.model import (
    LIST,
    MAPPING,
    VALUE,
    KeyProblem,
    Location,
    Model,
    by_shape,
    key,
    shorthand,
    suggestion,
)
from darkfringe.config.physical.series.keys import SeriesFile
from darkfringe.config.physical.tables.channel_curves import OffsetFile
from darkfringe.config.physical.tables.files import Curve, PowerSpectrumFile
from darkfringe.config.record import dump

# The kinds that act on a beam, and have keys of their own.
KINDS = ("amplitude", "piston", "polarization")

# One value for all collectors, or one for each.
PerCollector = float | tuple[float, ...]
_T = TypeVar("_T")
_OneOrEach = Annotated[
    Annotated[_T, VALUE] | Annotated[tuple[_T, ...], LIST], by_shape(VALUE, LIST)
]
# An offset may also be a curve, for all collectors or as an entry of the list.
_Curve = Annotated[OffsetFile, MAPPING]
_ValueOrCurve = Annotated[Annotated[_T, VALUE] | _Curve, by_shape(VALUE, MAPPING)]
_Offsets = Annotated[
    Annotated[_T, VALUE] | _Curve | Annotated[tuple[_ValueOrCurve[_T], ...], LIST],
    by_shape(VALUE, MAPPING, LIST),
]

_RMS = "RMS about the offset: one value, or a list with one per collector."
_OFFSET = (
    "Static offset: one value, or a list with one per collector. Each may be a "
    "[curve against wavelength](../docs/laboratory.md#a-chromatic-null), `{file: ...}`."
)
_REFERENCE_WAVELENGTH = 10e-6  # m

_Exponent = Annotated[float, q.signed("a number", "", "1", 10)]
_FRACTION = q.Measure("a fraction", "", "0.1 %", high=1, low_allowed=True)
# For each kind, the unit of its RMS and the largest value that is accepted.
RMS_MEASURES = {
    "amplitude": _FRACTION,
    "piston": q.Measure("a length", "m", "1.5 nm", high=1e-3, low_allowed=True),
    "polarization": q.Measure("an angle", "rad", "0.001 rad", high=math.pi, low_allowed=True),
    "position": q.Measure("a length", "m", "1 cm", high=10, low_allowed=True),
    "gain": _FRACTION,
}
# An offset has the same unit and limit, and either sign.
_OFFSET_MEASURES = {
    kind: q.signed(measure.noun, measure.unit, measure.example, measure.high)
    for kind, measure in RMS_MEASURES.items()
}
_AmplitudeRms = Annotated[float, RMS_MEASURES["amplitude"]]
_AmplitudeOffset = Annotated[float, _OFFSET_MEASURES["amplitude"]]
_PistonRms = Annotated[float, RMS_MEASURES["piston"]]
_PistonOffset = Annotated[float, _OFFSET_MEASURES["piston"]]
_AngleRms = Annotated[float, RMS_MEASURES["polarization"]]
_AngleOffset = Annotated[float, _OFFSET_MEASURES["polarization"]]


class Perturbation(Model):
    """A static offset plus a Gaussian series, which is independent between collectors.

    The subclasses give `rms` and `offset` their units. Only a `Term`'s series can depend on
    wavelength.
    """

    rms: PerCollector | None = None
    offset: _Offsets[float] | None = None
    exponent: _OneOrEach[_Exponent] = key(
        "The power spectrum falls as 1/f^exponent; one value or a list.", 1
    )
    psd: PowerSpectrumFile | None = key(
        "A measured power spectrum in place of the power law; `rms`, if given, rescales it.", None
    )
    series: SeriesFile | None = key(
        "A [measured series](../docs/laboratory.md#a-measured-series), whose spectrum is used as "
        "a `psd` is.",
        None,
    )

    @model_validator(mode="after")
    def _has_a_size(self, info: ValidationInfo) -> Self:
        if self.series is not None:
            self.forbidden("the measured series sets the spectrum", "exponent")
            if self.psd is not None:
                raise KeyProblem("psd", "the measured series sets the spectrum; remove it")
            self.series.load(self.acts_on, info)
            self._check_size_of(self.series)
        elif self.psd is not None:
            self.forbidden("the measured spectrum sets the shape", "exponent")
            if not self.psd.is_density_of(self.unit):
                wanted = f"{self.unit}2/Hz" if self.unit else "1/Hz"
                raise KeyProblem("psd.psd_unit", f"expected a power density, such as '{wanted}'")
        elif self.offset is None:
            self.required("give rms, offset, psd or series", "rms")
        return self

    def _check_size_of(self, series: SeriesFile) -> None:
        """Refuse a log whose RMS would be refused as a number, as one in the wrong unit may be."""
        measure = RMS_MEASURES[self.acts_on]
        largest = series.summary.rms.max()
        if self.rms is None and largest > measure.high:
            size = f"{largest:.3g} {measure.unit}".strip()
            raise KeyProblem(
                "series",
                f"{series.file} has the RMS {size}, and the most is {measure.high:.3g}; check its "
                "value_unit and value_column",
            )

    @model_validator(mode="after")
    def _curves_fit_the_kind(self) -> Self:
        for where, curve in self.offset_curves.items():
            try:
                curve.check_fits(self.acts_on, self.unit)
            except ValueError as error:
                raise KeyProblem(where, str(error)) from None
        return self

    @property
    def offset_curves(self) -> dict[Location, OffsetFile]:
        """Its offsets that are curves, by the path of their key: ("offset",) or ("offset", 2)."""
        if isinstance(self.offset, OffsetFile):
            return {("offset",): self.offset}
        curves: dict[Location, OffsetFile] = {}
        if isinstance(self.offset, tuple):
            for member, entry in enumerate(self.offset):
                if isinstance(entry, OffsetFile):
                    curves["offset", member] = entry
        return curves

    @property
    def constant_offset(self) -> PerCollector:
        """Its offset at the reference wavelength, with 0 where it has none or a curve."""
        if isinstance(self.offset, tuple):
            return tuple(0.0 if isinstance(entry, OffsetFile) else entry for entry in self.offset)
        if self.offset is None or isinstance(self.offset, OffsetFile):
            return 0.0
        return self.offset

    def curve_offsets(self, wavelength: Array, members: int) -> Array:
        """The offsets (wavelength, member) that its curves give, with 0 where it has no curve.

        A curve is the offset as it stands, so `slope` does not apply to it.
        """
        entries = self.offset if isinstance(self.offset, tuple) else (self.offset,) * members
        offsets = np.zeros((len(wavelength), members))
        for member, entry in enumerate(entries):
            if isinstance(entry, OffsetFile):
                offsets[:, member] = entry.offsets(self.acts_on, wavelength)
        return offsets

    @property
    def acts_on(self) -> str:
        """Its kind, which is a key of `RMS_MEASURES`."""
        return type(self).__name__.lower()

    @property
    def has_spectrum(self) -> bool:
        """Whether it has a random part, and is not just a static offset."""
        return self.rms is not None or self.is_measured

    @property
    def is_measured(self) -> bool:
        """Whether its spectrum comes from a file, and is no power law."""
        return self.psd is not None or self.series is not None

    @property
    def measured_spectra(self) -> tuple[Curve, ...]:
        """Its one-sided spectra from a file, in SI units: none, one for all, or one for each."""
        if self.series is not None:
            return self.series.spectra
        return () if self.psd is None else (self.psd.curve,)

    @property
    def unit(self) -> str:
        """The SI unit of its values."""
        return RMS_MEASURES[self.acts_on].unit

    @property
    def coherence_length(self) -> float:
        """The correlation length ℓ in ln λ; infinite, as all channels share one series."""
        return math.inf

    def slope(self, wavelength: Array) -> Array:
        """The factor on its RMS and offset at each wavelength, which is 1."""
        return np.ones(len(wavelength))


class Amplitude(Perturbation):
    """The relative error δA of a beam's amplitude."""

    rms: _OneOrEach[_AmplitudeRms] | None = key(_RMS, None)
    offset: _Offsets[_AmplitudeOffset] | None = key(_OFFSET, None)


class Piston(Perturbation):
    """The error δp of a beam's optical path, in m. It shifts the phase by 2π δp/λ."""

    rms: _OneOrEach[_PistonRms] | None = key(_RMS, None)
    offset: _Offsets[_PistonOffset] | None = key(_OFFSET, None)


class Polarization(Perturbation):
    """The rotation δθ of a beam's polarization, in rad."""

    rms: _OneOrEach[_AngleRms] | None = key(_RMS, None)
    offset: _Offsets[_AngleOffset] | None = key(_OFFSET, None)


class Term(Perturbation):
    """A perturbation of any kind, which may depend on wavelength; docs/model.md, "Terms"."""

    kind: Literal["amplitude", "piston", "polarization", "position", "gain"] = key(
        "What it acts on: a beam, a collector's x and y, or an output's counts."
    )
    rms: Annotated[PerCollector, "in the kind's unit", "a list"] | None = key(
        "RMS about the offset: one value, or one per collector; for `gain`, per output.", None
    )
    offset: _Offsets[Annotated[float, "in the kind's unit"]] | None = key(
        "Static offset, likewise, or curves. That of a `position` moves both x and y.", None
    )
    wavelength_exponent: _Exponent | None = key(
        "RMS and offset scale as (λ/λ_ref) to this power, but no curve does; 0 by default.", None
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
        """Parse `rms` and `offset` here, since their unit is not known until `kind` is."""
        if not isinstance(data, Mapping):
            return data
        kind = data.get("kind")
        if not isinstance(kind, str) or kind not in RMS_MEASURES:
            fault = "missing" if kind is None else f"{kind!r:.40} is not known"
            raise KeyProblem("kind", f"{fault}; {suggestion(kind, RMS_MEASURES)}")
        parsed = dict(data)
        for name, measure in (("rms", RMS_MEASURES[kind]), ("offset", _OFFSET_MEASURES[kind])):
            written = data.get(name)
            try:
                if isinstance(written, list | tuple):
                    parsed[name] = tuple(_parse_entry(name, measure, value) for value in written)
                elif written is not None:
                    parsed[name] = _parse_entry(name, measure, written)
            except ValueError as error:
                raise KeyProblem(name, str(error)) from None
        return parsed

    @model_validator(mode="after")
    def _colour_applies(self) -> Self:
        if self.kind == "position":
            colour_keys = ("wavelength_exponent", "reference_wavelength", "correlation_length")
            self.forbidden("a position is the same at every wavelength", *colour_keys)
        if not self.has_spectrum:
            self.forbidden("a static offset has no draws to correlate", "correlation_length")
        if self.offset_curves and not self.has_spectrum and not np.any(self.constant_offset):
            slope_keys = ("wavelength_exponent", "reference_wavelength")
            self.forbidden("a curve gives the offset at each wavelength itself", *slope_keys)
        return self

    @field_serializer("rms", "offset")
    def _with_unit(self, value: _Offsets[float] | None) -> Any:
        """Write values with the kind's unit, so that they can be read again."""
        if value is None:
            return None
        if isinstance(value, tuple):
            return [self._with_unit(entry) for entry in value]
        if isinstance(value, OffsetFile):
            return dump(value)
        return RMS_MEASURES[self.kind].record(value)

    @property
    def acts_on(self) -> str:
        """Its kind, which is a key of `RMS_MEASURES`."""
        return self.kind

    @property
    def coherence_length(self) -> float:
        """The correlation length ℓ in ln λ; infinite if all channels share one series."""
        return math.inf if self.correlation_length is None else self.correlation_length

    def slope(self, wavelength: Array) -> Array:
        """The factor (λ/λ_ref)^p on its RMS and offset, at each wavelength in m."""
        reference = self.reference_wavelength or _REFERENCE_WAVELENGTH
        return (wavelength / reference) ** (self.wavelength_exponent or 0)


def _parse_entry(name: str, measure: q.Measure, written: Any) -> Any:
    """Parse one value of a term's key `name`. An offset's curve is left to its own model."""
    if name == "offset" and isinstance(written, Mapping | OffsetFile):
        return written
    return measure.parse(written)


class Perturbations(Model):
    """All of a scenario's perturbations. Without any, the instrument is ideal."""

    preset: Literal["optimistic", "pessimistic"] | None = shorthand(
        "A [level of Huber et al. 2025](../docs/presets.md#perturbations). It gives `amplitude`, "
        "`piston` and `polarization`, and the keys that you write override it."
    )
    amplitude: Amplitude | None = key("Relative amplitude errors.", None)
    piston: Piston | None = key("Optical path errors.", None)
    polarization: Polarization | None = key("Polarization rotations.", None)
    terms: dict[q.FreeName, Term] | None = key(
        "Further perturbations by name, of any kind and colour. Those of one kind add.", None
    )
    scale: q.NonNegative = key("A common factor on every RMS and offset.", 1)
    max_frequency: q.Frequency | None = key(
        "The RMS counts all power up to here, and frames integrate over what they cannot "
        "resolve. By default the whole RMS lies below the frames' Nyquist frequency.",
        None,
    )
    line_power: Literal["integrated", "sampled"] | None = key(
        "With `max_frequency`, the power of each Fourier line. `integrated`, the default, is that "
        "within half a spacing of it. `sampled` is the density at the line times the spacing, as "
        "in InLIFEsim; see [the model](../docs/model.md#the-lowest-line).",
        None,
    )

    @model_validator(mode="before")
    @classmethod
    def _over_the_preset(cls, data: Any) -> Any:
        return with_preset("perturbations", data)

    @field_validator("terms", mode="before")
    @classmethod
    def _removals_match(cls, terms: Any) -> Any:
        if isinstance(terms, Mapping):
            for name, term in terms.items():
                # A null removes an inherited term. One that is still here has matched none.
                if term is None:
                    others = [other for other in terms if terms[other] is not None]
                    raise KeyProblem(
                        (name,), f"there is no such term to remove; {suggestion(name, others)}"
                    )
        return terms or None  # an empty mapping must give the same result key as none

    @model_validator(mode="after")
    def _line_power_applies(self) -> Self:
        if self.line_power is not None and self.max_frequency is None:
            raise KeyProblem(
                "line_power", "applies only with max_frequency; set that too, or remove this key"
            )
        return self

    @property
    def moves_collectors(self) -> bool:
        """Whether a term is of the kind `position`."""
        return any(term.kind == "position" for term in (self.terms or {}).values())

    @property
    def needs_each_channel(self) -> bool:
        """Whether a term or a curve makes the simulation form the errors channel by channel."""
        return bool(self.terms) or any(term.offset_curves for term in self.given().values())

    def given(self) -> dict[str, Perturbation]:
        """The perturbations that are present, by dotted key, such as `piston` or `terms.ripple`.

        The terms come last and are sorted, so that their order in a file changes no series.
        """
        present = {kind: getattr(self, kind) for kind in KINDS if getattr(self, kind) is not None}
        for name, term in sorted((self.terms or {}).items()):
            present[f"terms.{name}"] = term
        return present
