"""The base of every configuration model, and its way of pointing at a key."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)
from pydantic_core import PydanticUndefined

VALUE, MAPPING, LIST = Tag("<value>"), Tag("<mapping>"), Tag("<list>")
Location = tuple[str | int, ...]


class KeyProblem(ValueError):
    """A fault in `keys`, counted from the model that raises it."""

    def __init__(self, keys: str | Location, message: str) -> None:
        super().__init__(message)
        self.keys: Location = tuple(keys.split(".")) if isinstance(keys, str) else keys


def key(description: str, default: Any = PydanticUndefined) -> Any:
    """Declare a key. Its default is written as a user would write it."""
    return Field(default, description=description, validate_default=True)


def suggestion(word: object, valid: Iterable[str]) -> str:
    """The remedy for a word that is not among the valid ones."""
    by_lower_case = {name.lower(): name for name in valid}
    if close := get_close_matches(str(word).lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[close[0]]!r}?"
    return f"choose from: {', '.join(by_lower_case.values()) or 'nothing'}"


def choose(what: str, name: str | None, valid: Collection[str]) -> str:
    """The valid name that was asked for, or the only one. Raises ValueError."""
    name = name and unicodedata.normalize("NFC", name)
    if name is None and len(valid) == 1:
        return next(iter(valid))
    if name is None or name not in valid:
        fault = f"name the {what}" if name is None else f"there is no {what} {name!r}"
        raise ValueError(f"{fault}; {suggestion(name or '', valid)}")
    return name


def by_shape(*tags: Tag) -> Discriminator:
    """Tell the forms of a key apart by shape, so that a fault is reported for one form only."""

    def shape(value: Any) -> str:
        if isinstance(value, Mapping | BaseModel) and MAPPING in tags:
            return MAPPING.tag
        return LIST.tag if isinstance(value, list | tuple) and LIST in tags else tags[0].tag

    return Discriminator(shape)


class Model(BaseModel):
    """Frozen, and strict about keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, data: Any) -> Any:
        valid = list(cls.model_fields)
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            raise ValueError(
                f"expected a mapping with keys from {', '.join(valid)}; not {data!r:.60}"
            )
        for name, value in data.items():
            if name not in valid:
                remedy = suggestion(name, valid)
                if value is None and str(name)[:1].isdigit():
                    remedy = "a comma splits a number here; write it with a decimal point only"
                elif ":" in str(name):
                    remedy = "put a space after the colon"
                raise KeyProblem((str(name),), f"unknown key; {remedy}")
        return {name: value for name, value in data.items() if value is not None}

    def exactly_one(self, *names: str) -> None:
        """Demand one of several keys that exclude each other."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give exactly one of {', '.join(names)}{found}")

    def required(self, reason: str, *names: str) -> None:
        """Demand keys that are optional in other cases."""
        for name in names:
            if getattr(self, name) is None:
                raise KeyProblem(name, f"missing; {reason}")

    def forbidden(self, reason: str, *names: str) -> None:
        """Refuse keys that would be ignored."""
        for name in names:
            if name in self.model_fields_set:
                raise KeyProblem(name, f"{reason}; remove it")
