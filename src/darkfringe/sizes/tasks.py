"""The `Demand` of each kind of work.

The numbers of copies are the peaks that `tracemalloc` finds where one shape dominates, rounded
down. tests/sizes/test_estimates.py holds each demand between the real peak and a share of it, so a
change to the code that makes one of them stale fails there.
"""

import numpy as np

from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.scenario import Scenario
from darkfringe.sizes.axes import (
    Axes,
    coloured_series,
    fitted_modes,
    frequency_bands,
    leakage_modes,
)
from darkfringe.sizes.demand import Arrays, Axis, Demand, Steps
from darkfringe.sky.backgrounds import tilted_discs

# The seconds of one step on a core of about 3 GHz. They only decide whether to warn of a long wait.
_DIAGONALISING_PACE = 2e-10  # for each n³ of a symmetric matrix
_MULTIPLYING_PACE = 4e-11  # for each n³ of a product of two matrices
_PHASOR_PACE = 4e-8  # a complex exponential
_BACKGROUND_PACE = 1e-4  # the star's and the zodis' coherences at one wavelength
_PATTERN_PACE = 1e-8  # one row at one point of a map's polar grid
_SEARCH_PACE = 1e-9  # the same, for a search, whose grid is coarser and often kept
_TEMPLATE_PACE = 1e-8  # one value of a template, in a map's direct sum

_WHITENERS = "the covariances and their inverses"
_WHITENERS_IN_TIME = "the covariances in time"
_LEARNT_MODES = Axis(7, "modes")  # a whitening in time learns at least the smooth ones
_DATA = "the data and the planets' signals"


def simulation(scenario: Scenario) -> Demand:
    """Preparing a scenario, and drawing one realisation of it."""
    axes = Axes.of(scenario)
    return _light(scenario, axes) | _colour(scenario, axes) | _series(scenario, axes)


def realisations(scenario: Scenario, count: int) -> Demand:
    """Holding so many realisations' counts."""
    axes = Axes.of(scenario)
    counts = Arrays(1, (_realisations(count), axes.rows, axes.frames))
    return Demand(kept={"the counts": counts})


def expected_counts(scenario: Scenario, sources: int) -> Demand:
    """Computing the counts of so many sources in all outputs."""
    axes = Axes.of(scenario)
    counts = Arrays(sources, (axes.outputs, axes.channels, axes.frames))
    return _light(scenario, axes) | Demand(kept={"the sources' counts": counts})


def forecast(scenario: Scenario, settings: AnalysisSettings) -> Demand:
    """Forecasting one analysis."""
    axes = Axes.of(scenario)
    square = (axes.rows, axes.rows)
    copies = 8 if settings.temporal else 14  # a single whitener has full matrices of its own
    demand = _light(scenario, axes) | _noise_model(scenario, axes) | _template(axes)
    demand |= Demand(
        kept={_DATA: Arrays(2, (axes.rows, axes.frames))},
        passing={"the covariances of the fluxes": Arrays(copies, square)},
    )
    if settings.temporal:
        demand |= _in_time(axes.rows, frequency_bands(axes.frames), leakage_modes(scenario))
    return demand


def survey(scenario: Scenario) -> Demand:
    """Forecasting one star of a survey, whose noise is modelled for three levels of its exozodi."""
    axes = Axes.of(scenario)
    model = _noise_model(scenario, axes)
    other_levels = Arrays(6 + 4 * _random_terms(scenario), (axes.rows, axes.rows))
    return model | Demand(kept={"the noise at each level of the exozodi": other_levels})


def analysis(scenario: Scenario, settings: AnalysisSettings) -> Demand:
    """Estimating the noise, and testing one observation."""
    axes = Axes.of(scenario)
    demand = _template(axes) | _whitening(axes.rows, axes.frames, settings.whitening == "diagonal")
    modes = _LEARNT_MODES
    if settings.covariance == "model":
        modes = leakage_modes(scenario)
        demand |= _noise_model(scenario, axes)
    if settings.covariance == "fitted":
        modes = fitted_modes(scenario)
        demand |= Demand(
            kept={"the shapes of the noise": Arrays(40, (modes, modes))},
            passing={"the shapes' factors": Arrays(24, (axes.channels, axes.channels))},
        )
    if not settings.temporal:
        return demand

    bands = frequency_bands(axes.frames)
    if settings.covariance == "pooled":
        sums = Arrays(1, (bands, axes.rows, axes.rows))
        demand |= Demand(passing={"the pool's sums in each band": sums})
    return demand | _in_time(axes.rows, bands, modes)


