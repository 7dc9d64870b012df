"""Configurations as results record them, and the way back."""

import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

import yaml
from pydantic import BaseModel

# Numbers were read as text; with YAML's other guesses they would be written back in quotes.
_NULLS_ONLY = {
    first: [(tag, pattern) for tag, pattern in resolvers if tag.endswith(":null")]
    for first, resolvers in yaml.SafeDumper.yaml_implicit_resolvers.items()
}
# Defaults that a dump fills in, and that may not be written beside the other key.
_EXCLUDED_BY = {"position_angle": "orbit", "exponent": "psd", "ratio": "positions"}
_FROM_THE_FILE = {"sha256", "columns_read"}


class _PlainDumper(yaml.SafeDumper):
    yaml_implicit_resolvers = _NULLS_ONLY


def as_yaml(content: Mapping[str, Any]) -> str:
    """A configuration file's text."""
    return yaml.dump(content, Dumper=_PlainDumper, sort_keys=False, allow_unicode=True)


def as_text(value: Any) -> Any:
    """A mapping from Python with its values as text, as a file gives them."""
    if isinstance(value, BaseModel):
        value = as_written(dump(value))
    if isinstance(value, Mapping):
        return {
            unicodedata.normalize("NFC", str(name)): as_text(inner) for name, inner in value.items()
        }
    if not isinstance(value, str | bytes) and getattr(
        value, "ndim", isinstance(value, list | tuple)
    ):
        return [as_text(inner) for inner in value]
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is None else str(value)


def dump(model: BaseModel) -> dict[str, Any]:
    """A model in SI units, with its defaults filled in and its tables' checksums."""
    return model.model_dump(mode="json", exclude_none=True)


def tables_in(dumped: Any) -> Iterator[tuple[str, str]]:
    """The name and checksum of each table that a dump was made from."""
    if isinstance(dumped, dict):
        if _is_table(dumped):
            yield dumped["file"], dumped["sha256"]
        for inner in dumped.values():
            yield from tables_in(inner)


def without_file_names(dumped: Any) -> Any:
    """A table counts by its checksum, so that moving it changes nothing."""
    if not isinstance(dumped, dict):
        return dumped
    return {
        name: without_file_names(value)
        for name, value in dumped.items()
        if not (name == "file" and _is_table(dumped))
    }


def as_written(dumped: dict[str, Any]) -> dict[str, Any]:
    """The mapping from which a scenario's dump can be validated again."""
    scenario = _without_derived(dumped)
    if calibrator := scenario.get("calibrator"):
        target = {name: scenario[name] for name in calibrator}
        target["scene"] = target["scene"] | {"planets": {}}
        scenario["calibrator"] = _with_removals(calibrator, target)
    return dict(scenario)


def _is_table(dumped: dict[str, Any]) -> bool:
    return isinstance(dumped.get("sha256"), str)


def _without_derived(dumped: Any) -> Any:
    if not isinstance(dumped, dict):
        return dumped
    derived = {name for name, other in _EXCLUDED_BY.items() if other in dumped} | _FROM_THE_FILE
    return {
        name: _without_derived(value)
        for name, value in dumped.items()
        if isinstance(value, dict) or name not in derived  # a planet may have any name
    }


def _with_removals(own: Any, inherited: Any) -> Any:
    """A calibrator inherits whatever it does not remove."""
    if not (isinstance(own, dict) and isinstance(inherited, dict)):
        return own
    kept = {name: _with_removals(value, inherited.get(name)) for name, value in own.items()}
    return dict.fromkeys(inherited) | kept
