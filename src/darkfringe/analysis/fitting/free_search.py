"""The best point source of any spectrum, for data that the map's template does not resemble."""

from contextlib import suppress

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis, DegenerateError, SpectrumEstimator
from darkfringe.analysis.fitting.position_fit import PositionFit, fit_positions
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.arrays import Array
from darkfringe.instrument.template import Template

_STARTS = 30
_MOST_VALUES = 1e8  # of positions × data, which take about half a minute


def best_of_any_spectrum(
    template: Template, whitener: Whitener, data: Array, grid: Array, first: PositionFit
) -> PositionFit:
    """Fit from the best of `grid` (position, 2). Gives `first` if no other beats it.

    A source's mirror image fits as well with a negative flux, so those do not count.
    """
    if len(grid) * data.size > _MOST_VALUES:
        return first
    explained = np.zeros(len(grid))
    for index, position in enumerate(grid):
        with suppress(DegenerateError):
            basis = Basis(template.response(position)[None])
            flux, energy = SpectrumEstimator(basis, whitener).fit(data)
            explained[index] = energy * (flux.sum() > 0)
    starts = grid[np.argsort(-explained)[:_STARTS]]
    fits = (fit_positions(template, whitener, data, start[None]) for start in starts)
    good = (fit for fit in fits if fit.converged and fit.flux.sum() > 0)
    return max([first, *good], key=lambda fit: fit.statistic if fit.converged else -np.inf)
