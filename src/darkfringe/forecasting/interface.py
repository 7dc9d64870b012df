"""The forecast and the exposure times, for notebooks and scripts."""

import math
import warnings
from numbers import Real
from typing import Any

import xarray as xr

from darkfringe.analysis.datasets.attributes import FLUX_SQUARED
from darkfringe.analysis.datasets.spectra import ELEMENTS, labelled
from darkfringe.arrays import FLUX_UNIT, labels
from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.assumed_combiner import check_assumed_combiner
from darkfringe.config.case import as_config_error, check_noise
from darkfringe.config.scenario import Scenario
from darkfringe.errors import ConfigError, DarkfringeWarning
from darkfringe.forecasting.exposure import exposure_times, ideal_prediction
from darkfringe.forecasting.prediction import Prediction
from darkfringe.sizes import tasks
from darkfringe.sizes.demand import require

_NO_UNIT = {"units": "1"}
_THREE_SIGMA = 0.00135  # the probability beyond 3σ, on one side of a normal distribution
# The columns of `Prediction.row` that become variables of the dataset.
_SCALARS = (
    "snr",
    "achieved_snr",
    "np_h0_mean",
    "np_h0_std",
    "np_threshold",
    "np_false_alarm_rate",
    "np_detection_probability",
)


def forecast(
    scenario: Scenario,
    *,
    false_alarm_probability: float = _THREE_SIGMA,
    snr: float | None = None,
    **settings: Any,
) -> xr.Dataset:
    """Predict what an analysis finds, in a fraction of a second and with no random numbers.

    The covariance of the noise is computed from the statistics of the perturbations, and from it
    the law of the Neyman-Pearson test and the errors of the extracted fluxes. The formulas are in
    docs/forecast.md, "Method".

    Parameters
    ----------
    scenario : Scenario
        The scene, the instrument and its perturbations. It needs at least one planet.
    false_alarm_probability : float, optional
        The probability that the test is set for. The default is that of a 3σ detection.
    snr : float, optional
        If it is given, the result also says how long it takes to reach this signal-to-noise.
    **settings
        The keys of ``analyses.<name>``, such as ``whitening="diagonal"`` or ``temporal=True``.
        Here ``covariance`` is "model" by default, so the analysis knows the noise. With
        "pooled", ``pool`` is the number of calibrations, and is infinite unless given.

    Returns
    -------
    xarray.Dataset
        Let z be the statistic of the Neyman-Pearson (``np``) test, standardised so that theory says
        0 ± 1 without planets (``h0``). The variables are:

        - ``snr`` is the signal-to-noise that the analysis claims, and ``achieved_snr`` the real
          one: the planets' shift of z over its width without them.
        - ``np_h0_mean`` and ``np_h0_std`` are the mean and the width of z without planets.
        - ``np_threshold`` is the analysis's threshold on z, and ``np_false_alarm_rate`` the rate
          that it really gives. ``np_detection_probability`` holds at the threshold that really
          gives `false_alarm_probability`. Both take z to be normal.
        - ``noise_share`` (term) is the share of z's variance from each source's photons, each
          perturbation, each product of perturbations, the read noise and the estimation of the
          covariance. The largest comes first, and they add up to 1.
        - ``sigma``, ``achieved_sigma`` and ``ideal_sigma`` (wavelength) are the fluxes' claimed
          errors, their real errors, and those of the unperturbed instrument, in ph/s/m²/µm.
        - ``flux`` (wavelength) is the true flux, in the same unit. ``covariance`` and
          ``achieved_covariance`` (element, other_element) are its claimed and its real covariance
          after extraction. They run over the channels of one planet after another.
        - ``flux_bias`` (wavelength) is the extracted flux's mean less the true flux. It comes from
          an ``assumed_combiner``, from static offsets, or from fringes that the errors wash out.
        - ``feature_snr`` and ``feature_achieved_snr`` (feature) are the claimed and the real
          significance of each spectral feature, if a planet names any.
        - With `snr`, ``detection_time`` and ``feature_time`` (feature) are the times in s that
          `exposure` gives for the detection and for each feature.

        With several planets the test is for all of them together, and the flux errors have a
        ``planet`` axis. ``planet_snr``, ``planet_achieved_snr`` and ``planet_detection_time`` then
        are those of a test for each planet alone.

    Raises
    ------
    ConfigError
        For an unknown or impossible setting, or a scenario without planets.
    DarkfringeError
        If the forecast would not fit in memory.

    Warns
    -----
    DarkfringeWarning
        If the numbers may be off by more than 5 %. The attribute ``doubts`` has the same words.

    Examples
    --------
    >>> scenario = df.Scenario.from_file("mine.yaml", "perturbed")
    >>> result = df.forecast(scenario, temporal=True)
    >>> signal_to_noise = float(result.achieved_snr)
    >>> budget = result.noise_share.to_series()
    """
    if not 0 < false_alarm_probability < 1:
        raise ConfigError(
            f"false_alarm_probability: {false_alarm_probability} is not between 0 and 1"
        )
    if snr is not None:
        _check_snr(snr)
    prediction = _predict("forecast", scenario, settings, false_alarm_probability)
    doubts = prediction.doubts()
    _warn([f"the forecast may be off: {doubt}" for doubt in doubts])
    dataset = _as_dataset(prediction).assign_attrs(doubts=doubts)
    if snr is not None:
        times = exposure_times(prediction, None, float(snr))
        _warn(_remarks_on(times))
        dataset["detection_time"] = times["detection"]
        if "planet_detection" in times:
            dataset["planet_detection_time"] = times["planet_detection"]
        if "feature" in times:
            dataset["feature_time"] = ("feature", times["feature"].values, times["feature"].attrs)
    return dataset


