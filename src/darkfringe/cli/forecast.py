"""The command `darkfringe forecast`, which prints what each analysis is expected to find."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from darkfringe.cli.parts.forecasts import forecast_scenarios, warn_below_the_numbers
from darkfringe.forecasting.bias import bias_summary
from darkfringe.forecasting.prediction import Prediction
from darkfringe.report.findings.bias import bias_in_words
from darkfringe.wording import budget, percent, short

# Flux errors are shown for the first, the middle and the last channel.
_SHOWN_CHANNELS = 3
# A detection is never certain. Below 1, a probability is worded as "over 99.9 %".
_ALMOST_CERTAIN = 1 - 1e-9


def main(arguments: Namespace) -> None:
    """Print a forecast for each scenario and analysis, or for the scenario that is asked for."""
    forecast_scenarios(arguments.file, arguments.scenario, partial(_print, arguments.file))


def _print(file: Path, name: str, predictions: dict[str, Prediction]) -> None:
    for analysis, prediction in predictions.items():
        print(f"scenario {name}, analysis {analysis}")
        for label, text in _lines(prediction):
            print(f"  {label:<21} {text}")
        warnings = [
            f"the forecast may be off: {doubt} ({name}, {analysis})"
            for doubt in prediction.doubts()
        ]
        warn_below_the_numbers(file, warnings)


def _lines(prediction: Prediction) -> Iterator[tuple[str, str]]:
    """Yield the label and the text of each line about one analysis."""
    moments = prediction.moments
    row = prediction.row()
    if not moments.snr > 0:
        yield "signal-to-noise", "0: the planets leave no signal in the kernels"
        return
    yield "signal-to-noise", _claimed_and_achieved(moments.snr, moments.achieved_snr)
    if len(prediction.target.planets) > 1:
        for planet, planet_moments in prediction.planet_moments().items():
            text = _claimed_and_achieved(planet_moments.snr, planet_moments.achieved_snr)
            yield f"  {planet}", text
    for feature, significance in prediction.feature_snr.items():
        yield f"feature {feature}", _claimed_and_achieved(*significance)

    asked = percent(prediction.probability)
    false_alarms = percent(float(row["np_false_alarm_rate"]))
    detections = percent(min(float(row["np_detection_probability"]), _ALMOST_CERTAIN))
    yield "z without planets", f"{moments.mean:z.2f} ± {moments.width:.2f}, where theory says 0 ± 1"
    yield "false alarms", f"{false_alarms}, for {asked} asked"
    yield "detection probability", f"{detections} at a true {asked}"
    yield "variance of z", budget(moments.shares)
    yield from _flux_error_lines(prediction)
    if not prediction.target.knows_combiner:
        yield "flux bias", bias_in_words(*bias_summary(prediction))


def _claimed_and_achieved(claimed: float, achieved: float) -> str:
    return f"{short(claimed)} claimed, {short(achieved)} achieved"


def _flux_error_lines(prediction: Prediction) -> Iterator[tuple[str, str]]:
    planets = list(prediction.scenario.scene.active_planets)
    wavelength = prediction.target.optics.wavelength
    evenly_spaced = np.linspace(0, len(wavelength) - 1, _SHOWN_CHANNELS)
    shown_channels = np.unique(evenly_spaced.round().astype(int))

    yield "flux errors", "claimed; achieved (both in ph/s/m²/µm); achieved ÷ ideal"
    for planet_index, planet in enumerate(planets):
        prefix = f"  {planet} at" if len(planets) > 1 else "  at"
        for channel in shown_channels:
            index = planet_index * len(wavelength) + channel
            claimed = float(prediction.sigma[index])
            real = float(prediction.achieved_sigma[index])
            ratio = float(prediction.achieved_sigma[index] / prediction.ideal_sigma[index])
            label = f"{prefix} {wavelength[channel] * 1e6:.3g} µm"
            yield label, f"{short(claimed)}; {short(real)}; {short(ratio)}"
