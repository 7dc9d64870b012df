"""Every figure of a campaign, as a function that takes datasets and returns a matplotlib figure.

The figure `<name>` of a results folder is drawn by `plot_<name>`. The functions show and save
nothing, so you can change a figure before you call its `savefig`.

The datasets come from the methods `statistics`, `spectra`, `maps`, `feature_depths` and `survey` of
`Results`, or from `xarray.open_zarr` for a scenario's `model.zarr` and for the store of a study.
Each function says which it takes. Those that compare several results take a mapping from labels to
datasets, where a label is a pair `(scenario, analysis)` or any single name.
"""

from darkfringe.figures.comparison import (
    plot_feature_comparison,
    plot_scenario_comparison,
    plot_yield_comparison,
)
from darkfringe.figures.detection import (
    plot_blind_search,
    plot_goodness_of_fit,
    plot_test_statistics,
)
from darkfringe.figures.exposure import plot_exposure
from darkfringe.figures.false_alarms import plot_false_alarms, plot_rare_false_alarms, plot_roc
from darkfringe.figures.features import plot_features
from darkfringe.figures.instrument import (
    plot_counts,
    plot_files,
    plot_response,
    plot_signatures,
    plot_stellar_response,
)
from darkfringe.figures.maps import plot_correlation_maps, plot_error_covariance, plot_whitening
from darkfringe.figures.noise import plot_noise_budget, plot_null_depth, plot_perturbations
from darkfringe.figures.series import plot_measured_series
from darkfringe.figures.spectra import (
    plot_extracted_spectra,
    plot_more_spectra,
    plot_position_correlation,
    plot_spectra_by_scenario,
    plot_spectral_correlation,
    plot_spectral_uncertainties,
)
from darkfringe.figures.studies import plot_sensitivity, plot_tolerance
from darkfringe.figures.surveys import (
    plot_mission_time,
    plot_yield_by_planet,
    plot_yield_by_star,
    plot_yield_by_time,
)
from darkfringe.figures.sweeps import plot_sweep

__all__ = [
    "plot_blind_search",
    "plot_correlation_maps",
    "plot_counts",
    "plot_error_covariance",
    "plot_exposure",
    "plot_extracted_spectra",
    "plot_false_alarms",
    "plot_feature_comparison",
    "plot_features",
    "plot_files",
    "plot_goodness_of_fit",
    "plot_measured_series",
    "plot_mission_time",
    "plot_more_spectra",
    "plot_noise_budget",
    "plot_null_depth",
    "plot_perturbations",
    "plot_position_correlation",
    "plot_rare_false_alarms",
    "plot_response",
    "plot_roc",
    "plot_scenario_comparison",
    "plot_sensitivity",
    "plot_signatures",
    "plot_spectra_by_scenario",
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
    "plot_yield_comparison",
]
