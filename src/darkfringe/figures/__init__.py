"""Every figure, as a function from stores opened with `xarray.open_zarr` to a matplotlib figure.

Functions that compare results take a mapping from `(scenario, analysis)`, or any label, to stores.
"""

from darkfringe.figures.detection import (
    plot_blind_search,
    plot_false_alarms,
    plot_goodness_of_fit,
    plot_rare_false_alarms,
    plot_roc,
    plot_test_statistics,
)
from darkfringe.figures.instrument import (
    plot_counts,
    plot_files,
    plot_noise_budget,
    plot_null_depth,
    plot_perturbations,
    plot_response,
    plot_signatures,
    plot_stellar_response,
)
from darkfringe.figures.maps import plot_correlation_maps, plot_error_covariance, plot_whitening
from darkfringe.figures.spectra import (
    plot_extracted_spectra,
    plot_more_spectra,
    plot_position_correlation,
    plot_spectral_correlation,
    plot_spectral_uncertainties,
)
from darkfringe.figures.studies import plot_sensitivity, plot_sweep, plot_tolerance
from darkfringe.figures.surveys import plot_yield_by_planet, plot_yield_by_star, plot_yield_by_time

__all__ = [
    "plot_blind_search",
    "plot_correlation_maps",
    "plot_counts",
    "plot_error_covariance",
    "plot_extracted_spectra",
    "plot_false_alarms",
    "plot_files",
    "plot_goodness_of_fit",
    "plot_more_spectra",
    "plot_noise_budget",
    "plot_null_depth",
    "plot_perturbations",
    "plot_position_correlation",
    "plot_rare_false_alarms",
    "plot_response",
    "plot_roc",
    "plot_sensitivity",
    "plot_signatures",
    "plot_spectral_correlation",
    "plot_spectral_uncertainties",
    "plot_stellar_response",
    "plot_sweep",
    "plot_test_statistics",
    "plot_tolerance",
    "plot_whitening",
    "plot_yield_by_planet",
    "plot_yield_by_star",
    "plot_yield_by_time",
]
