"""Annotations that turn `10 µm` into an SI float, and back into text for the record."""

import math
import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, NamedTuple

from astropy import units as u
from pydantic import GetCoreSchemaHandler, PlainSerializer, PlainValidator
from pydantic_core import core_schema

from darkfringe.formats.units import parse_unit

_QUANTITY = re.compile(r"([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)\s*(.*)", re.DOTALL)
_NAME = re.compile(r"[^\W_][\w.+-]{0,63}(?<!\.)")
_LONGEST_VALUE = 200


def split_quantity(value: Any) -> tuple[float, u.UnitBase]:
    """The finite number and the unit of a text, a number or an astropy quantity."""
    if isinstance(value, u.Quantity) and value.isscalar:
        number, unit = float(value.value), value.unit
    elif isinstance(value, Real) and not isinstance(value, bool):
        number, unit = float(value), u.one
    elif isinstance(value, str) and (match := _QUANTITY.fullmatch(value.strip())):
        if len(value) > _LONGEST_VALUE or (re.match(r"[,.:'\d]", match[2]) and "/" not in match[2]):
            raise ValueError(
                f"cannot read {value[:40]!r}; write one number, with a decimal point and no "
                "thousands separators"
            )
        number, unit = float(match[1].lower().replace("d", "e")), parse_unit(match[2])
    else:
        raise ValueError(f"expected a number, not {value!r:.60}")
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not finite")
    return number, unit


def unit_text(value: Any) -> str:
    """The unit of a quantity, as its author wrote it."""
    match = _QUANTITY.fullmatch(str(value).strip())
    return match[2] if match else ""


@dataclass(frozen=True)
class Measure:
    """What a key measures: its SI unit, an example for messages, and the possible values."""

    noun: str
    unit: str
    example: str
    low: float = 0.0
    high: float = 1e60
    low_allowed: bool = False

    def parse(self, value: Any) -> float:
        """Convert to SI and check the range."""
        try:
            number, unit = split_quantity(value)
        except ValueError as error:
            raise ValueError(f"{error}; for example {self.example!r}") from None
        target = parse_unit(self.unit)
        if number == 0 and unit == u.one:
            unit = target  # zero is zero in any unit
        if not unit.is_equivalent(target):
            fault = "has no unit" if unit == u.one else "has the wrong unit"
            raise ValueError(f"{value!r} {fault}; expected {self.noun}, such as {self.example!r}")
        si = float(unit.to(target, number))
        if si < self.low or (si == self.low and not self.low_allowed):
            bound = "at least" if self.low_allowed else "above"
            raise ValueError(f"{value!r} is impossible; it must be {bound} {self._show(self.low)}")
        if si > self.high:
            raise ValueError(f"{value!r} is impossible; it must be at most {self._show(self.high)}")
        return si

    def _show(self, si: float) -> str:
        if self.unit == "rad":
            return f"{math.degrees(si):g} deg"
        percent = f" ({si * 100:g} %)" if "%" in self.example and si else ""
        return f"{si:g} {self.unit}".strip() + percent

    def record(self, si: float) -> str | float:
        """The value as it stands in a stored configuration."""
        return f"{si!r} {self.unit}" if self.unit else si

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(
            self.parse, serialization=core_schema.plain_serializer_function_ser_schema(self.record)
        )


@dataclass(frozen=True)
class Whole(Measure):
    """A whole number, which may be written `1e3`."""

    noun: str = "a whole number"
    unit: str = ""
    example: str = "500"
    high: float = 1e9

    def parse(self, value: Any) -> int:
        """Read exactly, since a seed may exceed a float's 53 bits."""
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
            raise ValueError(f"the point in {value!r} may mark thousands; write the digits alone")
        number = super().parse(value)
        if number != int(number):
            raise ValueError(f"expected a whole number, not {value!r}")
        return int(value) if str(value).isdecimal() else int(number)


def signed(noun: str, unit: str, example: str, limit: float = 1e60) -> Measure:
    """A measure that may be zero or negative."""
    return Measure(noun, unit, example, low=-limit, high=limit, low_allowed=True)


LENGTH = Measure("a length", "m", "2 m")
SMALL_ANGLE = Measure("an angle", "rad", "100 mas", high=1e-3)
TEMPERATURE = Measure("a temperature", "K", "254 K", high=1e6)

