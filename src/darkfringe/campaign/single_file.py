"""Test, map and extract one NIFITS file."""

import math
import re
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr

from darkfringe import __version__, figures
from darkfringe.analysis import maps
from darkfringe.analysis.detection import Theory
from darkfringe.analysis.extraction import Basis, SpectrumEstimator
from darkfringe.analysis.observation import Observation
from darkfringe.analysis.pipeline import spectral_shape
from darkfringe.analysis.position_fit import fit_positions
from darkfringe.analysis.whitening import Whitener
from darkfringe.campaign import layout, stores
from darkfringe.campaign.drawing import save_figure
from darkfringe.campaign.spectra_store import FLUX_UNIT
from darkfringe.campaign.tables import write_table
from darkfringe.config.analysis import Blackbody
from darkfringe.errors import DarkfringeError
from darkfringe.figures.style import MAS
from darkfringe.formats.nifits_reader import read_nifits
from darkfringe.formats.retrieval import WRITERS, ExtractedSpectrum

_NOISE_DRAWS = 999
_NOISE_VALUES = 2e7  # limits the draws for a large file
_FRINGES = 25
_POOR_FIT = 2.0  # chi-square per value


def analyse_file(
    path: Path,
    folder: Path,
    radius: float | None,
    temperature: float | None,
    phase_sign: str | None,
) -> tuple[dict[str, Any], list[str]]:
    """Write the results into `folder`; returns the summary and warnings."""
    file, notices = read_nifits(path), []
    if (folder / layout.SNAPSHOT).exists():
        raise DarkfringeError(f"{folder} holds a campaign's results; choose another with --out")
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
        whitener = Whitener.of(observation.covariance)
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
    shape = spectral_shape(choice, file.wavelength)
    search = maps.PeakSearch(template, shape, radius)
    peak, start = search.peak(whitener, data)
    draws = int(np.clip(_NOISE_VALUES // data.size, 99, _NOISE_DRAWS))
    noise_peaks = search.noise_peaks(whitener, np.random.default_rng(0), draws)

    fit, channels = fit_positions(template, whitener, data, start[None]), len(file.wavelength)
    position, flux, covariance = fit.positions[0], fit.flux, fit.covariance[:channels, :channels]
    errors = np.sqrt(np.diag(fit.covariance)[channels:])
    if not fit.converged:
        notices.append("the position fit failed; the spectrum is that at the map's peak")
        estimator = SpectrumEstimator(Basis(template.response(start)[None]), whitener)
        position, flux, covariance = start, estimator.fit(data)[0], estimator.covariance
        errors = np.full(2, np.nan)
    energy = float(np.sum(whitener.whiten(data) ** 2))
    # The scatter of an estimated covariance widens the law, as fewer degrees of freedom would.
    widening = 1 + data.shape[1] / (file.covariance_frames or math.inf)
    theory = Theory("ed", round(data.size / widening), 0.0)
    scaled = np.array(energy * theory.degrees / data.size)
    misfit = np.sum(whitener.whiten(fit.residual) ** 2, axis=0)
    if fit.converged and misfit.sum() > _POOR_FIT * data.size:
        notices.append(
            f"one point source does not describe the data: chi-square is {misfit.sum():.0f} for "
            f"{data.size} values, {misfit.max() / misfit.sum():.0%} of it in frame "
            f"{misfit.argmax()}. The position, the spectrum and their errors may be wrong"
        )
    summary = {
        "file": path.name,
        "ed": energy,
        "ed_degrees_of_freedom": data.size,
        "ed_z": float(theory.standardise(scaled)),
        "ed_p_value": float(theory.law(False).sf(scaled)),
        "peak": peak,
        "peak_p_value": float((1 + np.sum(noise_peaks >= peak)) / (1 + draws)),
        "peak_noise_draws": draws,
        "search_radius_mas": radius * MAS,
        "fit_converged": fit.converged,
        "fit_chi_square": float(misfit.sum()) if fit.converged else np.nan,
        "east_mas": position[0] * MAS,
        "east_error_mas": errors[0] * MAS,
        "north_mas": position[1] * MAS,
        "north_error_mas": errors[1] * MAS,
    }
    axis = maps.pixel_axis(template, radius, 64)
    image = maps.correlation_map(template, whitener, data, shape, axis)
    spectrum = ExtractedSpectrum(
        file.wavelength, file.bandwidth, flux, covariance, {"SOURCE": path.name}
    )
    _write(folder, summary, _dataset(spectrum, image, axis, summary), spectrum)
    return summary, notices


def _dataset(
    spectrum: ExtractedSpectrum, image: Any, axis: Any, summary: dict[str, Any]
) -> xr.Dataset:
    flux, square = {"units": FLUX_UNIT}, ("wavelength", "other_wavelength")
    variables = {
        "correlation": (("north", "east"), image, {"units": "1"}),
        "flux": ("wavelength", spectrum.flux, flux),
        "sigma": ("wavelength", spectrum.sigma, flux),
        "covariance": (square, spectrum.covariance, {"units": "ph2 / (s2 m4 um2)"}),
    }
    coordinates = {name: (name, axis, {"units": "rad"}) for name in ("north", "east")}
    coordinates |= {name: (name, spectrum.wavelength, {"units": "m"}) for name in square}
    origin = {
        "format_version": stores.FORMAT_VERSION,
        "darkfringe": __version__,
        "file": summary["file"],
    }
    return xr.Dataset(variables, coordinates, origin)


def _write(
    folder: Path, summary: dict[str, Any], dataset: xr.Dataset, spectrum: ExtractedSpectrum
) -> None:
    stores.write_store(dataset, folder / "analysis.zarr")
    write_table(folder / "summary.csv", [summary])
    for suffix, write in WRITERS.items():
        with layout.replacing(folder / f"spectrum.{suffix}") as draft:
            write(draft, spectrum)
    matplotlib.use("agg")
    labelled = {
        summary["file"]: dataset.expand_dims("realisation").assign(
            correlation=dataset["correlation"]
        )
    }
    save_figure(figures.plot_correlation_maps(labelled), folder, "map")
    save_figure(figures.plot_extracted_spectra(labelled), folder, "spectrum")
