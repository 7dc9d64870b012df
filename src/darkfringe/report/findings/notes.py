"""The notes on a finished run: why a number is missing or not to be trusted.

Each note is given once, with the results that it concerns. So its text holds no number that was
measured. Those stand in brackets after the result's name, as in "shaky/plain (3.1 times)".
"""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path

from darkfringe.analysis.diagnosis import TEST_NAMES
from darkfringe.config.campaign import Campaign
from darkfringe.config.campaign_notices import Listed, Listing, kind_of
from darkfringe.config.case import Case
from darkfringe.config.physical.notices.targets import Notice
from darkfringe.config.physical.setup import all_replays
from darkfringe.report.findings.best_analysis import SIGNIFICANT_ERRORS, Analysed
from darkfringe.report.findings.false_alarms import FEWEST_COUNTED
from darkfringe.report.findings.features import invents_too_often, spectrum_count
from darkfringe.report.table import estimate
from darkfringe.storage import layout, stores
from darkfringe.storage.found_values import notices_at_found_values
from darkfringe.storage.rows import Result, Row
from darkfringe.wording import counted, with_error

# The factor by which a claimed signal-to-noise or an error bar may be off without a note.
_TOLERATED_FACTOR = 1.2
# As `diagnosis.notes` words a wrong rate, and joins its causes.
_WRONG_RATE = re.compile(
    r"(?P<test>.+) gives (?P<fault>too \w+ false alarms) because (?P<causes>.+)"
)
_BETWEEN_CAUSES = ", and "
# A doubt of a survey's or a study's forecast, and in brackets the stars or rows that it concerns.
_WITH_EXTENT = re.compile(r"(?P<doubt>.+) \((?P<extent>(at|in) \d[^()]*)\)")
_FORECAST_OFF = "the forecast may be off"

# The text of a note, and its numbers for one result; empty if it has none.
_Note = tuple[str, str]


def run_notes(campaign: Campaign, folder: Path, scenarios: list[Analysed]) -> list[Listed]:
    """List the notes on these scenarios, and on the surveys and studies that the folder holds."""
    listing = Listing()
    for scenario in scenarios:
        _list_results(listing, scenario)
        for text, numbers in _notes_on_scenario(scenario):
            listing.add([Notice(text)], _place(scenario.case.stream, numbers))
    for place, doubt in _forecast_doubts(campaign, folder):
        parts = _WITH_EXTENT.fullmatch(doubt)
        text, extent = (parts["doubt"], parts["extent"]) if parts else (doubt, "")
        listing.add([Notice(f"{_FORECAST_OFF}: {text}")], _place(place, extent))
    _list_found_values(listing, campaign, folder)
    return listing.entries()


def _place(name: str, numbers: str) -> str:
    return f"{name} ({numbers})" if numbers else name


def _list_results(listing: Listing, scenario: Analysed) -> None:
    """Add the notes on each analysis. One that all share is listed under the scenario's name."""
    case, results, _ = scenario
    analyses_by_note: dict[_Note, list[str]] = {}
    for result in results:
        for note in _notes_on_result(case, result):
            analyses_by_note.setdefault(note, []).append(result.summary["analysis"])
    for (text, numbers), analyses in analyses_by_note.items():
        if len(analyses) == len(results):
            names = [case.stream]
        else:
            names = [f"{case.stream}/{analysis}" for analysis in analyses]
        for name in names:
            listing.add([Notice(text)], _place(name, numbers))


def _notes_on_result(case: Case, result: Result) -> Iterator[_Note]:
    summary = result.summary
    yield from _diagnoses(summary)
    yield from _measured_doubts(summary)
    for feature in result.features:
        yield from _feature_doubts(case, feature)
    for doubt in _split(summary["forecast_note"]):
        yield f"{_FORECAST_OFF}: {doubt}", ""


def _split(cell: str) -> list[str]:
    return [note for note in cell.split("; ") if note]


def _diagnoses(summary: Row) -> Iterator[_Note]:
    """Yield the summary's notes. A wrong rate gets one for each cause, with the tests it spoils."""
    abbreviations = {name: test.upper() for test, name in TEST_NAMES.items()}
    tests_by_text: dict[str, list[str]] = {}
    for note in _split(summary["note"]):
        wrong_rate = _WRONG_RATE.fullmatch(note)
        if wrong_rate is None:
            yield note, ""
            continue
        for cause in wrong_rate["causes"].split(_BETWEEN_CAUSES):
            text = f"{wrong_rate['fault']}, because {cause}"
            tests_by_text.setdefault(text, []).append(abbreviations[wrong_rate["test"]])
    for text, tests in tests_by_text.items():
        yield text, " and ".join(tests)


