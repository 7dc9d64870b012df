"""Turn pydantic's findings into short messages with the file, the key and the remedy."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from pydantic import ValidationError

from darkfringe.config.parsing.model import KeyProblem, Location, suggestion
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.errors import ConfigError

_SHOWN = 5
_EXPECTED = {
    "dict_type": "a mapping of keys",
    "tuple_type": "a list",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}


def explain(
    error: ValidationError,
    document: Document | None = None,
    locate: Callable[[Location], Location] = lambda where: where,
) -> ConfigError:
    """`locate` maps a key of the validated mapping to the place where the user wrote it."""
    problems = (_problem(finding) for finding in error.errors())
    return refusal(((locate(where), cause) for where, cause in problems), document)


def refusal(problems: Iterable[tuple[Location, str]], document: Document | None) -> ConfigError:
    """One line for each of the first few problems."""
    lines = list(dict.fromkeys(f"{_place(where, document)}{cause}" for where, cause in problems))
    if len(lines) > _SHOWN:
        lines[_SHOWN:] = [f"and {len(lines) - _SHOWN} more"]
    return ConfigError("\n".join(lines))


def _problem(finding: Any) -> tuple[Location, str]:
    where = tuple(part for part in finding["loc"] if not re.fullmatch(r"<\w+>|\[key\]", str(part)))
    kind, given, details = finding["type"], finding["input"], finding.get("ctx", {})
    if isinstance(cause := details.get("error"), KeyProblem):
        return where + cause.keys, str(cause)
    if cause is not None:
        return where, str(cause)
    if kind == "missing":
        return where, "missing; add this value"
    if kind == "literal_error":
        choices = re.findall(r"'(.*?)'", details["expected"])
        return where, f"{given!r:.60} is not known; {suggestion(given, choices)}"
    if kind in _EXPECTED:
        return where, f"expected {_EXPECTED[kind]}, not {given!r:.60}"
    return where, finding["msg"].replace("Tuple", "the list").replace(" after validation", "")


def _place(where: Location, document: Document | None) -> str:
    dotted = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in where).removeprefix(".")
    name = f"{dotted:.200}: " if where else ""
    if document is None:
        return name
    for length in range(len(where), 0, -1):
        if line := document.lines.get(where[:length]):
            return f"{document.path}, line {line}: {name}"
    return f"{document.path}: {name}"
