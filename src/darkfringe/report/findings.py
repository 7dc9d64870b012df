"""What a scenario's results say, in plain words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy import stats

from darkfringe.analysis.diagnosis import TEST_NAMES
from darkfringe.config.case import Case
from darkfringe.config.physical.setup import is_perturbed
from darkfringe.config.physical.symmetry import ambiguity
from darkfringe.storage.rows import Result, Row
from darkfringe.wording import budget, percent, short

_DETECTED, _MARGINAL = 0.9, 0.5
_SIGNIFICANT = 2.0  # standard errors
_TOLERATED = 1.2  # the factor by which a claim or an error bar may be off
_FEWEST = 10  # realisations whose scatter says anything


class Finding(NamedTuple):
    """The answer to one question."""

    topic: str
    text: str


class Findings(NamedTuple):
    """`analysis` is the one that the answers rest on; `doubts` cover all."""

    analysis: str
    answers: list[Finding]
    doubts: list[Finding]


def findings(case: Case, results: list[Result]) -> Findings:
    """`results` are those of the case's analyses."""
    best = _best(case, results)
    answers = [
        *(Finding(f"Planet {row['planet']}", _detection(case, row)) for row in best.planets),
        Finding("False alarms", _false_alarms(case, best)),
        *(Finding("Whitening", text) for text in _whitening(case, results, best)),
        Finding("Noise", _noise(case, best)),
        *(Finding("Forecast", text) for text in _forecast(case, best)),
        *(
            Finding("Rare false alarms", text)
            for one in results
            for text in rare_false_alarms(one.summary)
        ),
        *(Finding("Blind search", text) for one in results for text in blind_search(one)),
        *(Finding("Exozodi", text) for text in _offset_disc(case, best.summary)),
        *(Finding("Positions", text) for text in _positions(case)),
    ]
    doubts = [Finding(one.summary["analysis"], text) for one in results for text in _doubts(one)]
    return Findings(best.summary["analysis"], answers, doubts)


def _best(case: Case, results: list[Result]) -> Result:
    """The first of those whose false alarms are right and that no other clearly beats."""

    def is_true(result: Result) -> bool:
        test = TEST_NAMES["np" if result.planets else "ed"]
        return test not in result.summary["note"]

    def is_whitened(result: Result) -> bool:
        return case.analyses[result.summary["analysis"]].whitening != "diagonal"

    rivals = sorted(list(filter(is_true, results)) or results, key=is_whitened, reverse=True)
    return next(
        one for one in rivals if not any(_beats(other.summary, one.summary) for other in rivals)
    )


def _beats(row: Row, other: Row) -> bool:
    error = math.hypot(row["achieved_snr_error"], other["achieved_snr_error"])
    return bool(row["achieved_snr"] - other["achieved_snr"] > _SIGNIFICANT * error)


def _snr(row: Row) -> str:
    return f"{row['achieved_snr']:z.1f} ± {row['achieved_snr_error']:.1f}"


def _detection(case: Case, row: Row) -> str:
    chance, low, high = (row[f"np_detection_probability{end}"] for end in ("", "_low", "_high"))
    if not row["snr"] > 0:
        return "Not detected: it leaves no signal in the kernels."
    if math.isnan(chance):
        return (
            f"Its expected signal-to-noise is {row['snr']:.1f}; more realisations must test that."
        )
    verdict = "Marginal" if chance >= _MARGINAL else "Not detected"
    verdict = "Detected" if chance >= _DETECTED else verdict
    if chance >= _MARGINAL and (disc := case.scenario.scene.exozodi) and disc.is_offset:
        verdict += ", but only if the offset disc's own signal is known"
    interval = f" ({percent(low)} to {percent(high)})" * (percent(low) != percent(high))
    return (
        f"{verdict}. Its signal-to-noise is {_snr(row)}. "
        f"At its known position, and a true false-alarm rate of "
        f"{percent(case.false_alarm_probability)}, the chance of finding it is "
        f"{percent(min(chance, 1 - 1e-9))}{interval * (low < 0.999)}."
    )


