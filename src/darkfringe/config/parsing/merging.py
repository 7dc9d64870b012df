"""Lay one configuration mapping over another, or over a preset."""

import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from darkfringe.config.parsing.model import KeyProblem, suggestion
from darkfringe.config.parsing.presets import PRESETS, preset_keys

_FILE_KEYS = {
    "file",
    "wavelength_unit",
    "flux_unit",
    "wavelength_column",
    "flux_column",
    "distance",
    "extension",
    "ignore_units",
}

# Ways to say the same thing. An override that takes one way drops the inherited others.
_ALTERNATIVES: tuple[tuple[set[str], ...], ...] = (
    ({"model"}, {"blackbody"}, _FILE_KEYS),
    ({"layout", "nulling_baseline", "ratio"}, {"positions"}),
    ({"min", "max", "resolving_power"}, {"edges"}),
    ({"separation", "position_angle"}, {"orbit"}),
    ({"exponent"}, {"psd"}, {"series"}),
    ({"time_column", "time_unit"}, {"sample_rate"}),
)
# The keys of a star that do not carry over to another star.
_OF_ONE_STAR = {"radius", "temperature", "distance", "mass", "luminosity", "ra", "dec", "spectrum"}
# The sections of a configuration that hold studies, one for each kind.
STUDIES = ("sweeps", "tolerances", "sensitivity")
# The keys below these are names that the user chose, so none of them is an alternative to another.
_USER_NAMED = {"planets", "features", "terms", "scenarios", "analyses", "surveys", *STUDIES}


