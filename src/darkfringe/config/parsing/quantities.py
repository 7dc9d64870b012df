"""The types of the keys' values: quantities with units, counts, names and complex numbers.

A field that is annotated with `Wavelength` accepts the text "10 µm", holds the SI float 1e-05, and
is recorded with results as "1e-05 m". A plain text within an annotation, such as "a name", is what
the users' reference calls that kind of value.
"""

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

_QUANTITY = re.compile(
    r"""
    (?P<number>
        [+-]?
        (?: \d[\d_]* \.? \d* | \.\d+ )
        (?: [eEdD] [+-]? \d+ )?         # Fortran writes the exponent with a D
    )
    \s*
    (?P<unit> .* )
    """,
    re.VERBOSE | re.DOTALL,
)
_MAX_QUANTITY_LENGTH = 200  # characters
# Up to 64 characters, of which the first is a letter or digit and the last is no dot.
_SAFE_NAME = re.compile(r"[^\W_][\w.+-]{0,63}(?<!\.)")
_MAX_FREE_NAME_LENGTH = 64  # characters, as for a safe name; more would crowd figures and tables
# In SI units. It is above any real value, and its fourth power is still a finite float.
_LARGEST_VALUE = 1e60


def split_quantity(value: Any) -> tuple[float, u.UnitBase]:
    """Return the number and the unit of a text, a plain number or a scalar astropy quantity.

    Raises ValueError for anything else, and for a number that is not finite.
    """
    if isinstance(value, u.Quantity) and value.isscalar:
        number = float(value.value)
        unit = value.unit
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        unit = u.one
    else:
        number, unit = _split_text(value)
    if not math.isfinite(number):
        raise ValueError(f"{value!r} is not finite")
    return number, unit


def _split_text(text: Any) -> tuple[float, u.UnitBase]:
    """Return the number and the unit of a text such as "1.5 nm"."""
    match = _QUANTITY.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f"expected a number, not {text!r:.60}")
    # In "1,5 nm" or "10 000 m" the number goes on in what was taken for the unit; "5 1/s" is fine.
    number_goes_on = re.match(r"[,.:'\d]", match["unit"]) and "/" not in match["unit"]
    if number_goes_on or len(text) > _MAX_QUANTITY_LENGTH:
        raise ValueError(
            f"cannot read {text[:40]!r}; write one number, with a decimal point and no "
            "thousands separators"
        )
    number = float(match["number"].lower().replace("d", "e"))
    return number, parse_unit(match["unit"])


def unit_text(value: Any) -> str:
    """Return the unit of a quantity as its author spelt it, or "" if it has none."""
    match = _QUANTITY.fullmatch(str(value).strip())
    return match["unit"] if match else ""


@dataclass(frozen=True)
class Measure:
    """What a key measures. As `Annotated[float, Measure(...)]`, it validates and records a field.

    Attributes
    ----------
    noun
        The kind of quantity, such as "a length", for messages and the users' reference.
    unit
        The SI unit in which the field holds its value; "" for a pure number.
    example
        A valid value, for messages.
    low, high
        The range of possible values, in `unit`. By default any positive value is possible.
    low_allowed
        Whether `low` itself is possible. `high` always is.
    """

    noun: str
    unit: str
    example: str
    low: float = 0.0
    high: float = _LARGEST_VALUE
    low_allowed: bool = False

    def parse(self, value: Any) -> float:
        """Return the value in `unit`. Raises ValueError if its unit or its size is wrong."""
        try:
            number, unit = split_quantity(value)
        except ValueError as error:
            raise ValueError(f"{error}; for example {self.example!r}") from None
        si_unit = parse_unit(self.unit)
        if number == 0 and unit == u.one:
            unit = si_unit  # zero is zero in any unit
        if not unit.is_equivalent(si_unit):
            fault = "has no unit" if unit == u.one else "has the wrong unit"
            raise ValueError(f"{value!r} {fault}; expected {self.noun}, such as {self.example!r}")
        si = float(unit.to(si_unit, number))
        if si < self.low or (si == self.low and not self.low_allowed):
            bound = "at least" if self.low_allowed else "above"
            raise ValueError(f"{value!r} is impossible; it must be {bound} {self._show(self.low)}")
        if si > self.high:
            raise ValueError(f"{value!r} is impossible; it must be at most {self._show(self.high)}")
        return si

    def _show(self, limit: float) -> str:
        """Write a limit for a message: an angle in degrees, and a fraction also in per cent."""
        if self.unit == "rad":
            return f"{math.degrees(limit):g} deg"
        text = f"{limit:g} {self.unit}".strip()
        if "%" in self.example and limit != 0:
            text += f" ({limit * 100:g} %)"
        return text

    def record(self, si: float) -> str | float:
        """Write an SI value for a stored configuration, such that `parse` gives it back exactly."""
        return f"{si!r} {self.unit}" if self.unit else si

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        """Tell pydantic to validate the field with `parse`, and to dump it with `record`."""
        serialization = core_schema.plain_serializer_function_ser_schema(self.record)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=serialization)


@dataclass(frozen=True)
class Whole(Measure):
    """A whole number, which may be written as `1e3`. By default it is at least 1."""

    noun: str = "a whole number"
    unit: str = ""
    example: str = "500"
    high: float = 1e9

    def parse(self, value: Any) -> int:
        """Return the value as an int. Raises ValueError if it is not whole, or out of range."""
        if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", value.strip()):
            raise ValueError(f"the point in {value!r} may mark thousands; write the digits alone")
        number = super().parse(value)
        if number != int(number):
            raise ValueError(f"expected a whole number, not {value!r}")
        if str(value).isdecimal():
            return int(value)  # exactly, since a seed may have more than a float's 53 bits
        return int(number)


