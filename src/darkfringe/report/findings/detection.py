"""Whether the planets are detected, what whitening gains, and which noise limits the detection."""

import math
from collections.abc import Iterator
from operator import itemgetter
from typing import NamedTuple

from darkfringe.config.case import Case
from darkfringe.config.physical.setup import is_perturbed
from darkfringe.report.findings.best_analysis import (
    SIGNIFICANT_ERRORS,
    Analysed,
    best_result,
    clearly_beats,
    has_wrong_false_alarms,
    main_test,
    split_by_whitening,
)
from darkfringe.report.findings.false_alarms import alarm_count
from darkfringe.report.findings.topic import (
    DETECTED,
    MARGINAL,
    NOT_DETECTED,
    Cell,
    Group,
    Label,
    Topic,
    is_verdict_open,
    tally,
    verdict,
)
from darkfringe.report.table import Cells, Table, estimate, probability, result_labels
from darkfringe.storage.rows import Result, Row
from darkfringe.wording import percent, short, with_error

_PROBABILITY = "np_detection_probability"
# No detection is certain, so a probability that has rounded to 1 is lowered to this.
_HIGHEST_PROBABILITY = 1 - 1e-9
# Photon noise limits a test if it has at least this share of the test's variance.
_LIMITING_SHARE = 0.5
_SMALLEST_SHARE = 0.005  # of a variance; anything less would be written as 0 %
PHOTON_NOISE = "photon noise"
UNDECIDED = "more realisations must tell"


class _Whitening(NamedTuple):
    """A scenario's first result without whitening, and its best with it."""

    before: Result
    after: Result

    @property
    def gain(self) -> float:
        """The rise in achieved signal-to-noise."""
        return float(self.after.summary["achieved_snr"] - self.before.summary["achieved_snr"])

    @property
    def effect(self) -> str:
        """`raises`, `lowers` or `within its error`; empty without a signal-to-noise."""
        if math.isnan(self.gain):
            return ""
        if clearly_beats(self.after.summary, self.before.summary):
            return "raises"
        if clearly_beats(self.before.summary, self.after.summary):
            return "lowers"
        return "within its error"


def detection_topic(scenarios: list[Analysed]) -> Topic:
    """Give the findings on the planets of all scenarios."""
    sentences = [
        _detection_sentence(scenarios) + _offset_disc_reservation(scenarios),
        _whitening_sentence(scenarios),
        _noise_sentence(scenarios),
    ]
    tables = [_planet_table(scenarios), _whitening_table(scenarios), _noise_table(scenarios)]
    tables += _budget_tables(scenarios)
    return Topic("Detection", sentences, [_snr_group(scenarios)], tables)


def planet_verdict(planet: Row) -> str:
    """Give the verdict on a row of planets.csv; nothing if there are too few realisations."""
    if not planet["snr"] > 0:
        return NOT_DETECTED
    return verdict(planet[_PROBABILITY])


def _snr_group(scenarios: list[Analysed]) -> Group:
    group = Group("Signal-to-noise of the planet")
    for case, results, _ in scenarios:
        for result in results:
            for planet in result.planets:
                label = Label(case.stream, planet["planet"] if len(result.planets) > 1 else "")
                cell = Cell(
                    estimate(planet, "achieved_snr"),
                    verdict=planet_verdict(planet),
                    is_flagged=has_wrong_false_alarms(result),
                )
                group.add(label, planet["analysis"], cell)
    return group


def _best_planets(scenarios: list[Analysed]) -> dict[str, Row]:
    """Give the planets' rows by the best analyses, under the names that a sentence calls them."""
    planets = {}
    for case, _, best in scenarios:
        for planet in best.planets:
            if len(best.planets) == 1:
                planets[case.stream] = planet
            else:
                planets[f"{case.stream} ({planet['planet']})"] = planet
    return planets


def _detection_sentence(scenarios: list[Analysed]) -> str:
    planets = _best_planets(scenarios)
    if not planets:
        return ""
    judged = {name: planet for name, planet in planets.items() if planet_verdict(planet)}
    if not judged:
        highest = max(planet["snr"] for planet in planets.values())
        return (
            f"A signal-to-noise of up to {highest:.1f} is claimed; more realisations must test it."
        )
    if len(planets) == 1:
        [planet] = planets.values()
        return _lone_planet_sentence(planet, scenarios[0].case.false_alarm_probability)

    verdicts = {name: planet_verdict(planet) for name, planet in judged.items()}
    if any(len(scenario.best.planets) > 1 for scenario in scenarios):
        text = f"the planets are {tally(verdicts, 'cases')}"
    else:
        text = f"the planet is {tally(verdicts, 'scenarios')}"
    has_choice = any(len(scenario.results) > 1 for scenario in scenarios)
    text = f"With the best analysis, {text}" if has_choice else text[0].upper() + text[1:]

    snr = {name: row["achieved_snr"] for name, row in judged.items()}
    measured = sorted((name for name in snr if not math.isnan(snr[name])), key=snr.__getitem__)
    if len(measured) > 1:
        lowest, *_, highest = measured
        text += (
            f"; the signal-to-noise runs from {estimate(judged[lowest], 'achieved_snr')} in "
            f"{lowest} to {estimate(judged[highest], 'achieved_snr')} in {highest}"
        )
    return f"{text}."


