"""How long an observation must last to reach a signal-to-noise.

A longer observation repeats the same rotation with the same frames, and the noise of one rotation
is independent of the next. So a signal-to-noise s that the scenario achieves in the time T grows
as √t, and reaches the wanted S at

    t = T (S/s)².

That holds for whole rotations. Within the first, a planet's signal depends on the angles that the
array has passed. See docs/exposure.md.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from darkfringe.analysis.datasets.attributes import Variables
from darkfringe.analysis.datasets.spectra import labelled
from darkfringe.arrays import Array, labels
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.physical.setup import unperturbed
from darkfringe.forecasting.prediction import Prediction
from darkfringe.wording import counted, observing_time

_SECONDS = {"units": "s"}


def ideal_prediction(prediction: Prediction) -> Prediction:
    """Forecast the same scene for an instrument without perturbations, whose noise is known."""
    known_noise = AnalysisSettings(covariance="model")
    return Prediction(unperturbed(prediction.scenario), known_noise, prediction.probability)


def exposure_times(prediction: Prediction, ideal: Prediction | None, snr: float) -> xr.Dataset:
    """Return the times in s to the signal-to-noise `snr`, which `darkfringe.exposure` describes.

    Without the `ideal` instrument's forecast, its times are left out.
    """
    scenario = prediction.scenario
    timing = scenario.observation
    observed = timing.frames * timing.frame_time
    variables: Variables = {}
    forecasts = {"": prediction}
    if ideal is not None:
        forecasts["ideal_"] = ideal
    for prefix, forecast in forecasts.items():
        for name, (axes, achieved) in _achieved(forecast).items():
            variables[prefix + name] = (axes, _time_to(snr, achieved, observed), _SECONDS)

    planets = list(scenario.scene.active_planets)
    dataset = labelled(variables, prediction.target.optics.wavelength, planets)
    if prediction.target.features:
        dataset = dataset.assign_coords(name=labels("name", prediction.target.features))
    dataset = dataset.assign_attrs(snr=snr, rotation_period=timing.period)
    return dataset.assign_attrs(
        doubts=prediction.doubts(),
        under_one_rotation=_under_one_rotation(dataset),
        out_of_reach=_out_of_reach(dataset),
    )


def _achieved(prediction: Prediction) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Return the axes and the achieved signal-to-noise of each goal, by its variable's name."""
    planets = len(prediction.target.planets)
    goals = {
        "detection": ((), np.array(prediction.moments.achieved_snr)),
        "broadband": (("planet",), prediction.broadband_snr),
        "channel": (("planet", "wavelength"), prediction.channel_snr.reshape(planets, -1)),
    }
    if planets > 1:
        alone = [moments.achieved_snr for moments in prediction.planet_moments().values()]
        goals["planet_detection"] = (("planet",), np.array(alone))
    if prediction.target.features:
        significances = [feature.achieved for feature in prediction.feature_snr.values()]
        # Its axis cannot be called `feature` too: xarray would take the times for the labels.
        goals["feature"] = (("name",), np.array(significances))
    return goals


def _time_to(wanted: float, achieved: Array, observed: float) -> Array:
    """Return t = T (S/s)². It is infinite where s is not positive, or is undefined."""
    times = np.full(achieved.shape, np.inf)
    has_signal = achieved > 0
    with np.errstate(over="ignore"):
        times[has_signal] = observed * (wanted / achieved[has_signal]) ** 2
    return times


def _under_one_rotation(times: xr.Dataset) -> str:
    """Say which of the scenario's times are shorter than a rotation; empty if none is."""
    period = times.attrs["rotation_period"]
    goals = _listed(times, lambda seconds: seconds < period)
    if not goals:
        return ""
    return (
        f"less than one rotation, {observing_time(period)}, is enough for {goals}; such a time "
        "holds only for a shorter observation.rotation_period"
    )


def _out_of_reach(times: xr.Dataset) -> str:
    """Say which of the scenario's times are infinite; empty if none is."""
    goals = _listed(times, np.isinf)
    if not goals:
        return ""
    return (
        f"no time is enough for {goals}: the kernels get no signal from that. Check the planet's "
        "spectrum, and that it lies in the field of view"
    )


def _listed(times: xr.Dataset, is_meant: Callable[[Array], Array]) -> str:
    """Word the goals whose times satisfy `is_meant`, as "the detection, ozone and 3 channels"."""
    goals = []
    if "planet_detection" in times:
        planets = times["planet"].values[is_meant(times["planet_detection"].values)]
        goals += [f"the detection of {planet}" for planet in planets]
    elif is_meant(times["detection"].values):
        goals.append("the detection")
    if "feature" in times:
        goals += list(times["name"].values[is_meant(times["feature"].values)])
    channels = int(is_meant(times["channel"].values).sum())
    if channels:
        goals.append(counted(channels, "channel"))
    if len(goals) > 1:
        return f"{', '.join(goals[:-1])} and {goals[-1]}"
    return "".join(goals)