def _false_alarms(case: Case, result: Result) -> str:
    row, test = result.summary, "np" if result.planets else "ed"
    rate, low, high = (row[f"{test}_false_alarm_rate{end}"] for end in ("", "_low", "_high"))
    if math.isnan(rate):
        return "No test is defined, so none were counted."
    tried = row["realisations"] - row["threshold_realisations"]
    text = (
        f"Without planets, {TEST_NAMES[test]} raised an alarm in {round(rate * tried):,} of "
        f"{tried:,} observations. So the true rate is {percent(low)} to {percent(high)}, where "
        f"{percent(case.false_alarm_probability)} was asked for."
    )
    if rate * tried < _FEWEST <= tried and row[f"{test}_h0_std"] > 0:
        clearance = (row[f"{test}_threshold"] - row[f"{test}_h0_mean"]) / row[f"{test}_h0_std"]
        text += f" The statistic's mean and width suggest {100 * stats.norm.sf(clearance):.1g} %."
    return text


def _whitening(case: Case, results: list[Result], best: Result) -> Iterator[str]:
    plain = [r for r in results if case.analyses[r.summary["analysis"]].whitening == "diagonal"]
    whitened = [result for result in results if all(result is not one for one in plain)]
    if not (plain and whitened):
        if is_perturbed(case.scenario):
            missing = "diagonal" if whitened else "zca"
            yield f"To measure what it gains, add an analysis with 'whitening: {missing}'."
        return
    before, after = plain[0].summary, _best(case, whitened).summary
    names, test = (
        f"({before['analysis']} against {after['analysis']})",
        "np" if best.planets else "ed",
    )
    rates = (percent(row[f"{test}_false_alarm_rate"]) for row in (before, after))
    alarms = "The counted false alarms go from {} to {}.".format(*rates)
    change = f"{_snr(before)} to {_snr(after)} {names}"
    if math.isnan(before["achieved_snr"] + after["achieved_snr"]):
        if not math.isnan(sum(row[f"{test}_false_alarm_rate"] for row in (before, after))):
            yield f"{alarms[:-1]} {names}."
    elif _beats(after, before) or _beats(before, after):
        verb = "raises" if _beats(after, before) else "lowers"
        yield f"It {verb} the signal-to-noise from {change}. {alarms}"
    else:
        yield f"It changes the signal-to-noise by less than its error, {change}. {alarms}"


def _noise(case: Case, result: Result) -> str:
    row, limit = result.summary, result.photon_limit["snr"]
    shares = budget(result.photon_limit["shares"])
    photons = f"The photon noise's variance is {shares}." if shares else ""
    if not limit > 0 or math.isnan(row["achieved_snr"]):
        return photons or "The ideal instrument would have no photon noise."
    reached = max(row["achieved_snr"], 0) / limit
    if limit - row["achieved_snr"] < _SIGNIFICANT * row["achieved_snr_error"]:
        cause = f"Photon noise limits it: even an ideal instrument would reach only {limit:.1f}."
    else:
        culprit = "The perturbations" if is_perturbed(case.scenario) else "Errors of the covariance"
        role = "limit it" if reached**2 < 0.5 else "matter, but photon noise limits it"
        cause = (
            f"{culprit} {role}: the signal-to-noise is {100 * reached:.0f} % of the {limit:.1f} "
            "that an ideal instrument would reach."
        )
    return f"{cause} {photons}".strip()


def _forecast(case: Case, result: Result) -> Iterator[str]:
    row = result.summary
    if not math.isnan(row["forecast_achieved_snr"]):
        shares = f" The test's variance is {budget(result.noise_shares)}."
        value = f"It predicts a signal-to-noise of {row['forecast_achieved_snr']:.1f}."
        yield value + shares * is_perturbed(case.scenario)


def confirmation(tolerance: Row) -> str:
    """What Monte Carlo made of a tolerance that was forecast."""
    values = (short(tolerance[f"confirmation{end}"]) for end in ("", "_low", "_high"))
    return "Monte Carlo there measures {} ({} to {})".format(*values)


