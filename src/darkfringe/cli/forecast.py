"""`darkfringe forecast`."""

import sys
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from darkfringe.cli.messages import warn
from darkfringe.config.campaign import load_campaign
from darkfringe.config.parsing.model import choose
from darkfringe.errors import ConfigError, DarkfringeError
from darkfringe.forecasting.prediction import Prediction
from darkfringe.wording import budget, percent, short

_SHOWN_CHANNELS = 3


def main(arguments: Namespace) -> None:
    """Print a forecast for each scenario and analysis."""
    campaign = load_campaign(arguments.file)
    warn(arguments.file, campaign.notices())
    names = list(campaign.cases)
    try:
        names = [choose("scenario", arguments.scenario, names)] if arguments.scenario else names
    except ValueError as error:
        raise ConfigError(f"{arguments.file}: {error}") from None
    for name in names:
        if not (case := campaign.cases[name]).scenario.scene.active_planets:
            print(f"scenario {name}: no planet, so nothing to forecast")
            continue
        try:
            for analysis, prediction in Prediction.of_case(case).items():
                print(f"scenario {name}, analysis {analysis}")
                print(*(f"  {label:<21} {text}" for label, text in _lines(prediction)), sep="\n")
                sys.stdout.flush()
                doubts = prediction.doubts()
                warn(
                    arguments.file,
                    (f"the forecast may be off: {one} ({name}, {analysis})" for one in doubts),
                )
        except DarkfringeError as error:
            raise DarkfringeError(f"{arguments.file}: scenario {name}: {error}") from None


def _lines(prediction: Prediction) -> Iterator[tuple[str, str]]:
    own, row = prediction.moments, prediction.row()
    planets = list(prediction.scenario.scene.active_planets)
    if not own.snr > 0:
        yield "signal-to-noise", "0: the planets leave no signal in the kernels"
        return
    each = zip(planets, prediction.planet_moments(), strict=True) if len(planets) > 1 else ()
    for label, one in [("signal-to-noise", own), *((f"  {name}", one) for name, one in each)]:
        yield label, f"{short(one.snr)} claimed, {short(one.achieved_snr)} achieved"
    yield "z without planets", f"{own.mean:z.2f} ± {own.width:.2f}, where theory says 0 ± 1"
    asked = percent(prediction.probability)
    yield "false alarms", f"{percent(float(row['np_false_alarm_rate']))}, for {asked} asked"
    chance = percent(min(float(row["np_detection_probability"]), 1 - 1e-9))
    yield "detection probability", f"{chance} at a true {asked}"
    yield "variance of z", budget(own.shares)
    wavelength = prediction.target.optics.wavelength
    shown = np.unique(np.linspace(0, len(wavelength) - 1, _SHOWN_CHANNELS).round().astype(int))
    yield "flux errors", "claimed; real; real ÷ ideal, in ph/s/m²/µm"
    for index, planet in enumerate(planets):
        for channel in shown:
            place = index * len(wavelength) + channel
            real = prediction.achieved_sigma[place]
            values = prediction.sigma[place], real, real / prediction.ideal_sigma[place]
            label = f"  {planet} at" if len(planets) > 1 else "  at"
            yield (
                f"{label} {wavelength[channel] * 1e6:.3g} µm",
                "; ".join(short(float(one)) for one in values),
            )
