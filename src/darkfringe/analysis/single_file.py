"""Test, map and extract one NIFITS file."""

import math
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from darkfringe.analysis import file_in_time, maps
from darkfringe.analysis.datasets.maps import sky_coordinates
from darkfringe.analysis.detection import Theory
from darkfringe.analysis.fitting.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.fitting.free_search import best_of_any_spectrum
from darkfringe.analysis.fitting.position_fit import fit_positions
from darkfringe.analysis.noise.whitening import Whitener
from darkfringe.analysis.observation import Observation
from darkfringe.arrays import FLUX_UNIT, MAS_PER_RADIAN, Array
from darkfringe.config.analysis import Blackbody
from darkfringe.errors import DarkfringeError
from darkfringe.formats.nifits_reader import read_nifits
from darkfringe.formats.retrieval import ExtractedSpectrum

_NOISE_DRAWS = 999
_NOISE_VALUES = 2e7  # limits the draws for a large file
_FRINGES = 25
_POOR_FIT = 2.0  # chi-square per value
_BAD_FRAME = 5.0  # times the median frame's chi-square


@dataclass(frozen=True)
class FileSummary:
    """The columns of its summary.csv."""

    file: str
    ed: float
    ed_degrees_of_freedom: int
    ed_z: float
    ed_p_value: float
    peak: float
    peak_p_value: float
    peak_noise_draws: int
    search_radius_mas: float
    fit_converged: bool
    fit_chi_square: float
    east_mas: float
    east_error_mas: float
    north_mas: float
    north_error_mas: float
    excluded_frames: str
    whitened_in_time: bool


@dataclass(frozen=True)
class FileResults:
    """All that is found in a file, and warnings about it."""

    summary: FileSummary
    spectrum: ExtractedSpectrum
    dataset: xr.Dataset
    notices: list[str]