def rare_false_alarms(row: Row) -> Iterator[str]:
    """Of an analysis that estimates them."""
    if not math.isnan(row["rare_threshold"]):
        low, high = (row[f"rare_threshold{end}"] for end in ("_low", "_high"))
        rates = (f"{row[f'rare_false_alarm_rate{end}']:.2g}" for end in ("", "_low", "_high"))
        yield (
            f"With {row['analysis']}, a rate of {row['rare_probability']:.2g} needs a threshold of "
            f"{row['rare_threshold']:.2f} ({low:.2f} to {high:.2f}). Gaussian theory says "
            f"{row['rare_gaussian_threshold']:.2f}, where the rate is "
            + "{} ({} to {}).".format(*rates)
        )


def blind_search(result: Result) -> Iterator[str]:
    """Of an analysis that has one."""

    def rate(row: Row, name: str) -> str:
        return "{} ({} to {})".format(*(percent(row[name + end]) for end in ("", "_low", "_high")))

    row = result.summary
    if math.isnan(row["blind_threshold"]):
        return
    text = f"With {row['analysis']}, the map's peak must exceed {row['blind_threshold']:.1f}."
    if not math.isnan(row["blind_invention_rate"]) and result.planets:
        each = (f"{own['planet']} in {rate(own, 'blind_found_rate')}" for own in result.planets)
        text += (
            f" Not told how many planets there are, the search finds {', '.join(each)} of the "
            f"observations, and invents one in {rate(row, 'blind_invention_rate')}."
        )
    yield f"{text} Without planets it finds one in {rate(row, 'blind_false_alarm_rate')}."


def _offset_disc(case: Case, row: Row) -> Iterator[str]:
    if (disc := case.scenario.scene.exozodi) and disc.is_offset:
        shifts = " and ".join(
            f"{name} by {row[f'{test}_h0_mean']:+z.1f} σ "
            f"({percent(row[f'{test}_false_alarm_rate'])} false alarms)"
            for test, name in TEST_NAMES.items()
            if not math.isnan(row[f"{test}_h0_mean"])
        )
        yield (
            "The disc is off centre, so it gives a signal without any planet, which the map shows."
            + f" It moves {shifts}." * bool(shifts)
        )


def _positions(case: Case) -> Iterator[str]:
    planets = case.scenario.scene.active_planets
    if planets and case.symmetry > 1:
        yield (
            f"They are ambiguous: {ambiguity(case.symmetry)}. No fit can resolve that, so ours "
            "report the one nearest to the truth."
        )
    if moving := [name for name, planet in planets.items() if planet.separation is None]:
        yield (
            f"A map looks for sources at rest, so it smears or displaces a planet on an orbit "
            f"({', '.join(moving)}). Tests and fits follow the orbit, and give the position in "
            "the middle of the observation."
        )


def _doubts(result: Result) -> Iterator[str]:
    row = result.summary
    yield from (
        f"{note[0].upper()}{note[1:]}."
        for note in row["note"].split("; ")
        if " false alarms" in note
    )
    yield from (
        f"Its forecast may be off: {one}." for one in row["forecast_note"].split("; ") if one
    )
    if row["realisations"] < _FEWEST:
        yield f"With {row['realisations']} realisations, no rate or width means much."
        return
    if row["snr"] > _TOLERATED * (row["achieved_snr"] + _SIGNIFICANT * row["achieved_snr_error"]):
        yield f"It claims a signal-to-noise of {row['snr']:.1f}, but achieves {_snr(row)}."
    if row["flux_pull_std"] > _TOLERATED + _SIGNIFICANT / math.sqrt(2 * row["realisations"]):
        yield f"The spectra's error bars are {row['flux_pull_std']:.1f} times too small."
    if bad := row["fits_failed"] + row["fits_wrong_peak"]:
        yield (
            f"{bad} of {row['fits']} position fits failed or ended on a wrong peak; "
            "select the rest by fit_status."
        )