def _pulls_are_too_wide(width: float, realisations: int) -> bool:
    """Tell whether pulls, (estimate − truth)/σ, clearly show that the error bars are too small.

    Their width is 1 if the error bars are honest. Measured on n realisations, it has a standard
    error of 1/√(2n).
    """
    return width > _TOLERATED_FACTOR + SIGNIFICANT_ERRORS / math.sqrt(2 * realisations)


def _measured_doubts(summary: Row) -> Iterator[_Note]:
    realisations = summary["realisations"]
    if realisations < FEWEST_COUNTED:
        text = "with so few realisations, no rate or width means much"
        yield text, counted(realisations, "realisation")
        return

    claimed = summary["snr"]
    highest_plausible = summary["achieved_snr"] + SIGNIFICANT_ERRORS * summary["achieved_snr_error"]
    if claimed > _TOLERATED_FACTOR * highest_plausible:
        numbers = f"{claimed:.1f} against {estimate(summary, 'achieved_snr')}"
        yield "the claimed signal-to-noise is higher than the achieved one", numbers

    pull_width = summary["flux_pull_std"]
    if _pulls_are_too_wide(pull_width, realisations):
        yield "the spectra's error bars are too small", f"{pull_width:.1f} times"

    bad_fits = summary["fits_failed"] + summary["fits_wrong_peak"]
    if bad_fits:
        text = "position fits failed or ended on a wrong peak; select the rest by fit_status"
        yield text, f"{bad_fits} of {summary['fits']}"


def _feature_doubts(case: Case, feature: Row) -> Iterator[_Note]:
    name = feature["feature"]
    width = feature["depth_pull_std"]
    if invents_too_often(feature, case.false_alarm_probability):
        text = "a feature is invented too often in spectra that lack it"
        yield text, f"{name} in {spectrum_count(feature, 'invention_rate')}"
    elif _pulls_are_too_wide(width, feature["realisations"]):
        yield "the error of a feature's depth is too small", f"{name}, {width:.1f} times"


def _notes_on_scenario(scenario: Analysed) -> Iterator[_Note]:
    case = scenario.case
    scene = case.scenario.scene
    records = dict.fromkeys(str(replay) for replay in all_replays(case.scenario).values())
    if records:
        text = (
            "all realisations are cut from one record, so the error bars leave out how another "
            "record of the same instrument would differ"
        )
        yield text, "; ".join(records)

    if scene.exozodi is not None and scene.exozodi.is_offset:
        text = "the exozodi is off centre, so it gives a signal without any planet"
        yield text, _shifts_under_h0(scenario.best.summary)

    moving = [name for name, planet in scene.active_planets.items() if planet.separation is None]
    if moving:
        text = (
            "a map looks for sources at rest, so it smears or displaces a planet on an orbit; "
            "tests and fits follow the orbit, and give the position at mid-observation"
        )
        yield text, ", ".join(moving)


def _shifts_under_h0(summary: Row) -> str:
    """Say how far each test's statistic lies from 0 without planets."""
    shifts = []
    for test in TEST_NAMES:
        mean = summary[f"{test}_h0_mean"]
        if not math.isnan(mean):
            error = summary[f"{test}_h0_std"] / math.sqrt(summary["realisations"])
            shifts.append(f"{test.upper()} moves by {with_error(mean, error, sign='+')} σ")
    return ", ".join(shifts)


def _forecast_doubts(campaign: Campaign, folder: Path) -> Iterator[tuple[str, str]]:
    """Yield each place among the finished surveys and studies, and why its forecast may be off."""
    for name in campaign.surveys:
        store = folder / layout.survey_detail(name)
        if store.exists():
            for row in json.loads(stores.read_attributes(store)["results"]):
                for doubt in _split(row["note"]):
                    yield f"survey {name} with {row['scenario']}/{row['analysis']}", doubt
    for section, name in campaign.points:
        store = folder / layout.study(section, name, "zarr")
        if store.exists():
            for doubt in stores.read_attributes(store).get("doubts", []):
                yield layout.study(section, name, "csv"), doubt


def _list_found_values(listing: Listing, campaign: Campaign, folder: Path) -> None:
    """Add the warnings at the values that the tolerance searches found.

    One whose kind was given before the run is only referred to.
    """
    at_found_values = list(notices_at_found_values(campaign, folder))
    if not at_found_values:
        return
    given_kinds = {kind_of(entry.text) for entry in campaign.listing().entries()}
    for notice, place in at_found_values:
        if kind_of(notice.text) in given_kinds:
            key, _, _ = notice.text.partition(": ")
            listing.add([Notice(f"the warning about {key} holds at the value found")], place)
        else:
            listing.add([notice], f"{place}, at the value found")
