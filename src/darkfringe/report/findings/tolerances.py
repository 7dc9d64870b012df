"""What the tolerance searches have found, from the rows of tolerances.csv."""

import math

from darkfringe.report.findings.topic import Cell, Group, Label, Topic
from darkfringe.report.table import Table
from darkfringe.storage.rows import Row
from darkfringe.wording import short


def tolerance_topic(rows: list[Row]) -> Topic:
    """Give the findings on all searches, of which each has a row for each of its analyses."""
    group = Group("Tolerance: the value at which the goal is just met")
    rows_by_name: dict[str, list[Row]] = {}
    for row in rows:
        rows_by_name.setdefault(row["tolerance"], []).append(row)
        if row["status"] == "found":
            cell = Cell(_value(row), _interval(row) or "by forecast")
        else:
            cell = Cell(row["status"])
        group.add(Label(row["tolerance"], row["key"]), row["analysis"], cell)

    sentences = []
    if rows:
        sentences.append(_sentence(rows_by_name[rows[0]["tolerance"]]))
    if len(rows_by_name) > 1:
        sentences.append(_tally(rows))
    return Topic("Tolerances", sentences, [group], [_table(rows)])


def tolerance_answer(row: Row) -> str:
    """Word a row for the terminal: the value that was found, or why there is none."""
    advice = row.get("advice")
    if row["status"] != "found":
        return f"{row['status']}: {advice}" if advice else str(row["status"])
    answer = f"{row['key']} = {_value(row)} {_interval(row)}".strip()
    if not math.isnan(row["confirmation"]):
        answer += f" by forecast; Monte Carlo there measures {_confirmation(row)}"
    if advice:
        answer += f"; {advice}"
    return answer


def _value(row: Row) -> str:
    return f"{short(row['value'])} {row['unit']}".strip()


def _interval(row: Row) -> str:
    """Write the 95 % interval of a value that was found, in brackets; a forecast has none."""
    if row["method"] == "forecast":
        return ""
    # An end is NaN if it lies outside the range that was searched.
    low = row["low"]
    high = row["high"]
    if math.isnan(low) and math.isnan(high):
        return "(or any in the range)"
    if math.isnan(low):
        return f"(at most {short(high)})"
    if math.isnan(high):
        return f"(at least {short(low)})"
    return f"({short(low)} to {short(high)})"


def _confirmation(row: Row) -> str:
    """Write what Monte Carlo measured at a value that was found by forecast."""
    if math.isnan(row["confirmation"]):
        return ""
    value, low, high = (short(row[f"confirmation{end}"]) for end in ("", "_low", "_high"))
    return f"{value} ({low} to {high})"


def _sentence(rows: list[Row]) -> str:
    """Word the results of one search, with a phrase for each of its analyses."""
    first = rows[0]
    values = [f"{_value(row)} with {row['analysis']}" for row in rows if row["status"] == "found"]
    phrases = []
    if values:
        phrases.append(f"just met at {first['key']} = {' and '.join(values)}")
    for row in rows:
        if row["status"] != "found":
            phrases.append(f"{row['status']} in the range with {row['analysis']}")
    goal = first["goal"].replace(">=", "≥").replace("<=", "≤").removeprefix("np ")
    return f"The goal of the tolerance {first['tolerance']} ({goal}) is {', and '.join(phrases)}."


def _tally(rows: list[Row]) -> str:
    statuses = [row["status"] for row in rows]
    found = statuses.count("found")
    if found == len(rows):
        return f"All {len(rows)} searches for a tolerance find a value within their range."
    others = [
        f"{status} in {statuses.count(status)}"
        for status in dict.fromkeys(statuses)
        if status != "found"
    ]
    return (
        f"Of {len(rows)} searches for a tolerance, {found} find a value within their range; the "
        f"goal is {', and '.join(others)}."
    )


def _table(rows: list[Row]) -> Table:
    lines = []
    for row in rows:
        is_found = row["status"] == "found"
        line = {
            "Search": row["tolerance"],
            "Analysis": row["analysis"],
            "Just met at": _value(row) if is_found else row["status"],
            "95 % interval": (_interval(row).strip("()") or "a forecast") if is_found else "",
            "Key": row["key"],
            "Scenario": row["scenario"],
            "Goal": row["goal"],
            "Monte Carlo there": _confirmation(row),
            "Remark": row.get("advice") or "",
        }
        lines.append(line)
    explanation = ""
    if any(row["method"] == "survey" for row in rows):
        explanation = "A survey's yield changes in steps, and its goal holds as far as this value."
    prose = ("Scenario", "Key", "Goal", "Remark")
    return Table("Searches", ("Search", "Analysis"), lines, explanation, prose)