def analyse_file(
    path: Path,
    radius: float | None,
    temperature: float | None,
    phase_sign: str | None,
    excluded: Collection[int] = (),
    temporal: bool = False,
) -> FileResults:
    """`radius` is the search's in rad, and `temperature` that of the map's template."""
    file, notices = read_nifits(path, excluded), []
    if phase_sign is None and file.version is None:
        notices.append(
            "the file states no version and is read as 0.8. If it is older, use --phase-sign plus "
            "(the map turns by 180°); its field of view may then also be off by a factor of 2"
        )
    stated = [int(number) for number in re.findall(r"\d+", file.version or "0.8")[:2]]
    plus_sign = phase_sign == "plus" if phase_sign else stated < [0, 8]
    observation = Observation.from_nifits(file, plus_sign)
    template, data = observation.template, observation.data
    try:
        whitener = Whitener.of(observation.covariance, per_frame=observation.covariance.ndim == 3)
    except DarkfringeError as error:
        raise DarkfringeError(f"{path}: NI_KCOV: {str(error).split('. ')[0]}") from None
    if not np.abs(template.weights).max() > 0 or not math.isfinite(template.finest_fringe):
        raise DarkfringeError(f"{path}: NI_CATM, NI_KMAT and NI_MOD give no fringes on the sky")

    if radius is None:
        visible = (
            template.field.radius(file.wavelength.max(), 0.1) if file.field_diameter else math.inf
        )
        radius = min(visible, _FRINGES * template.finest_fringe)
    choice: Any = Blackbody.model_construct(blackbody=temperature) if temperature else "unit"
    shape = maps.spectral_shape(choice, file.wavelength)
    search = maps.PeakSearch(template, shape, radius)
    obstacle = file_in_time.obstacle(file)
    if temporal and obstacle:
        raise DarkfringeError(
            f"{path}: --temporal: {obstacle}{', without those excluded' * bool(excluded)}"
        )
    if temporal:
        whitener = file_in_time.own_whitener(template, search, whitener, data)
    peak, start = search.peak(whitener, data)
    draws = int(np.clip(_NOISE_VALUES // data.size, 99, _NOISE_DRAWS))
    noise_peaks = search.noise_peaks(whitener, np.random.default_rng(0), draws)

    fit, channels = fit_positions(template, whitener, data, start[None]), len(file.wavelength)
    energy = float(np.sum(whitener.whiten(data) ** 2))
    if energy - fit.statistic > _POOR_FIT * data.size:
        fit = best_of_any_spectrum(template, whitener, data, search.grid, fit)
    position, flux, covariance = fit.positions[0], fit.flux, fit.covariance[:channels, :channels]
    errors = np.sqrt(np.diag(fit.covariance)[channels:])
    if not fit.converged:
        notices.append("the position fit failed; the spectrum is that at the map's peak")
        estimator = SpectrumEstimator(Basis(template.response(start)[None]), whitener)
        position, flux, covariance = start, estimator.fit(data)[0], estimator.covariance
        errors = np.full(2, np.nan)
    # The scatter of an estimated covariance widens the law, as fewer degrees of freedom would.
    widening = 1 + data.shape[1] / (file.covariance_frames or math.inf)
    theory = Theory("ed", round(data.size / widening), 0.0)
    energy = np.nan if temporal else energy  # data whitened by their own noise have a fixed one
    scaled = np.array(energy * theory.degrees / data.size)
    misfit = np.sum(whitener.whiten(fit.residual) ** 2, axis=0)
    if fit.converged and misfit.sum() > _POOR_FIT * data.size:
        notices.append(_poor_fit(misfit, data.size, excluded))
    with suppress(DarkfringeError):  # a file without noise
        if not (temporal or obstacle) and file_in_time.is_slow(template, fit.residual):
            notices.append(
                "the noise is correlated in time, so p-values and errors may be too small; "
                "add --temporal"
            )
    summary = FileSummary(
        file=path.name,
        ed=energy,
        ed_degrees_of_freedom=data.size,
        ed_z=float(theory.standardise(scaled)),
        ed_p_value=float(theory.law(False).sf(scaled)),
        peak=peak,
        peak_p_value=float((1 + np.sum(noise_peaks >= peak)) / (1 + draws)),
        peak_noise_draws=draws,
        search_radius_mas=radius * MAS_PER_RADIAN,
        fit_converged=fit.converged,
        fit_chi_square=float(misfit.sum()) if fit.converged else np.nan,
        east_mas=position[0] * MAS_PER_RADIAN,
        east_error_mas=errors[0] * MAS_PER_RADIAN,
        north_mas=position[1] * MAS_PER_RADIAN,
        north_error_mas=errors[1] * MAS_PER_RADIAN,
        excluded_frames=" ".join(map(str, sorted(excluded))),
        whitened_in_time=temporal,
    )
    axis = maps.pixel_axis(template, radius, 64)
    image = maps.correlation_map(template, whitener, data, shape, axis)
    spectrum = ExtractedSpectrum(
        file.wavelength, file.bandwidth, flux, covariance, {"SOURCE": path.name}
    )
    return FileResults(summary, spectrum, _dataset(spectrum, image, axis), notices)


def _poor_fit(misfit: Array, values: int, excluded: Collection[int]) -> str:
    """`misfit` is the chi-square of each frame that was kept."""
    frames = np.setdiff1d(np.arange(len(misfit) + len(excluded)), list(excluded))
    worst, advice = frames[misfit.argmax()], ""
    if misfit.max() > _BAD_FRAME * np.median(misfit):
        listed = ",".join(map(str, sorted({*excluded, worst})))
        advice = f"; if that frame is bad, use --exclude-frames {listed}"
    return (
        f"one point source does not describe the data: chi-square is {misfit.sum():.0f} for "
        f"{values} values, {misfit.max() / misfit.sum():.0%} of it in frame {worst}. The "
        f"position, the spectrum and their errors may be wrong{advice}"
    )


def _dataset(spectrum: ExtractedSpectrum, image: Array, axis: Array) -> xr.Dataset:
    flux, square = {"units": FLUX_UNIT}, ("wavelength", "other_wavelength")
    variables = {
        "correlation": (("north", "east"), image, {"units": "1"}),
        "flux": ("wavelength", spectrum.flux, flux),
        "sigma": ("wavelength", spectrum.sigma, flux),
        "covariance": (square, spectrum.covariance, {"units": "ph2 / (s2 m4 um2)"}),
    }
    channels = {name: (name, spectrum.wavelength, {"units": "m"}) for name in square}
    return xr.Dataset(variables, sky_coordinates(axis) | channels)