def _lone_planet_sentence(planet: Row, false_alarm_probability: float) -> str:
    name = planet["planet"]
    if not planet["snr"] > 0:
        return f"The planet {name} is not detected: it leaves no signal in the kernels."
    chance = percent(min(planet[_PROBABILITY], _HIGHEST_PROBABILITY))
    text = (
        f"The planet {name} is {planet_verdict(planet)}: the analysis {planet['analysis']} reaches "
        f"a signal-to-noise of {estimate(planet, 'achieved_snr')}, and finds it in {chance} of "
        f"observations at a false-alarm rate of {percent(false_alarm_probability)}"
    )
    if is_verdict_open(planet, _PROBABILITY):
        text += "; more realisations could change this verdict"
    return f"{text}."


def _rests_on_known_disc(case: Case, planet: Row) -> bool:
    """Whether a planet is found beside an offset disc, whose signal the threshold allows for."""
    disc = case.scenario.scene.exozodi
    is_found = planet_verdict(planet) in (DETECTED, MARGINAL)
    return is_found and disc is not None and disc.is_offset


def _offset_disc_reservation(scenarios: list[Analysed]) -> str:
    """Give the words that must follow the verdicts if any rests on knowing an offset disc."""
    names = [
        case.stream
        for case, _, best in scenarios
        if any(_rests_on_known_disc(case, planet) for planet in best.planets)
    ]
    if not names:
        return ""
    return f" In {', '.join(names)}, that holds only if the offset disc's own signal is known."


def _planet_table(scenarios: list[Analysed]) -> Table:
    lines = []
    for case, _, best in scenarios:
        for planet in best.planets:
            line = {
                "Scenario": case.stream,
                "Planet": planet["planet"],
                "Best analysis": planet["analysis"],
                "Verdict": planet_verdict(planet),
                "S/N": estimate(planet, "achieved_snr"),
                "Detection probability, %": probability(planet, _PROBABILITY),
                "Remark": "; ".join(_reservations(case, planet)),
            }
            lines.append(line)
    explanation = (
        "The detection probability is at the planet's known position, and at the threshold that "
        "truly gives the false-alarm rate that was asked for."
    )
    prose = ("Best analysis", "Verdict", "Remark")
    return Table("Planets", ("Scenario", "Planet"), lines, explanation, prose)


def _reservations(case: Case, planet: Row) -> Iterator[str]:
    if not planet["snr"] > 0:
        yield "it leaves no signal in the kernels"
        return
    if math.isnan(planet[_PROBABILITY]):
        yield f"more realisations must test the claim of {planet['snr']:.1f}"
        return
    if _rests_on_known_disc(case, planet):
        yield "only if the offset disc's own signal is known"
    if is_verdict_open(planet, _PROBABILITY):
        yield "more realisations could change the verdict"


def _whitenings(scenarios: list[Analysed]) -> list[_Whitening]:
    """Compare the results of each scenario that is analysed both with and without whitening."""
    comparisons = []
    for case, results, _ in scenarios:
        whitened, unwhitened = split_by_whitening(case, results)
        if whitened and unwhitened:
            comparisons.append(_Whitening(unwhitened[0], best_result(case, whitened)))
    return comparisons


def _whitening_sentence(scenarios: list[Analysed]) -> str:
    comparisons = [comparison for comparison in _whitenings(scenarios) if comparison.effect]
    if not comparisons:
        return ""
    significant = [pair for pair in comparisons if pair.effect in ("raises", "lowers")]
    if not significant:
        return "Whitening changes the signal-to-noise by less than its error."

    largest = max(significant, key=lambda comparison: abs(comparison.gain))
    before = largest.before.summary
    after = largest.after.summary
    text = f"Whitening {largest.effect} the signal-to-noise"
    alike = sum(comparison.effect == largest.effect for comparison in comparisons)
    if alike > 1:
        share = f"{alike} of the {len(comparisons)} scenarios that compare it"
        if alike == len(scenarios):
            share = "every scenario"
        text += f" in {share}, and most in {after['scenario']}:"
    elif len(scenarios) > 1:
        text += f" in {after['scenario']},"
    return f"{text} from {estimate(before, 'achieved_snr')} to {estimate(after, 'achieved_snr')}."


def _whitening_table(scenarios: list[Analysed]) -> Table:
    lines = []
    for comparison in _whitenings(scenarios):
        before = comparison.before.summary
        after = comparison.after.summary
        test = main_test(comparison.before)
        line = {
            "Scenario": before["scenario"],
            "Analyses": f"{before['analysis']} → {after['analysis']}",
            "S/N without": estimate(before, "achieved_snr"),
            "S/N with": estimate(after, "achieved_snr"),
            "Effect on it": comparison.effect,
            "False alarms without": alarm_count(before, test),
            "False alarms with": alarm_count(after, test),
        }
        lines.append(line)
    return Table("What whitening gains", ("Scenario",), lines, prose=("Analyses", "Effect on it"))


