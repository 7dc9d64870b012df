"""What an analysis finds in realisations."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from darkfringe.arrays import Array

FIT_STATUS = ("ok", "failed", "wrong_peak")
_ABSENT = np.empty(0)


class Records(NamedTuple):
    """Each array has a row for a leading run of the realisations: all, the first few, or none.

    The names are those in stored blocks, and so part of the format.
    """

    # yᵀx, yᵀy and xᵀx without and with planets, and what the planets' own photons add to yᵀy.
    np_h0: Array = _ABSENT
    ed_h0: Array = _ABSENT
    energy_h0: Array = _ABSENT
    np_h1: Array = _ABSENT
    ed_h1: Array = _ABSENT
    energy_h1: Array = _ABSENT
    planet_noise: Array = _ABSENT
    # yᵀx and xᵀx of each planet, if there are several. Under H1 the others' models are removed.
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
    # The blind search.
    peak_h0: Array = _ABSENT
    peak_h1: Array = _ABSENT
    peak_position: Array = _ABSENT
    peak_is_planet: Array = _ABSENT
    # The search that counts planets. Its rows start where those that set its threshold end.
    found_peak_h0: Array = _ABSENT
    found_peak_h1: Array = _ABSENT
    found_position: Array = _ABSENT
    found_planet: Array = _ABSENT
    # The false-alarm rate against z, with a row for each independent estimate.
    tail_z: Array = _ABSENT
    tail_log_rate: Array = _ABSENT
    # Spectra at the known positions, flat over planets and then channels.
    flux: Array = _ABSENT
    sigma: Array = _ABSENT
    covariance: Array = _ABSENT
    np_estimated_h0: Array = _ABSENT
    np_estimated_h1: Array = _ABSENT
    # Fits of free positions, and of each planet's temperature and radius.
    fit_status: Array = _ABSENT
    fit_position: Array = _ABSENT
    fit_flux: Array = _ABSENT
    fit_covariance: Array = _ABSENT
    fit_np: Array = _ABSENT
    blackbody: Array = _ABSENT
    blackbody_covariance: Array = _ABSENT
    # What the figures show of realisation 0.
    map: Array = _ABSENT
    map_axis: Array = _ABSENT
    error_covariance: Array = _ABSENT
    white_model: Array = _ABSENT
    white_data: Array = _ABSENT
    # The truth stands with realisation 0, so that a reader need not prepare the scenario.
    wavelength: Array = _ABSENT
    edges: Array = _ABSENT
    time: Array = _ABSENT
    true_position: Array = _ABSENT
    true_flux: Array = _ABSENT
    ideal_sigma: Array = _ABSENT

    @classmethod
    def join(cls, pieces: Iterable["Records"]) -> "Records":
        """One piece after another; these may be different realisations, or different fields."""
        rows: dict[str, list[Array]] = {}
        for piece in pieces:
            for name, values in piece.present():
                rows.setdefault(name, []).append(values)
        return cls(**{name: np.concatenate(values) for name, values in rows.items()})

    def present(self) -> Iterator[tuple[str, Array]]:
        """The arrays that have rows, by name."""
        return ((name, values) for name, values in self._asdict().items() if len(values))

    def rows(self, start: int, stop: int) -> "Records":
        """Some of the realisations."""
        return Records(**{name: values[start:stop] for name, values in self.present()})

    def of_planet(self, index: int) -> "Records":
        """With the Neyman-Pearson test of one planet in the place of that of all."""
        own = ((name, v) for name, v in self.present() if name.startswith("own_"))
        return self._replace(**{name.removeprefix("own_"): v[:, index] for name, v in own})

    def statistic(self, test: str, data: str) -> Array:
        """Such as (np, h0), (energy, h1), (ed, bootstrap_h0) or (np_estimated, h1)."""
        return getattr(self, f"{test}_{data}")


def row(value: Any) -> Array:
    """One realisation's value as an array of `Records`."""
    return np.asarray(value)[None]
