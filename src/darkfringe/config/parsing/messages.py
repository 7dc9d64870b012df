"""Turn pydantic's errors into short messages with the file, the line, the key and the remedy.

A message reads: `mine.yaml, line 7: base.scene.star.radius: '1' has no unit; expected a length`.
"""

import re
from collections.abc import Callable, Iterable

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from darkfringe.config.parsing.model import KeyProblem, Location, suggestion
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.errors import ConfigError

_MAX_PROBLEMS_SHOWN = 5
# What a value should have been, by pydantic's name for the error.
_EXPECTED = {
    "dict_type": "a mapping of keys",
    "tuple_type": "a list",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
}
# Parts of pydantic's locations that are no keys: the tags of `by_shape`, and its mark for a fault
# in a mapping's key.
_NOT_A_KEY = re.compile(r"<(value|mapping|list|file)>|\[key\]")


def explain(
    error: ValidationError,
    document: Document | None = None,
    locate: Callable[[Location], Location] = lambda where: where,
) -> ConfigError:
    """Return the `ConfigError` that tells a user why validation failed.

    With a `document`, the message names the file and the line. The mapping that was validated may
    have been merged from several parts of the file, so `locate` turns a location in that mapping
    into the location at which the user wrote the value.
    """
    problems = []
    for details in error.errors():
        problems.append((locate(_location(details)), _cause(details)))
    return refusal(problems, document)


def refusal(problems: Iterable[tuple[Location, str]], document: Document | None) -> ConfigError:
    """Return a `ConfigError` with a line for each of the first few (location, cause) pairs."""
    lines = [_place(where, document) + cause for where, cause in problems]
    distinct = list(dict.fromkeys(lines))
    shown = distinct[:_MAX_PROBLEMS_SHOWN]
    if len(distinct) > len(shown):
        shown.append(f"and {len(distinct) - len(shown)} more")
    return ConfigError("\n".join(shown))


def _location(details: ErrorDetails) -> Location:
    """Return the path to the key that one of pydantic's errors is about."""
    where = tuple(part for part in details["loc"] if not _NOT_A_KEY.fullmatch(str(part)))
    raised = details.get("ctx", {}).get("error")
    if isinstance(raised, KeyProblem):
        return where + raised.keys
    return where


def _cause(details: ErrorDetails) -> str:
    """Word one of pydantic's errors. Those that our own validators raise keep their message."""
    kind = details["type"]
    given = details["input"]
    context = details.get("ctx", {})
    if context.get("error") is not None:
        return str(context["error"])
    if kind == "missing":
        return "missing; add this value"
    if kind == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"])
        return f"{given!r:.60} is not known; {suggestion(given, choices)}"
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}, not {given!r:.60}"
    return details["msg"].replace("Tuple", "the list").replace(" after validation", "")


def _place(where: Location, document: Document | None) -> str:
    """Write the start of a message: the file, the line and the key, as far as they are known."""
    key_name = f"{_dotted(where):.200}: " if where else ""
    if document is None:
        return key_name
    # A key that is missing has no line, so take that of the nearest group around it.
    for length in range(len(where), 0, -1):
        line = document.lines.get(where[:length])
        if line is not None:
            return f"{document.path}, line {line}: {key_name}"
    return f"{document.path}: {key_name}"


def _dotted(where: Location) -> str:
    """Write a location as `instrument.array.positions[0]`."""
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in where]
    return "".join(parts).removeprefix(".")
