"""What an analysis finds in realisations, in the form in which it is stored."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from darkfringe.arrays import Array

# `Records.fit_status` is an index into this.
FIT_STATUS = ("ok", "failed", "wrong_peak")
# The axes of `Records.fit_interval`: what an interval is for, and how often it should hold that.
POLAR_COORDINATES = ("separation", "position_angle")
CONFIDENCES = (0.68, 0.95)
_ABSENT = np.empty(0)


def polar(positions: Array) -> Array:
    """Turn east and north (..., 2) into the `POLAR_COORDINATES` (..., 2), all in rad.

    The position angle runs from north through east, from 0 to 2π.
    """
    east, north = np.moveaxis(positions, -1, 0)
    return np.stack([np.hypot(east, north), np.arctan2(east, north) % (2 * np.pi)], axis=-1)


class Records(NamedTuple):
    """Arrays whose first axis runs over realisations; the comments give their further axes.

    An array covers a leading run of the realisations: all of them, only the first few if the step
    is costly, or none. `h0` is the observation without planets, and `h1` that with them. The
    fields are stored under their names, which makes those part of the format.
    """

    # The Neyman-Pearson statistic yᵀx, the energy detector's yᵀy, and the model's energy xᵀx.
    np_h0: Array = _ABSENT
    ed_h0: Array = _ABSENT
    energy_h0: Array = _ABSENT
    np_h1: Array = _ABSENT
    ed_h1: Array = _ABSENT
    energy_h1: Array = _ABSENT
    planet_noise: Array = _ABSENT  # what the planets' own photon noise adds to yᵀy, on average
    # yᵀx and xᵀx (planet,) of each planet's own test, if there are several.
    own_np_h0: Array = _ABSENT
    own_energy_h0: Array = _ABSENT
    own_np_h1: Array = _ABSENT
    own_energy_h1: Array = _ABSENT
    # yᵀx, yᵀy and xᵀx for the Gaussian bootstrap.
    np_bootstrap_h0: Array = _ABSENT
    ed_bootstrap_h0: Array = _ABSENT
    energy_bootstrap_h0: Array = _ABSENT
    np_bootstrap_h1: Array = _ABSENT
    ed_bootstrap_h1: Array = _ABSENT
    energy_bootstrap_h1: Array = _ABSENT
    # The blind search: the height of the map's peak, and where it lies in h1.
    peak_h0: Array = _ABSENT
    peak_h1: Array = _ABSENT
    peak_position: Array = _ABSENT  # (2,) in rad
    peak_is_planet: Array = _ABSENT
    # The search that counts planets. It covers the second half of the blind search's realisations,
    # since the first half sets its threshold.
    found_peak_h0: Array = _ABSENT  # (source,), NaN after the last source
    found_peak_h1: Array = _ABSENT
    found_position: Array = _ABSENT  # (source, 2) in rad, in h1
    found_planet: Array = _ABSENT  # (source,), the planet's number, or −1
    # The other places that fit each source nearly as well, NaN after the last.
    found_alternative_position: Array = _ABSENT  # (source, alternative, 2) in rad
    found_alternative_likelihood: Array = _ABSENT  # (source, alternative)
    found_alternative_planet: Array = _ABSENT  # (source,), the planet at one of them, or −1
    # The logarithm of the false-alarm rate against the threshold z, both (step,). Here the first
    # axis runs over independent estimates.
    tail_z: Array = _ABSENT
    tail_log_rate: Array = _ABSENT
    # Spectra at the true positions, in ph/s/m²/µm, and yᵀx̂ with those spectra.
    flux: Array = _ABSENT  # (planet × channel,)
    sigma: Array = _ABSENT  # (planet × channel,)
    covariance: Array = _ABSENT  # (planet × channel, planet × channel)
    np_estimated_h0: Array = _ABSENT
    np_estimated_h1: Array = _ABSENT
    # The spectral features in those spectra: their depths, which are 1 in truth, and their errors.
    feature_depth: Array = _ABSENT  # (feature,)
    feature_sigma: Array = _ABSENT  # (feature,)
    # The fit with free positions; `PositionFit` has the shapes and units.
    fit_status: Array = _ABSENT
    fit_position: Array = _ABSENT
    fit_flux: Array = _ABSENT
    fit_covariance: Array = _ABSENT
    fit_np: Array = _ABSENT
    fit_interval: Array = _ABSENT  # (planet, polar coordinate, confidence, low and high) in rad
    # Each planet's temperature in K and radius in m.
    blackbody: Array = _ABSENT  # (planet, 2)
    blackbody_covariance: Array = _ABSENT  # (planet, 2, 2)
    # What the figures show of realisation 0.
    map: Array = _ABSENT  # (north, east)
    map_axis: Array = _ABSENT  # (pixel,) in rad
    error_covariance: Array = _ABSENT  # Σ, (row, row)
    white_model: Array = _ABSENT  # x, (row, frame)
    white_data: Array = _ABSENT  # y, (row, frame)
    # The truth stands with realisation 0, so that a reader need not prepare the scenario.
    wavelength: Array = _ABSENT  # (channel,) in m
    edges: Array = _ABSENT  # (channel + 1,) in m
    time: Array = _ABSENT  # (frame,) in s
    true_position: Array = _ABSENT  # (planet, 2) in rad
    true_flux: Array = _ABSENT  # (planet × channel,)
    ideal_sigma: Array = _ABSENT  # the fluxes' errors in an instrument without perturbations

    @classmethod
    def single(cls, **values: Any) -> "Records":
        """The records of one realisation, from values that lack the first axis."""
        return cls(**{name: np.asarray(value)[None] for name, value in values.items()})

    @classmethod
    def join(cls, pieces: Iterable["Records"]) -> "Records":
        """Concatenate each field over the pieces that have it.

        So this joins later realisations to earlier ones, and also the fields of different steps.
        """
        parts: dict[str, list[Array]] = {}
        for piece in pieces:
            for name, values in piece.present():
                parts.setdefault(name, []).append(values)
        return cls(**{name: np.concatenate(arrays) for name, arrays in parts.items()})

    def present(self) -> Iterator[tuple[str, Array]]:
        """The names and arrays of the fields that are not empty."""
        fields = zip(self._fields, self, strict=True)
        return ((name, values) for name, values in fields if len(values))

    def rows(self, start: int, stop: int) -> "Records":
        """The records of the realisations from `start` up to, but without, `stop`."""
        return Records(**{name: values[start:stop] for name, values in self.present()})

    def split(self, *names: str) -> tuple["Records", "Records"]:
        """The named fields alone, and all the others."""
        named = Records(**{name: getattr(self, name) for name in names})
        return named, self._replace(**dict.fromkeys(names, _ABSENT))

    def of_planet(self, index: int) -> "Records":
        """A copy in which one planet's own Neyman-Pearson test replaces that of all planets."""
        replacements = {
            name.removeprefix("own_"): values[:, index]
            for name, values in self.present()
            if name.startswith("own_")
        }
        return self._replace(**replacements)

    def statistic(self, test: str, data: str) -> Array:
        """The field `<test>_<data>`, such as `np_h0`, `energy_h1` or `ed_bootstrap_h0`."""
        return getattr(self, f"{test}_{data}")