Length = Annotated[float, LENGTH]
Distance = Annotated[float, Measure("a length", "m", "10 pc")]
Radius = Annotated[float, Measure("a length", "m", "1 R_earth")]
Wavelength = Annotated[float, Measure("a wavelength", "m", "10 um", low=1e-8, high=1e-2)]
Coordinate = Annotated[float, signed("a length", "m", "-5 m")]
Duration = Annotated[float, Measure("a time", "s", "10 d")]
Frequency = Annotated[float, Measure("a frequency", "Hz", "10 kHz")]
Temperature = Annotated[float, TEMPERATURE]
Mass = Annotated[float, Measure("a mass", "kg", "1 M_sun")]
Luminosity = Annotated[float, Measure("a power", "W", "1 L_sun")]
Angle = Annotated[float, signed("an angle", "rad", "45 deg")]
Latitude = Annotated[float, signed("an angle", "rad", "30 deg", math.pi / 2)]
Efficiency = Annotated[float, Measure("a fraction", "", "5 %", high=1)]
Probability = Annotated[float, Measure("a probability", "", "0.9", high=1 - 1e-12)]
FalseAlarmProbability = Annotated[float, Measure("a probability", "", "0.00135", high=0.5)]
Positive = Annotated[float, Measure("a number", "", "6")]
NonNegative = Annotated[float, Measure("a number", "", "3", low_allowed=True)]
Number = Annotated[float, signed("a number", "", "1")]
Count = Annotated[int, Whole()]
CountOrZero = Annotated[int, Whole(low_allowed=True)]


class Offset(NamedTuple):
    """A distance from the star, projected (m) or on the sky (rad)."""

    value: float
    unit: str

    def angle(self, distance: float | None) -> float:
        """The angle on the sky for a system at `distance`."""
        if self.unit == "rad":
            return self.value
        if distance is None:
            raise ValueError("a projected length needs the distance in scene.star; give an angle")
        return self.value / distance

    def __str__(self) -> str:
        return f"{self.value!r} {self.unit}"


def parse_offset(value: Any) -> Offset:
    """Read `1 au` or `100 mas`."""
    if split_quantity(value)[1].is_equivalent(u.rad):
        return Offset(SMALL_ANGLE.parse(value), "rad")
    return Offset(Measure("a length or an angle", "m", "1 au").parse(value), "m")


def _parse_signed_offset(value: Any) -> Offset:
    if split_quantity(value)[1].is_equivalent(u.rad):
        return Offset(signed("an angle", "rad", "5 mas", SMALL_ANGLE.high).parse(value), "rad")
    return Offset(signed("a length or an angle", "m", "0.05 au").parse(value), "m")


def _safe_name(value: Any, spaces: bool = False) -> str:
    """An accent may be typed as a character of its own; both ways give the same name."""
    name = unicodedata.normalize("NFC", str(value))
    letters = name[:1] + "".join(c for c in name[1:] if not unicodedata.category(c).startswith("M"))
    letters = re.sub(r"(?<=\S) (?=\S)", "_", letters) if spaces else letters
    if (isinstance(value, bool) and not spaces) or not _NAME.fullmatch(letters):
        raise ValueError(
            f"{value!r:.80} is not a safe name for a folder; use up to 64 letters, digits, "
            "'_', '-', '+' and '.', starting with a letter or digit"
        )
    return name


def _complex_number(value: Any) -> complex:
    text = re.sub(r"\s", "", str(value)).replace("i", "j")
    try:
        number = complex(text)
    except ValueError:
        number = complex("nan")
    if not math.isfinite(abs(number)):
        raise ValueError(f"expected a complex number such as '0.5-0.5j', not {value!r:.60}")
    return number


Separation = Annotated[
    Offset, "a length or an angle", PlainValidator(parse_offset), PlainSerializer(str)
]
SignedSeparation = Annotated[Offset, PlainValidator(_parse_signed_offset), PlainSerializer(str)]
Name = Annotated[str, "a name", PlainValidator(lambda value: _safe_name(value))]
# It may have spaces inside, as planets' names do.
Title = Annotated[str, "a name", PlainValidator(lambda value: _safe_name(value, spaces=True))]
Complex = Annotated[
    complex, "a complex number", PlainValidator(_complex_number), PlainSerializer(str)
]
Label = Annotated[str, "text", PlainValidator(lambda value: str(value))]
