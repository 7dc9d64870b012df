"""Whether the spectral features are detected, from the rows of features.csv."""

import math

from darkfringe.report.findings.best_analysis import Analysed
from darkfringe.report.findings.topic import (
    NOT_DETECTED,
    Cell,
    Group,
    Label,
    Topic,
    is_verdict_open,
    tally,
    verdict,
)
from darkfringe.report.table import UNDEFINED, Table, estimate, probability
from darkfringe.storage.rows import Row
from darkfringe.wording import short

_UNMEASURABLE = (
    "cannot be measured: the channels do not see it, or another size and temperature of the planet "
    "would look the same"
)


def feature_topic(scenarios: list[Analysed], false_alarm_probability: float) -> Topic:
    """Give the findings on the features of all scenarios, with a sentence for each feature."""
    best_rows: dict[str, list[Row]] = {}
    for scenario in scenarios:
        for row in scenario.best.features:
            best_rows.setdefault(row["feature"], []).append(row)
    sentences = [_sentence(name, rows) for name, rows in best_rows.items()]

    rows = [row for _, results, _ in scenarios for result in results for row in result.features]
    group = Group("Significance of the spectral feature, in σ")
    for row in rows:
        cell = Cell(
            estimate(row, "achieved_snr"),
            verdict=_verdict(row),
            is_flagged=invents_too_often(row, false_alarm_probability),
        )
        group.add(Label(row["scenario"], row["feature"]), row["analysis"], cell)
    return Topic("Spectral features", sentences, [group], [_table(rows)])


def invents_too_often(row: Row, false_alarm_probability: float) -> bool:
    """Whether spectra that lack a feature clearly show it more often than was asked for."""
    return bool(row["invention_rate_low"] > false_alarm_probability)


def spectrum_count(row: Row, rate: str, separator: str = " of ") -> str:
    """Write a rate as the number of spectra behind it, "3 of 200"."""
    if math.isnan(row[rate]):
        return UNDEFINED
    spectra = row["realisations"]
    return f"{round(row[rate] * spectra):,}{separator}{spectra:,}"


def _verdict(row: Row) -> str:
    if not row["snr"] > 0:
        return NOT_DETECTED
    return verdict(row["detection_probability"])


def _sentence(name: str, rows: list[Row]) -> str:
    """Sum up a feature's `rows`, of which there is one for each scenario's best analysis."""
    if not any(row["snr"] > 0 for row in rows):
        return f"The feature {name} {_UNMEASURABLE}."
    measured = [row for row in rows if row["snr"] > 0 and _verdict(row)]
    if not measured:
        claimed = max(row["snr"] for row in rows)
        return (
            f"The feature {name} is claimed at {claimed:.1f} σ; more realisations must test that."
        )

    measured.sort(key=lambda row: row["achieved_snr"])
    highest = estimate(measured[-1], "achieved_snr")
    if len(rows) == 1:
        [row] = rows
        return f"The feature {name} is {_verdict(row)}, at {highest} σ with {row['analysis']}."
    verdicts = {row["scenario"]: _verdict(row) for row in rows if _verdict(row)}
    significance = highest
    if len(measured) > 1:
        significance = f"{estimate(measured[0], 'achieved_snr')} to {highest}"
    analyses = " or ".join(dict.fromkeys(row["analysis"] for row in measured))
    return (
        f"The feature {name} is {tally(verdicts, 'scenarios')}, at {significance} σ with "
        f"{analyses}."
    )


def _remark(row: Row) -> str:
    if not row["snr"] > 0:
        return f"it {_UNMEASURABLE}"
    if math.isnan(row["detection_probability"]):
        return "more realisations must test the claim"
    if is_verdict_open(row, "detection_probability"):
        return "more realisations could change the verdict"
    return ""


def _table(rows: list[Row]) -> Table:
    lines = []
    for row in rows:
        line = {
            "Scenario": row["scenario"],
            "Analysis": row["analysis"],
            "Feature": row["feature"],
            "Verdict": _verdict(row),
            "σ claimed": short(row["snr"]),
            "σ achieved": estimate(row, "achieved_snr"),
            "σ forecast": short(row["forecast_achieved_snr"]),
            "Detection probability, %": probability(row, "detection_probability"),
            "Detected": spectrum_count(row, "detection_rate"),
            "Invented": spectrum_count(row, "invention_rate"),
            "Remark": _remark(row),
        }
        lines.append(line)
    explanation = (
        "The detection probability is at the true false-alarm rate. Spectra count as detected or "
        "invented at the threshold that their claimed errors imply."
    )
    labels = ("Scenario", "Analysis", "Feature")
    return Table("Significances", labels, lines, explanation, ("Verdict", "Remark"))
