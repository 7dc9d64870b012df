"""What a study is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

import xarray as xr

from darkfringe.analysis.performance import Performance, Row
from darkfringe.config.case import Case
from darkfringe.forecasting.prediction import Prediction

POINT_SPECTRA = 50
_T = TypeVar("_T")


class Points(Protocol):
    """Computes cases. Several threads may call it at once."""

    def evaluate(
        self, cases: list[Case], judge: Callable[[Performance], _T], spectra: float = POINT_SPECTRA
    ) -> list[dict[str, _T]]:
        """For each case, the verdict on each analysis. The first `spectra` get a spectrum."""

    def forecast(
        self, cases: list[Case], judge: Callable[[Prediction], _T]
    ) -> list[dict[str, tuple[_T, str]]]:
        """The same from forecasts, each with its doubts as a note."""

    def survey(self, cases: list[Case]) -> list[list[Row]]:
        """For each case of a survey, the yields of each analysis."""

    def cubes_of(self, case: Case) -> str | None:
        """Where a point's cubes are, if it keeps them."""


class Outcome(NamedTuple):
    """A study's table and store."""

    rows: Sequence[Mapping[str, str | float]]
    dataset: xr.Dataset
