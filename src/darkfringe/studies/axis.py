"""A varied key as a coordinate."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
from astropy import units as u

from darkfringe.config.parsing import quantities


@dataclass(frozen=True)
class Axis:
    """A key's values: SI numbers if all are quantities of one kind, else texts."""

    values: list[Any]
    attributes: dict[str, Any]

    @classmethod
    def of(cls, written: list[Any]) -> "Axis":
        """The attributes keep the first value's own unit, for figures."""
        try:
            parsed = [quantities.split_quantity(value) for value in written]
            si = parsed[0][1].decompose()
            base = u.CompositeUnit(1, si.bases, si.powers)
            base = next((n for n in ("Hz", "W") if base.is_equivalent(n)), base)
            values = [float(unit.to(base, number)) for number, unit in parsed]
        except ValueError:
            texts = [
                v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in written
            ]
            return cls(texts, {"units": "1"})
        shown = {"display_unit": quantities.unit_text(written[0]), "display_scale": 1 / si.scale}
        return cls(values, {"units": str(base).strip() or "1"} | shown)

    def coordinate(self, dimension: str) -> tuple[str, Any, dict[str, Any]]:
        """For xarray."""
        kind = object if isinstance(self.values[0], str) else float
        return dimension, np.array(self.values, dtype=kind), self.attributes