def signed(noun: str, unit: str, example: str, limit: float = _LARGEST_VALUE) -> Measure:
    """Return a measure that may take any value from −limit to +limit."""
    return Measure(noun, unit, example, low=-limit, high=limit, low_allowed=True)


LENGTH = Measure("a length", "m", "2 m")
# An angle from the star. The model's sky is flat, so it must be small: 1 mrad is 3.4 arcmin.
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
    """A distance from the star, kept in the form in which the user gave it.

    Attributes
    ----------
    value
        The distance, in `unit`.
    unit
        "m" for a length projected on the sky, or "rad" for an angle.
    """

    value: float
    unit: str

    def angle(self, distance: float | None) -> float:
        """Return the angle on the sky in rad, for a system at `distance` in m.

        Raises ValueError if the offset is a length and the distance is not known.
        """
        if self.unit == "rad":
            return self.value
        if distance is None:
            raise ValueError("a projected length needs the distance in scene.star; give an angle")
        return self.value / distance

    def __str__(self) -> str:
        return f"{self.value!r} {self.unit}"


def _is_angle(value: Any) -> bool:
    _, unit = split_quantity(value)
    return bool(unit.is_equivalent(u.rad))


def parse_offset(value: Any) -> Offset:
    """Read a positive distance from the star, such as `1 au` or `100 mas`."""
    if _is_angle(value):
        return Offset(SMALL_ANGLE.parse(value), "rad")
    return Offset(Measure("a length or an angle", "m", "1 au").parse(value), "m")


def _parse_signed_offset(value: Any) -> Offset:
    """Read one coordinate of a position relative to the star, which may be zero or negative."""
    if _is_angle(value):
        return Offset(signed("an angle", "rad", "5 mas", SMALL_ANGLE.high).parse(value), "rad")
    return Offset(signed("a length or an angle", "m", "0.05 au").parse(value), "m")


def _parse_name(value: Any) -> str:
    """Read a name that can be a folder's on any system."""
    # In Unicode's form NFC, an accent gives the same name however it was typed.
    name = unicodedata.normalize("NFC", str(value))
    if isinstance(value, bool) or not _is_safe(name):
        raise _unsafe_name(value)
    return name


def _parse_title(value: Any) -> str:
    """Read a folder's name that may also have single spaces inside, as "first try" has."""
    title = unicodedata.normalize("NFC", str(value))
    if not _is_safe(re.sub(r"(?<=\S) (?=\S)", "_", title)):
        raise _unsafe_name(value)
    return title


def _parse_free_name(value: Any) -> str:
    """Read a name that may be any text, as "Teegarden's b" is. A file's name must quote it."""
    name = unicodedata.normalize("NFC", str(value))
    if not name.strip():
        raise ValueError("the name is empty; give one")
    if name != name.strip():
        raise ValueError(f"{name!r:.80} starts or ends with a space; remove that")
    for character in name:
        if not character.isprintable():
            raise ValueError(
                f"{name!r:.80} holds {character!r}, which does not print as itself; remove it, or "
                "type a plain space"
            )
    if ";" in name:
        raise ValueError(f"{name!r:.80} has a semicolon, which separates the results' notes")
    if len(_without_marks(name)) > _MAX_FREE_NAME_LENGTH:
        raise ValueError(f"a name has at most {_MAX_FREE_NAME_LENGTH} characters; shorten it")
    return name


def _is_safe(name: str) -> bool:
    """Tell whether a name fits `_SAFE_NAME`, apart from combining marks on its letters."""
    return _SAFE_NAME.fullmatch(_without_marks(name)) is not None


def _without_marks(name: str) -> str:
    """Drop the combining marks, such as accents, that follow a name's first character."""
    without_marks = name[:1]
    for character in name[1:]:
        if not unicodedata.category(character).startswith("M"):
            without_marks += character
    return without_marks


def _unsafe_name(value: Any) -> ValueError:
    return ValueError(
        f"{value!r:.80} is not a safe name for a folder; use up to 64 letters, digits, "
        "'_', '-', '+' and '.', starting with a letter or digit"
    )


def _parse_complex(value: Any) -> complex:
    """Read a finite complex number, with `i` or `j` for the imaginary unit."""
    text = re.sub(r"\s", "", str(value)).replace("i", "j")
    message = f"expected a complex number such as '0.5-0.5j', not {value!r:.60}"
    try:
        number = complex(text)
    except ValueError:
        raise ValueError(message) from None
    if not math.isfinite(abs(number)):
        raise ValueError(message)
    return number


def _parse_label(value: Any) -> str:
    """Read any value as text, so that a column may be given by its name or by its number."""
    return str(value)


Separation = Annotated[
    Offset, "a length or an angle", PlainValidator(parse_offset), PlainSerializer(str)
]
SignedSeparation = Annotated[Offset, PlainValidator(_parse_signed_offset), PlainSerializer(str)]
Name = Annotated[str, "a name", PlainValidator(_parse_name)]
Title = Annotated[str, "a name", PlainValidator(_parse_title)]
FreeName = Annotated[str, "a name", PlainValidator(_parse_free_name)]
Complex = Annotated[
    complex, "a complex number", PlainValidator(_parse_complex), PlainSerializer(str)
]
Label = Annotated[str, "text", PlainValidator(_parse_label)]