def merge(
    base: Mapping[str, Any],
    override: Mapping[str, Any],
    parent: str = "",
    preset: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Merge mappings key by key. Any other value replaces the inherited one, and None removes it.

    A mapping whose keys are indices of an inherited list, from 0, changes only those entries.
    `parent` is the key under which both mappings stand. `preset` has the keys that a preset will
    add there on validation. A None for one of those stays, so that it removes the preset's too.
    """
    if parent in PRESETS:
        preset = preset_keys(parent, override.get("preset", base.get("preset")))
    preset = preset or {}
    superseded = set() if parent in _USER_NAMED else _superseded(base, override)
    superseded |= _replaced_by_name(base, override, parent)
    merged = {name: value for name, value in base.items() if name not in superseded}
    for name, value in override.items():
        inherited: Any = merged.get(name)
        if _picks_entries(value, inherited):
            by_index = merge({str(index): entry for index, entry in enumerate(inherited)}, value)
            merged[name] = [by_index.get(str(index)) for index in range(len(inherited))]
        elif isinstance(value, Mapping):
            preset_below = preset[name] if isinstance(preset.get(name), Mapping) else {}
            if name in merged and inherited is None:
                inherited = dict.fromkeys(preset_below)  # what was removed must not come back
            elif not isinstance(inherited, Mapping):
                inherited = {}
            merged[name] = merge(inherited, value, name, preset_below)
        elif value is None and name in base and name not in preset:
            merged.pop(name, None)
        else:
            merged[name] = value  # a stray None stays, so that a misspelt removal is reported
    return merged


def _picks_entries(value: Any, inherited: Any) -> bool:
    """Tell whether a value is a mapping whose keys are all indices of the inherited list."""
    if not (isinstance(value, Mapping) and isinstance(inherited, list | tuple)):
        return False
    indices = {str(index) for index in range(len(inherited))}
    return len(value) > 0 and value.keys() <= indices


def _replaced_by_name(base: Mapping[str, Any], override: Mapping[str, Any], group: str) -> set[str]:
    """Find the inherited keys of a group that give way to a preset or to a star's name.

    A name replaces all that describes the inherited star. A preset replaces the inherited keys
    that it has itself, unless they stand beside another preset: then they are changes to whichever
    preset is chosen, and stay.
    """
    if group == "star" and override.get("name") is not None:
        return base.keys() & _OF_ONE_STAR
    if base.get("preset") is None:
        return base.keys() & preset_keys(group, override.get("preset")).keys()
    return set()


def always_replaced(base: Mapping[str, Any], scenarios: Collection[Mapping[str, Any]]) -> list[str]:
    """List the dotted keys of `base` that a preset or a star's name replaces in every scenario."""
    unused = []
    for path in (*PRESETS, "scene.star"):
        group = path.rpartition(".")[2]
        inherited = _group_at(base, path)
        replaced = set(inherited)
        for scenario in scenarios:
            replaced &= _replaced_by_name(inherited, _group_at(scenario, path), group)
        unused += [f"{path}.{name}" for name in inherited if name in replaced]
    return unused


def _group_at(mapping: Any, path: str) -> Mapping[str, Any]:
    """Return the group of keys at a dotted path, which is empty if there is none."""
    for name in path.split("."):
        mapping = mapping.get(name) if isinstance(mapping, Mapping) else None
    return mapping if isinstance(mapping, Mapping) else {}


def with_preset(group: str, written: Any) -> Any:
    """Return what was written for a group, laid over its preset. Raises `KeyProblem`."""
    if preset_keys(group, written):
        raise KeyProblem((), f"write {{preset: {written}}}")
    if not isinstance(written, Mapping) or written.get("preset") is None:
        return written
    name = written["preset"]
    keys = dict(preset_keys(group, name))
    if not keys:
        raise KeyProblem("preset", f"{name!r:.60} is not known; {suggestion(name, PRESETS[group])}")
    for subgroup, value in written.items():
        if not isinstance(value, Mapping):
            continue
        if subgroup == "array" and value.get("layout") not in (None, "x_array"):
            keys.pop("combiner", None)  # another layout brings its own
        if value.get("psd") is not None or value.get("series") is not None:
            keys.pop(subgroup, None)  # the preset's RMS would rescale the measured spectrum
    return merge(keys, written)


def _superseded(base: Mapping[str, Any], override: Mapping[str, Any]) -> set[str]:
    """Find the inherited keys that say in another way what the override says."""
    given = {name for name, value in override.items() if value is not None}
    dropped: set[str] = set()
    for ways in _ALTERNATIVES:
        if not any(way & given for way in ways):
            continue
        for way in ways:
            if not way & given:
                dropped |= way
    if "layout" in given and override["layout"] != "x_array":
        dropped.add("ratio")
    if "matrix" in given and "file" in base:
        dropped |= base.keys()  # a combiner's matrix replaces all that describes its file
    if "file" in given and override["file"] != base.get("file"):
        dropped |= _FILE_KEYS  # one file's units say nothing about another's
        if base.keys() & {"file", "matrix"}:
            dropped |= {"matrix", "scale", "phase_sign", "phase_unit"}
        if "matrix" in base:
            dropped.add("kernels")
    return dropped


def nest(path: str, value: Any, base: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Turn `a.b` and a value into the override {a: {b: value}}.

    A name may have dots itself, as the planet `TOI-700.04` has. It stays whole if it is a key
    anywhere in `base`, the mapping that is to be overridden. Of several that fit, the longest wins.
    """
    names = _keys_within(base)
    parts = unicodedata.normalize("NFC", path).split(".")
    keys = []
    while parts:
        length = len(parts)
        while length > 1 and ".".join(parts[:length]) not in names:
            length -= 1
        keys.append(".".join(parts[:length]))
        parts = parts[length:]
    override = {keys.pop(): value}
    for name in reversed(keys):
        override = {name: override}
    return override


def _keys_within(value: Any) -> set[str]:
    """Collect the keys of nested mappings, except the dotted paths that a sweep varies."""
    keys: set[str] = set()
    if isinstance(value, Mapping):
        for name, below in value.items():
            keys.add(name)
            if name != "vary":
                keys |= _keys_within(below)
    return keys