def limiting_noise(case: Case, result: Result) -> str:
    """Name the noise that limits the signal-to-noise; nothing if there is none to compare.

    The signal is the same for the ideal instrument, so (achieved / its limit)² is the share of the
    test's variance that is photon noise. The other noise is said to limit the test if that share is
    below a half. A run whose error leaves both open gives `UNDECIDED`.
    """
    photon_limit = result.photon_limit["snr"]
    achieved = result.summary["achieved_snr"]
    if not photon_limit > 0 or math.isnan(achieved):
        return ""
    margin = SIGNIFICANT_ERRORS * result.summary["achieved_snr_error"]
    if photon_limit - achieved < margin:
        lowest_share = (max(achieved - margin, 0) / photon_limit) ** 2
        if lowest_share < _LIMITING_SHARE and is_perturbed(case.scenario):
            return UNDECIDED
        return PHOTON_NOISE
    if (max(achieved, 0) / photon_limit) ** 2 >= _LIMITING_SHARE:
        return PHOTON_NOISE
    return "the perturbations" if is_perturbed(case.scenario) else "errors of the covariance"


def _percentage_of_limit(result: Result) -> str:
    """Write the achieved signal-to-noise in per cent of the ideal instrument's."""
    photon_limit = result.photon_limit["snr"]
    if not photon_limit > 0:
        return ""
    fraction = result.summary["achieved_snr"] / photon_limit
    return with_error(100 * fraction, 100 * result.summary["achieved_snr_error"] / photon_limit)


def _noise_sentence(scenarios: list[Analysed]) -> str:
    """Say where other noise than the photons' is the limit, or else that it is nowhere."""
    limits = [(limiting_noise(case, best), best) for case, _, best in scenarios]
    limits = [(noise, result) for noise, result in limits if noise]
    if not limits:
        return ""
    spoilt = [
        (result.summary["achieved_snr"] / result.photon_limit["snr"], noise, result)
        for noise, result in limits
        if noise not in (PHOTON_NOISE, UNDECIDED)
    ]
    if spoilt:
        _, noise, worst = min(spoilt, key=itemgetter(0))
        where = f" in {worst.summary['scenario']}" if len(scenarios) > 1 else ""
        if len(spoilt) > 1:
            where = f" in {len(spoilt)} scenarios, and most in {worst.summary['scenario']}"
        return (
            f"{noise.capitalize()} limit the signal-to-noise{where}, to "
            f"{_percentage_of_limit(worst)} % of the ideal instrument's "
            f"{worst.photon_limit['snr']:.1f}."
        )
    undecided = sum(noise == UNDECIDED for noise, _ in limits)
    if undecided == len(limits):
        return "More realisations must tell whether photon noise is the limit."
    if len(limits) == 1:
        [(_, result)] = limits
        return (
            f"Photon noise is the limit with {result.summary['analysis']}: an ideal instrument "
            f"would reach {result.photon_limit['snr']:.1f}."
        )
    if undecided:
        return (
            f"Photon noise is the limit in {len(limits) - undecided} of {len(limits)} scenarios; "
            "for the rest, more realisations must tell."
        )
    return "Photon noise is the limit in every scenario that has a planet."


def _noise_table(scenarios: list[Analysed]) -> Table:
    lines = []
    for case, _, best in scenarios:
        if best.planets:
            line = result_labels(best.summary) | {
                "Ideal S/N": short(best.photon_limit["snr"]),
                "Reached, %": _percentage_of_limit(best),
                "Limited by": limiting_noise(case, best),
                "S/N forecast": short(best.summary["forecast_achieved_snr"]),
            }
            lines.append(line)
    explanation = "The ideal instrument has no perturbations, and so only photon noise."
    labels = ("Scenario", "Analysis")
    return Table("What limits the detection", labels, lines, explanation, ("Limited by",))


def _budget_tables(scenarios: list[Analysed]) -> list[Table]:
    """Tabulate the shares in the photon noise and, with perturbations, those in all noise."""
    of_photons = []
    of_all_noise = []
    for case, _, best in scenarios:
        labels = result_labels(best.summary)
        if best.photon_limit["shares"]:
            of_photons.append({"Scenario": case.stream} | _percentages(best.photon_limit["shares"]))
        has_forecast = not math.isnan(best.summary["forecast_achieved_snr"])
        if is_perturbed(case.scenario) and has_forecast:
            of_all_noise.append(labels | _percentages(best.noise_shares))
    return [
        Table("Shares in the variance of the photon noise, in %", ("Scenario",), of_photons),
        Table(
            "Shares in the variance of the test, in %, by forecast",
            ("Scenario", "Analysis"),
            of_all_noise,
        ),
    ]


def _percentages(shares: dict[str, float]) -> Cells:
    """Write the shares of a variance by source, the largest first, without the negligible ones."""
    cells = {}
    for source in sorted(shares, key=shares.__getitem__, reverse=True):
        if shares[source] >= _SMALLEST_SHARE:
            cells[source.replace("terms.", "")] = f"{100 * shares[source]:.0f}"
    return cells