def shown_in_time(rows: int, bands: int) -> Demand:
    """Whitening in time with the very matrix of `zca` or `pca` in each band."""
    row_axis = Axis(rows, "channels", "use fewer channels")
    matrices = Arrays(1, (Axis(bands, "bands of frequency"), row_axis, row_axis))
    return Demand(kept={"the whitening matrices": matrices})


def map_in_time(rows: Axis, bands: Axis) -> Demand:
    """Mapping with a whitening in time, which writes out the precision of each band."""
    name = "the map's precisions in time"
    return Demand(
        passing={name: Arrays(3, (bands, rows, rows))},
        steps={name: Steps(_MULTIPLYING_PACE, (bands, rows, rows, rows))},
    )


def spectra(scenario: Scenario, count: int) -> Demand:
    """Extracting the planets' spectra from so many realisations, each with its covariance."""
    fluxes = Axes.of(scenario).fluxes(len(scenario.scene.active_planets))
    return Demand(
        kept={"the spectra's covariances": Arrays(1, (_realisations(count), fluxes, fluxes))},
        passing={"the normal equations of the fluxes": Arrays(6, (fluxes, fluxes))},
    )


def images(pixels: int, count: int) -> Demand:
    """Holding the maps of so many realisations, singly and then stacked."""
    side = Axis(pixels, "pixels", "lower map.pixels")
    return Demand(kept={"the maps": Arrays(2, (_realisations(count), side, side))})


def export(scenario: Scenario) -> Demand:
    """Writing a realisation as a NIFITS file, which repeats the covariance for every frame."""
    axes = Axes.of(scenario)
    covariances = Arrays(1, (axes.frames, axes.rows, axes.rows))
    return simulation(scenario) | Demand(passing={"the file's covariances": covariances})


def file_analysis(rows: Axis, frames: Axis, covariances: int, temporal: bool) -> Demand:
    """Whitening a file's data with its own `covariances`, which are one or one for each frame."""
    matrices = frames._replace(length=covariances)
    demand = _whitening(rows, frames, is_diagonal=False) | Demand(
        passing={_WHITENERS: Arrays(4, (matrices, rows, rows))},
        steps={_WHITENERS: Steps(_DIAGONALISING_PACE, (matrices, rows, rows, rows))},
    )
    if temporal:
        bands = frequency_bands(frames, "do without --temporal")
        demand |= _in_time(rows, bands, _LEARNT_MODES) | map_in_time(rows, bands)
    return demand


def polar_map(rows: int, frames: int, rings: float, spokes: float, repeats: int = 0) -> Demand:
    """Correlating data with a source at each point of a polar grid, for an array that turns.

    `repeats` counts further data that are searched for their peak on such a grid.
    """
    grid = (_across_map(rings, "rings"), _across_map(spokes, "spokes"))
    patterns = (Axis(rows, "channels"), *grid)
    return Demand(
        passing={
            "the map's polar grid": Arrays(3, grid),
            "the array's angles": Arrays(2, (Axis(frames, "frames"), grid[1])),
        },
        steps={
            "the map's polar grid": Steps(_PATTERN_PACE, patterns),
            "the search of noise": Steps(_SEARCH_PACE, (Axis(repeats, "draws"), *patterns)),
        },
    )


def square_map(pixels: float) -> Demand:
    """Holding the coordinates and values of a map with so many `pixels` a side."""
    side = _across_map(pixels, "pixels")
    return Demand(kept={"the map": Arrays(5, (side, side))})


def direct_sum(positions: int, values: int) -> Demand:
    """Correlating data of so many `values` with a template of its own for each position."""
    terms = (_across_map(positions, "positions"), Axis(values, "values of the data"))
    return Demand(steps={"the map's direct sum": Steps(_TEMPLATE_PACE, terms)})


def _across_map(length: float, noun: str) -> Axis:
    return Axis(length, noun, "lower map.radius (--radius for a NIFITS file)")


