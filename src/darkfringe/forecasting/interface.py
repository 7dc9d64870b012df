"""The forecast for notebooks and scripts."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from darkfringe.analysis.datasets.spectra import labelled
from darkfringe.arrays import FLUX_UNIT, labels
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.case import check_noise, refusing
from darkfringe.config.scenario import Scenario
from darkfringe.errors import ConfigError, DarkfringeWarning
from darkfringe.forecasting.prediction import Prediction

_ONE = {"units": "1"}


def forecast(
    scenario: Scenario, *, false_alarm_probability: float = 0.00135, **settings: Any
) -> xr.Dataset:
    """Predict what an analysis finds, in a fraction of a second and with no random numbers.

    Parameters
    ----------
    scenario : Scenario
    false_alarm_probability : float
        For the false-alarm rate and the detection probability.
    **settings
        The keys of ``analyses.<name>``, such as ``whitening="diagonal"`` or ``temporal=True``.
        Here ``covariance`` is "model" by default: the noise is known.

    Returns
    -------
    xarray.Dataset
        `snr` and `achieved_snr` are the claimed and the real signal-to-noise of the Neyman-Pearson
        test. `np_h0_mean` and `np_h0_std` describe its z without planets; `np_false_alarm_rate`
        and `np_detection_probability` take z to be normal. `noise_share` is the share of z's
        variance from each `term`: a source's photons, a perturbation, or a product of them.
        `sigma`, `achieved_sigma` and `ideal_sigma` are the fluxes' claimed, real and photon-limited
        errors in ph/s/m²/µm. With several planets these have a `planet` axis, and `planet_snr`
        and `planet_achieved_snr` test each one.

    Raises
    ------
    ConfigError
        For an unknown or impossible setting, or a scenario without planets.

    Warns
    -----
    DarkfringeWarning
        If the numbers may be off by more than 5 %. The attribute `doubts` has the same words.
    """
    if not isinstance(scenario, Scenario):
        raise TypeError("forecast takes a Scenario; make one with Scenario.from_file")
    if not 0 < false_alarm_probability < 1:
        raise ConfigError(
            f"false_alarm_probability: {false_alarm_probability} is not between 0 and 1"
        )
    if not (planets := list(scenario.scene.active_planets)):
        raise ConfigError("scene.planets: the scenario has no planet to forecast; add one")
    with refusing():
        analysis = AnalysisSettings.model_validate({"covariance": "model"} | settings)
        check_noise(scenario, analysis, analysis.pool or math.inf)
    prediction = Prediction(scenario, analysis, false_alarm_probability, analysis.pool or math.inf)
    for doubt in (doubts := prediction.doubts()):
        warnings.warn(f"the forecast may be off: {doubt}", DarkfringeWarning, stacklevel=2)
    return _dataset(prediction, planets).assign_attrs(doubts=doubts)


def _dataset(prediction: Prediction, planets: list[str]) -> xr.Dataset:
    variables: dict[str, Any] = {
        name: ((), value, _ONE)
        for name, value in prediction.row().items()
        if not name.endswith(("_low", "_high", "_error", "_ratio"))
    }
    for name in ("sigma", "achieved_sigma", "ideal_sigma"):
        values = np.reshape(getattr(prediction, name), (len(planets), -1))
        variables[name] = (("planet", "wavelength"), values, {"units": FLUX_UNIT})
    if len(planets) > 1:
        each = prediction.planet_moments()
        for name in ("snr", "achieved_snr"):
            variables[f"planet_{name}"] = ("planet", [getattr(one, name) for one in each], _ONE)
    shares = dict(sorted(prediction.moments.shares.items(), key=lambda one: -one[1]))
    variables["noise_share"] = ("term", list(shares.values()), _ONE)
    dataset = labelled(variables, prediction.target.optics.wavelength, planets)
    return dataset.assign_coords(term=labels("term", shares))
