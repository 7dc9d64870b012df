"""Answer the page's questions: with a forecast, with one observation, or with a file to download.

A configuration is validated as the commands do it, so its faults and warnings have their words. All
numbers come from the public interface.
"""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import darkfringe as df
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.record import as_yaml
from darkfringe.explore.editing import Draft, Form
from darkfringe.explore.source import Source
from darkfringe.formats.retrieval import ExtractedSpectrum, write_fits

# The keys of a file's top level that one scenario's forecast or observation depends on.
_SHARED_KEYS = ("seed", "realisations", "false_alarm_probability", "base")
# An observation's pooled covariance has at most so many calibrations, to keep the wait short.
MOST_POOLED = 30
_MAP_PIXELS = 128  # on a side; the analysis raises this if the fringes need more
# The keys of an analysis that still apply if it does not whiten.
_NOT_OF_WHITENING = ("covariance", "subtract_mean", "assumed_combiner", "map")


class Question(NamedTuple):
    """What the page asks about.

    Attributes
    ----------
    scenario, analysis
        The names of those in the file that are being changed.
    texts
        Pairs of a control's name and its text.
    snr
        The signal-to-noise for which times are wanted.
    """

    scenario: str
    analysis: str
    texts: tuple[tuple[str, str], ...]
    snr: str

    @classmethod
    def from_browser(cls, sent: Mapping[str, Any]) -> "Question":
        """Read what the browser sent. Whatever a control holds is taken as plain text."""
        texts = tuple((name, str(text or "").strip()) for name, text in sent["texts"].items())
        return cls(str(sent["scenario"]), str(sent["analysis"]), texts, str(sent.get("snr")))

    def form(self, source: Source) -> Form:
        """Return the controls that the question is about."""
        return Form(source, self.scenario, self.analysis)

    def draft(self, source: Source) -> Draft:
        """Return the configuration that the question describes."""
        return self.form(source).filled_in(dict(self.texts))


@dataclass(frozen=True)
class Answer:
    """The `forecast` and the `sky` response for a question, and the `warnings` on them."""

    scenario: "df.Scenario"
    forecast: xr.Dataset
    sky: xr.Dataset
    warnings: list[str]


class Analysed(NamedTuple):
    """What `Analysis.tests`, `Analysis.map` and `Analysis.spectrum` find in one observation."""

    tests: xr.Dataset
    map: xr.DataArray
    spectrum: xr.Dataset


def answer(source: Source, question: Question) -> Answer:
    """Forecast what the question describes. Raises `DarkfringeError`."""
    case, settings, notices = _validated(source, question)
    with _collected_warnings(notices):
        forecast = df.forecast(
            case.scenario,
            false_alarm_probability=case.false_alarm_probability,
            snr=_as_number(question.snr),
            **settings,
        )
        sky = df.Simulator(case.scenario).response()
    return Answer(case.scenario, forecast, sky, notices)


def observe(source: Source, question: Question, number: int) -> tuple[dict[str, Analysed], int]:
    """Draw the observation `number`, and analyse it without whitening and with it.

    The first, number 0, is the campaign's first realisation, and each further one has the next
    seed. The second result is the number of calibration observations that were used.
    """
    case, settings, _ = _validated(source, question)
    analysis = case.analyses[question.analysis]
    calibrations = min(analysis.pooled(case.realisations), MOST_POOLED)
    if analysis.takes_one_calibration:
        calibrations = 1
    simulator = df.Simulator(case.scenario)
    data = simulator.realise(1, case.seed + number)[0]
    calibration = simulator.realise(calibrations, case.seed + number, variable="calibration")

    whitened = settings | {"map": {"pixels": _MAP_PIXELS} | (settings.get("map") or {})}
    if analysis.whitening == "diagonal":
        whitened["whitening"] = "zca"
    unwhitened = {key: whitened[key] for key in _NOT_OF_WHITENING if key in whitened}
    unwhitened["whitening"] = "diagonal"
    if analysis.takes_one_calibration:
        unwhitened["covariance"] = "calibration"

    results = {}
    for label, keys in {"Unwhitened": unwhitened, "Whitened": whitened}.items():
        analyser = df.Analysis(case.scenario, calibration, **keys)
        results[label] = Analysed(analyser.tests(data), analyser.map(data), analyser.spectrum(data))
    return results, calibrations


def configuration_text(source: Source, question: Question) -> str:
    """Write the whole file with the question's changes, or raise `ConfigError` if it is faulty."""
    content = question.draft(source).content
    Campaign(Document(Path(source.path.name), content))
    heading = (
        "# Written by `darkfringe explore`. Give it to `darkfringe check` or `darkfringe run`."
    )
    return f"{heading}\n{as_yaml(content)}"


def spectrum_file(result: Answer, question: Question, planet: str) -> bytes:
    """Write a planet's spectrum and its covariance, as `darkfringe export --spectrum` does."""
    forecast = result.forecast
    channels = forecast.sizes["wavelength"]
    first = list(result.scenario.scene.active_planets).index(planet) * channels
    rows = slice(first, first + channels)
    flux = forecast["flux"].values.ravel()[rows]
    names = {"OBJECT": planet, "SCENARIO": question.scenario, "ANALYSIS": question.analysis}
    spectrum = ExtractedSpectrum(
        wavelength=forecast["wavelength"].values,
        width=np.diff(result.scenario.instrument.channels.boundaries()),
        flux=flux,
        covariance=forecast["covariance"].values[rows, rows],
        cards=names | {"NOISE": "none"},
        true_flux=flux,
        distance=result.scenario.scene.distance,
        achieved_covariance=forecast["achieved_covariance"].values[rows, rows],
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spectrum.fits"
        write_fits(path, spectrum)
        return path.read_bytes()


def _as_number(text: str) -> Any:
    """Return the number in a text, or else the text itself, which `forecast` then refuses."""
    try:
        return float(text)
    except ValueError:
        return text


def _validated(source: Source, question: Question) -> tuple[Case, dict[str, Any], list[str]]:
    """Return the question's case, its analysis's keys as they are written, and its warnings.

    The file's other scenarios and its studies are left out, since they may take long to validate.
    """
    whole = question.draft(source).content
    settings = dict(whole["analyses"][question.analysis])
    settings.pop("scenarios", None)
    content = {key: whole[key] for key in _SHARED_KEYS if key in whole}
    override = (whole.get("scenarios") or {}).get(question.scenario)
    content["scenarios"] = {question.scenario: override}
    content["analyses"] = {question.analysis: settings}
    try:
        campaign = Campaign(Document(source.path, content))
    except df.ConfigError as error:
        lines = [_from_the_key_on(line, source, question) for line in str(error).splitlines()]
        raise df.ConfigError("\n".join(lines)) from None
    case = campaign.cases[question.scenario]
    return case, settings, [notice.text for notice in campaign.notices_of(case)]


def _from_the_key_on(message: str, source: Source, question: Question) -> str:
    """Take the file and the scenario off the start of a message, since the page has just one."""
    message = message.removeprefix(f"{source.path}: ")
    return message.removeprefix("base.").removeprefix(f"scenarios.{question.scenario}.")


@contextmanager
def _collected_warnings(messages: list[str]) -> Iterator[None]:
    """Add our own warnings to `messages`, in place of printing them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", df.DarkfringeWarning)
        yield
    for warning in caught:
        if issubclass(warning.category, df.DarkfringeWarning):
            messages.append(str(warning.message))