def _realisations(count: int) -> Axis:
    return Axis(count, "realisations", "take fewer realisations at a time")


def _light(scenario: Scenario, axes: Axes) -> Demand:
    """The coherence of all sources. Only that of planets and tilted discs differs by frame."""
    cube = (axes.channels, axes.frames)
    wavelengths = (axes.channels, axes.subsamples)
    demand = Demand(
        passing={"the outputs' counts": Arrays(1, (axes.outputs, *cube))},
        steps={"the light of the star and the zodis": Steps(_BACKGROUND_PACE, wavelengths)},
    )
    planets = len(scenario.scene.active_planets)
    if not planets and not tilted_discs(scenario.scene):
        return demand

    copies = 4  # complex: the sum of all sources, and one source's phasors
    if scenario.perturbations.moves_collectors:
        copies += 6  # the slopes along x and y, and a nudged coherence
    phasors = (axes.pairs, *wavelengths, axes.frames, axes.substeps)
    return demand | Demand(
        passing={
            "the planets' light": Arrays(copies, (axes.pairs, *cube)),
            "the turning array": Arrays(4, (axes.inputs, axes.frames, axes.substeps)),
        },
        steps={"the planets' light": Steps(planets * _PHASOR_PACE, phasors)},
    )


def _series(scenario: Scenario, axes: Axes) -> Demand:
    """The power spectra of the three grey keys, which exist even where they are zero."""
    further_series = Arrays(2, (coloured_series(scenario), axes.frames))
    return Demand(
        kept={"the perturbations' spectra": Arrays(4, (axes.inputs, axes.frames))},
        passing={"the perturbations' series": further_series},
    )


def _colour(scenario: Scenario, axes: Axes) -> Demand:
    """Each term's covariance between the channels, and its modes."""
    if not scenario.perturbations.terms:
        return Demand()
    name = "the covariances of perturbations.terms"
    copies = 3 + len(scenario.perturbations.terms)  # the three grey keys have theirs too
    return Demand(passing={name: Arrays(copies, (axes.channels, axes.channels))})


def _noise_model(scenario: Scenario, axes: Axes) -> Demand:
    """The covariance of each source's photons, and of each product of perturbations."""
    terms = _random_terms(scenario)
    name = "the noise's covariances"
    inversions = 6 if terms else 3  # the whiteners, and the series' three or more orders
    return _colour(scenario, axes) | Demand(
        kept={
            name: Arrays(4 + 6 * terms, (axes.rows, axes.rows)),
            "the perturbations' spectra": Arrays(4, (axes.inputs, axes.frames)),
        },
        passing={"the noise's autocorrelations": Arrays(24 * terms, (axes.frames,))},
        steps={name: Steps(inversions * _DIAGONALISING_PACE, (axes.rows,) * 3)},
    )


def _random_terms(scenario: Scenario) -> int:
    """Count the perturbations that vary at random, and are not only static offsets."""
    if scenario.perturbations.scale == 0:
        return 0
    terms = scenario.perturbations.given().values()
    return sum(1 for term in terms if np.any(term.rms) or term.is_measured)


def _template(axes: Axes) -> Demand:
    positions = Arrays(4, (axes.inputs, axes.frames, axes.substeps))
    return Demand(passing={"the turning array": positions})


def _whitening(rows: Axis, frames: Axis, is_diagonal: bool) -> Demand:
    data = {_DATA: Arrays(2, (rows, frames))}
    if is_diagonal:
        return Demand(kept=data, passing={_WHITENERS: Arrays(2, (rows, rows))})
    return Demand(
        kept=data,
        passing={_WHITENERS: Arrays(4, (rows, rows))},
        steps={_WHITENERS: Steps(_DIAGONALISING_PACE, (rows, rows, rows))},
    )


def _in_time(rows: Axis, bands: Axis, modes: Axis) -> Demand:
    """The factors of each band's precision, and the decomposition behind them."""
    return Demand(
        passing={_WHITENERS_IN_TIME: Arrays(4, (bands, rows, modes))},
        steps={_WHITENERS_IN_TIME: Steps(_DIAGONALISING_PACE, (bands, rows, modes, modes))},
    )