def exposure(scenario: Scenario, snr: float = 7, **settings: Any) -> xr.Dataset:
    """Predict how long it takes to detect the planets, and to measure their spectra and features.

    The frames and the rotation period are kept, and the signal-to-noise that `forecast` achieves
    in the scenario's duration is scaled as √t. See docs/exposure.md.

    Parameters
    ----------
    scenario : Scenario
        The scene, the instrument and its perturbations. It needs at least one planet.
    snr : float, optional
        The signal-to-noise to be reached.
    **settings
        The keys of ``analyses.<name>``, as for `forecast`.

    Returns
    -------
    xarray.Dataset
        Times in s, which are infinite where no time is enough:

        - ``detection`` is that at which the Neyman-Pearson test achieves `snr`, against the noise
          of an observation without planets.
        - ``broadband`` is that at which the planet's flux over all channels is known to 1/`snr`.
          It counts the planet's own photon noise, as a survey and LIFEsim do.
        - ``channel`` (wavelength) is that at which a channel's flux is `snr` times its real error.
        - ``feature`` (name) is that at which a spectral feature achieves the significance `snr`.
          It is there if a planet names any.

        Each has a twin ``ideal_…`` for the instrument without perturbations. With several planets,
        ``detection`` is for all together, ``planet_detection`` for each alone, and ``broadband``
        and ``channel`` have a ``planet`` axis.

    Raises
    ------
    ConfigError
        For an unknown or impossible setting, or a scenario without planets.

    Warns
    -----
    DarkfringeWarning
        If a time is shorter than one rotation or infinite, or the forecast may be off. The
        attributes ``under_one_rotation``, ``out_of_reach`` and ``doubts`` have the same words.

    Examples
    --------
    >>> scenario = df.Scenario.from_file("config/ozone.yaml", "optimistic")
    >>> times = df.exposure(scenario, snr=5)
    >>> days = float(times.feature.sel(name="ozone")) / 86400
    """
    _check_snr(snr)
    prediction = _predict("exposure", scenario, settings, _THREE_SIGMA)
    times = exposure_times(prediction, ideal_prediction(prediction), float(snr))
    doubts = [f"the forecast may be off: {doubt}" for doubt in times.attrs["doubts"]]
    _warn(doubts + _remarks_on(times))
    return times


def _check_snr(snr: object) -> None:
    if not (isinstance(snr, Real) and 0 < float(snr) < math.inf):
        raise ConfigError(f"snr: expected a positive number, not {snr!r}")


def _remarks_on(times: xr.Dataset) -> list[str]:
    """List the warnings about times that are shorter than a rotation, or infinite."""
    remarks = [times.attrs[name] for name in ("under_one_rotation", "out_of_reach")]
    return [remark for remark in remarks if remark]


def _predict(
    caller: str, scenario: Scenario, settings: dict[str, Any], probability: float
) -> Prediction:
    """Check the arguments of the public function `caller`, and make the forecast."""
    if not isinstance(scenario, Scenario):
        raise TypeError(f"{caller} takes a Scenario; make one with Scenario.from_file")
    if not scenario.scene.active_planets:
        raise ConfigError("scene.planets: the scenario has no planet to forecast; add one")
    with as_config_error():
        analysis = AnalysisSettings.model_validate({"covariance": "model"} | settings)
        observations = analysis.pool or math.inf
        check_assumed_combiner(analysis.assumed_combiner, scenario.instrument)
        check_noise(scenario, analysis, observations)
    require("the forecast", tasks.forecast(scenario, analysis))
    return Prediction(scenario, analysis, probability, observations)


def _warn(messages: list[str]) -> None:
    for message in messages:
        # The level makes the warning point at the user's call of the public function.
        warnings.warn(message, DarkfringeWarning, stacklevel=3)


def _as_dataset(prediction: Prediction) -> xr.Dataset:
    planets = list(prediction.scenario.scene.active_planets)
    row = prediction.row()
    variables: dict[str, Any] = {name: ((), row[name], _NO_UNIT) for name in _SCALARS}

    spectra = {
        "flux": prediction.flux,
        "flux_bias": prediction.flux_bias,
        "sigma": prediction.sigma,
        "achieved_sigma": prediction.achieved_sigma,
        "ideal_sigma": prediction.ideal_sigma,
    }
    for name, values in spectra.items():
        by_planet = values.reshape(len(planets), -1)
        variables[name] = (("planet", "wavelength"), by_planet, {"units": FLUX_UNIT})
    variables["covariance"] = (ELEMENTS, prediction.covariance, FLUX_SQUARED)
    variables["achieved_covariance"] = (ELEMENTS, prediction.achieved_covariance, FLUX_SQUARED)

    features = prediction.feature_snr
    if features:
        claimed = [significance.claimed for significance in features.values()]
        achieved = [significance.achieved for significance in features.values()]
        variables["feature_snr"] = ("feature", claimed, _NO_UNIT)
        variables["feature_achieved_snr"] = ("feature", achieved, _NO_UNIT)

    if len(planets) > 1:
        planet_moments = prediction.planet_moments().values()
        claimed = [moments.snr for moments in planet_moments]
        achieved = [moments.achieved_snr for moments in planet_moments]
        variables["planet_snr"] = ("planet", claimed, _NO_UNIT)
        variables["planet_achieved_snr"] = ("planet", achieved, _NO_UNIT)

    shares = prediction.moments.shares
    largest_first = sorted(shares, key=lambda term: -shares[term])
    variables["noise_share"] = ("term", [shares[term] for term in largest_first], _NO_UNIT)
    dataset = labelled(variables, prediction.target.optics.wavelength, planets)
    if features:
        dataset = dataset.assign_coords(feature=labels("feature", features))
    return dataset.assign_coords(term=labels("term", largest_first))
