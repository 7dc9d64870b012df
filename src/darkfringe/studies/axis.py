"""A varied key as a coordinate of a study's store."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u

from darkfringe.arrays import Coordinate
from darkfringe.config.parsing import quantities

_NAMED_UNITS = ("Hz", "W")  # clearer than their SI base units


@dataclass(frozen=True)
class Axis:
    """A key's `values`: SI numbers if all are quantities of one kind, and else texts.

    The `attributes` hold the `units`, and for figures the unit in which the first was written.
    """

    values: list[Any]
    attributes: dict[str, Any]

    @classmethod
    def of(cls, written: list[Any]) -> "Axis":
        """Read the values as they stand in the configuration."""
        try:
            return cls._of_quantities(written)
        except ValueError:
            return cls([_as_text(value) for value in written], {"units": "1"})

    def coordinate(self, dimension: str) -> Coordinate:
        """Give the values as an xarray coordinate along a dimension."""
        dtype = object if isinstance(self.values[0], str) else float
        return dimension, np.array(self.values, dtype=dtype), self.attributes

    @classmethod
    def _of_quantities(cls, written: list[Any]) -> "Axis":
        numbers_and_units = [quantities.split_quantity(value) for value in written]
        _, first_unit = numbers_and_units[0]
        decomposed = first_unit.decompose()
        si_unit = u.CompositeUnit(1, decomposed.bases, decomposed.powers)
        for name in _NAMED_UNITS:
            if si_unit.is_equivalent(name):
                si_unit = u.Unit(name)
        values = [float(unit.to(si_unit, number)) for number, unit in numbers_and_units]
        attributes = {
            "units": str(si_unit).strip() or "1",
            "display_unit": quantities.unit_text(written[0]),
            "display_scale": 1 / decomposed.scale,
        }
        return cls(values, attributes)


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)
