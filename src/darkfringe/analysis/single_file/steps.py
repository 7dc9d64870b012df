"""Test, map and extract one NIFITS file."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from darkfringe.analysis.detection import Theory
from darkfringe.analysis.fitting.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.fitting.free_search import best_of_any_spectrum
from darkfringe.analysis.fitting.position_fit import PositionFit, fit_positions
from darkfringe.analysis.maps.correlation import map_demand, sky_map, spectral_shape
from darkfringe.analysis.maps.search import Peak, PeakSearch
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.observation import Observation, oversampling_notice
from darkfringe.analysis.single_file import in_time
from darkfringe.analysis.single_file.results import FileResults, FileSummary
from darkfringe.arrays import MAS_PER_RADIAN, Array, inner
from darkfringe.errors import DarkfringeError
from darkfringe.formats.nifits_content import Nifits, has_plus_sign
from darkfringe.formats.nifits_reader import read_nifits
from darkfringe.formats.retrieval import ExtractedSpectrum
from darkfringe.instrument.template import Template
from darkfringe.sizes import tasks
from darkfringe.sizes.axes import rows_of
from darkfringe.sizes.demand import Axis, Demand, require

# Draws of noise for the peak's p-value, which then reaches 0.001, or 0.01 in a large file.
_MOST_DRAWS = 999
_FEWEST_DRAWS = 99
_MOST_DRAWN_VALUES = 2e7

# By default the search covers so many of the finest fringes, where the field of view passes this.
_SEARCH_FRINGES = 25
_FAINTEST_FIELD_WEIGHT = 0.1
_FEWEST_PIXELS = 64

_POOR_FIT = 2.0  # χ² for each value of the data
_BAD_FRAME = 5.0  # times the median frame's χ²

_NO_VERSION = (
    "the file states no version and is read as 0.8. If it is older, use --phase-sign plus "
    "(the map turns by 180°); its field of view may then also be off by a factor of 2"
)
_FAILED_FIT = "the position fit failed; the spectrum is that at the map's peak"
_SLOW_NOISE = (
    "the noise is correlated in time, so p-values and errors may be too small; add --temporal"
)


def analyse_file(
    path: Path,
    radius: float | None,
    temperature: float | None,
    phase_sign: str | None,
    excluded: Collection[int] = (),
    temporal: bool = False,
) -> FileResults:
    """Whiten a file's data, test them, map them, and fit one point source at the map's peak.

    Parameters
    ----------
    path : Path
        The NIFITS file.
    radius : float or None
        The radius of the search and the map in rad; by default 25 of the finest fringes.
    temperature : float or None
        The temperature in K of the blackbody that the map assumes; by default a flat spectrum.
    phase_sign : str or None
        `plus` or `minus`; by default that of the version which the file states.
    excluded : collection of int
        The frames to leave out, counted from 0.
    temporal : bool
        Whether to whiten in time too, with the noise learnt from the data.
    """
    file = read_nifits(path, excluded)
    require(f"{path}: the analysis", _demand(file, temporal))
    observation = Observation.from_nifits(file, _has_plus_sign(file, phase_sign))
    template = observation.template
    data = observation.data
    whitener = _stated_whitener(path, observation)
    if not np.abs(template.weights).max() > 0 or not math.isfinite(template.finest_fringe):
        raise DarkfringeError(f"{path}: NI_CATM, NI_KMAT and NI_MOD give no fringes on the sky")

    if radius is None:
        radius = _default_radius(file, template)
    draws = int(np.clip(_MOST_DRAWN_VALUES // data.size, _FEWEST_DRAWS, _MOST_DRAWS))
    require(f"{path}: the search", map_demand(template, radius, _FEWEST_PIXELS, draws))
    assumed_spectrum = spectral_shape(temperature, file.wavelength)
    search = PeakSearch(template, assumed_spectrum, radius)
    if temporal:
        _require_even_frames(path, file, excluded)
        whitener = in_time.self_calibrated_whitener(template, search, whitener, data)

    white_data = whitener.whiten(data)
    data_energy = float(inner(white_data, white_data))
    # Whitened by their own noise, all data have the same yᵀy, so it tests nothing.
    energy_test = _energy_test(np.nan if temporal else data_energy, data, file.covariance_frames)

    peak = search.peak(whitener, data)
    noise_peaks = search.noise_peaks(whitener, np.random.default_rng(0), draws)

    fit = _fit_one_source(observation, whitener, search, peak, data_energy)
    residual = fit.residual()
    frame_chi_square = np.sum(whitener.whiten(residual) ** 2, axis=0)
    channels = len(file.wavelength)
    east, north = fit.positions[0] * MAS_PER_RADIAN
    east_error, north_error = np.sqrt(np.diag(fit.covariance)[channels:]) * MAS_PER_RADIAN

    notices = list(_fit_notices(fit, frame_chi_square, data.size, excluded))
    if phase_sign is None and file.version is None:
        notices.insert(0, _NO_VERSION)
    downsampling_notice = oversampling_notice(file)
    if downsampling_notice is not None:
        notices.append(downsampling_notice)
    if not temporal and _would_gain_from_whitening_in_time(file, template, residual):
        notices.append(_SLOW_NOISE)

    summary = FileSummary(
        file=path.name,
        ed=energy_test.statistic,
        ed_degrees_of_freedom=data.size,
        ed_z=energy_test.z,
        ed_p_value=energy_test.p_value,
        peak=peak.height,
        peak_p_value=float((1 + np.sum(noise_peaks >= peak.height)) / (1 + draws)),
        peak_noise_draws=draws,
        search_radius_mas=radius * MAS_PER_RADIAN,
        fit_converged=fit.converged,
        fit_chi_square=float(frame_chi_square.sum()) if fit.converged else np.nan,
        east_mas=east,
        east_error_mas=east_error,
        north_mas=north,
        north_error_mas=north_error,
        excluded_frames=" ".join(map(str, sorted(excluded))),
        whitened_in_time=temporal,
    )
    flux_covariance = fit.covariance[:channels, :channels]
    spectrum = ExtractedSpectrum(
        file.wavelength, file.bandwidth, fit.flux, flux_covariance, {"SOURCE": path.name}
    )
    image = sky_map(template, whitener, data, assumed_spectrum, radius, _FEWEST_PIXELS)
    return FileResults(summary, spectrum, image, notices)


def _demand(file: Nifits, temporal: bool) -> Demand:
    frames, channels, kernels = file.differences.shape
    rows = rows_of(kernels, Axis(channels, "channels", "bin the file's channels"))
    frame_axis = Axis(frames, "frames", "leave some out with --exclude-frames")
    return tasks.file_analysis(rows, frame_axis, len(file.covariance), temporal)


def _has_plus_sign(file: Nifits, phase_sign: str | None) -> bool:
    """Whether the file counts the phase as NIFITS did before standard 0.8."""
    if phase_sign:
        return phase_sign == "plus"
    return file.version is not None and has_plus_sign(file.version)


def _stated_whitener(path: Path, observation: Observation) -> Whitener:
    """The whitener for the covariance that the file states."""
    try:
        return Whitener.of(observation.covariance, per_frame=observation.covariance.ndim == 3)
    except DarkfringeError as error:
        cause = str(error).split(". ")[0]  # the advice that follows is for simulations
        raise DarkfringeError(f"{path}: NI_KCOV: {cause}") from None


def _default_radius(file: Nifits, template: Template) -> float:
    radius = _SEARCH_FRINGES * template.finest_fringe
    if not file.field_diameter:
        return radius
    return min(template.field.radius(file.wavelength.max(), _FAINTEST_FIELD_WEIGHT), radius)


def _require_even_frames(path: Path, file: Nifits, excluded: Collection[int]) -> None:
    obstacle = in_time.obstacle(file)
    if obstacle is None:
        return
    if excluded:
        obstacle += ", without those excluded"
    raise DarkfringeError(f"{path}: --temporal: {obstacle}")


class _EnergyTest(NamedTuple):
    statistic: float
    z: float
    p_value: float


def _energy_test(data_energy: float, data: Array, covariance_frames: int | None) -> _EnergyTest:
    """Judge yᵀy of (row, frame) data, whose covariance may come from `covariance_frames` frames.

    The errors of such an estimate multiply the variance of yᵀy by 1 + frames/covariance_frames. So
    yᵀy is scaled to a χ² law with that many times fewer degrees of freedom.
    """
    degrees = data.size
    if covariance_frames:
        degrees = round(data.size / (1 + data.shape[1] / covariance_frames))
    theory = Theory("ed", degrees, energy=0.0)
    scaled = np.array(data_energy * degrees / data.size)
    return _EnergyTest(
        data_energy, float(theory.standardise(scaled)), float(theory.p_value(scaled))
    )


def _fit_one_source(
    observation: Observation, whitener: Whitener, search: PeakSearch, peak: Peak, data_energy: float
) -> PositionFit:
    """Fit from the map's peak, and from elsewhere too if that leaves much of yᵀy unexplained.

    A fit that fails is given the peak's position, without errors, and the spectrum there.
    """
    template = observation.template
    data = observation.data
    start = peak.position[None]
    fit = fit_positions(template, whitener, data, start)
    chi_square = data_energy - fit.statistic
    if chi_square > _POOR_FIT * data.size:
        fit = best_of_any_spectrum(template, whitener, data, search.grid, fit)
    if fit.converged:
        return fit
    estimator = SpectrumEstimator(Basis.at(template, start), whitener)
    covariance = np.pad(estimator.covariance, (0, start.size), constant_values=np.nan)
    return replace(fit, positions=start, flux=estimator.fit(data).flux, covariance=covariance)


def _fit_notices(
    fit: PositionFit, frame_chi_square: Array, values: int, excluded: Collection[int]
) -> Iterator[str]:
    """Warn of a fit that failed or is poor.

    `frame_chi_square` covers the frames that were kept, which hold so many `values`.
    """
    if not fit.converged:
        yield _FAILED_FIT
        return
    chi_square = frame_chi_square.sum()
    if not chi_square > _POOR_FIT * values:
        return
    all_frames = np.arange(len(frame_chi_square) + len(excluded))
    kept_frames = np.setdiff1d(all_frames, list(excluded))
    worst = kept_frames[frame_chi_square.argmax()]
    advice = ""
    if frame_chi_square.max() > _BAD_FRAME * np.median(frame_chi_square):
        listed = ",".join(map(str, sorted({*excluded, worst})))
        advice = f"; if that frame is bad, use --exclude-frames {listed}"
    yield (
        f"one point source does not describe the data: chi-square is {chi_square:.0f} for "
        f"{values} values, {frame_chi_square.max() / chi_square:.0%} of it in frame {worst}. The "
        f"position, the spectrum and their errors may be wrong{advice}"
    )


def _would_gain_from_whitening_in_time(file: Nifits, template: Template, residual: Array) -> bool:
    if in_time.obstacle(file):
        return False
    try:
        return in_time.has_slow_noise(template, residual)
    except DarkfringeError:  # a file without noise
        return False
