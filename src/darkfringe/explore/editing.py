"""Turn the texts of the page's controls into a configuration, and a configuration into those texts.

A control changes the file only if its text differs from the one that the file gives it. So all
that the user has not touched stays as it was written, whether it has a control or not.

Some controls hold a name that decides other keys: a star, a preset or a spectrum. These are applied
first. The other controls are then compared with what the names imply, and applied where they
differ. That makes the configuration a function of the texts, whatever the order of the edits.
"""

import copy
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from darkfringe.config.parsing.merging import merge, with_preset
from darkfringe.config.parsing.model import KeyProblem
from darkfringe.config.parsing.presets import PRESETS
from darkfringe.config.parsing.quantities import split_quantity
from darkfringe.config.physical.tables.named_stars import look_up
from darkfringe.errors import ConfigError
from darkfringe.explore.controls import Control, Keys, controls_by_heading
from darkfringe.explore.source import Source
from darkfringe.formats.units import parse_unit

# The option, or the text, of a control that cannot show what is written, such as a table.
AS_WRITTEN = "as in the file"


@dataclass(frozen=True)
class Draft:
    """A whole configuration as it is written, of which one `scenario` is being changed."""

    content: dict[str, Any]
    scenario: str

    @cached_property
    def written(self) -> dict[str, Any]:
        """The scenario merged over `base`, and beside its keys the `analyses`."""
        override = (self.content.get("scenarios") or {}).get(self.scenario) or {}
        merged = merge(self.content.get("base") or {}, override)
        return merged | {"analyses": self.content["analyses"]}

    @cached_property
    def implied(self) -> dict[str, Any]:
        """The same, with the values that its presets and its star's name stand for."""
        implied = copy.deepcopy(self.written)
        for group in PRESETS:
            implied[group] = with_preset(group, implied.get(group))
        star = _value_at(implied, ("scene", "star"))
        if star and star.get("name") is not None:
            with suppress(KeyProblem):  # validation reports an unknown name
                star.update(look_up(star, {}).values)
        return implied

    def shows(self, control: Control) -> bool:
        """Tell whether a control has anything to act on."""
        return not control.needs or _value_at(self.written, control.needs) is not None

    def features_with_spectra(self, planet: str) -> list[str]:
        """Name a planet's features that are given by a spectrum without them, and not by a band."""
        features = _value_at(self.written, ("scene", "planets", planet, "features")) or {}
        return [name for name, feature in features.items() if _value_at(feature, ("without",))]

    def text_of(self, control: Control) -> str:
        """Return what a control says of this configuration: its text, or its option's label."""
        value = _value_at(self.implied, control.keys)
        if control.choices:
            return _option_for(value, control)
        group = _value_at(self.implied, control.keys[:-1])
        if group is None:
            value = control.new_group.get(control.keys[-1])
        elif value is None and any(group.get(key) for key in control.alternatives):
            return AS_WRITTEN
        if value is None or _has_same_keys(value, control.empty_value):
            return ""
        if not isinstance(value, str):
            return AS_WRITTEN
        return _in_unit(value, control.unit)

    def edited(self, control: Control, text: str) -> "Draft":
        """Return the configuration in which a control's key has the value that `text` gives."""
        if text == AS_WRITTEN:
            return self
        if not text and self.text_of(control) == AS_WRITTEN:
            return self  # an emptied box goes back to the table or the orbit
        if not control.choices:
            value = text or control.empty_value
        elif text in control.choices:
            value = control.choices[text]
        else:
            raise ConfigError(f"{control.name}: {text!r:.60} is no longer offered; reload the page")
        if value is None:
            return self._without(control.keys)
        group = control.keys[:-1]
        changes = {control.keys[-1]: value}
        if _value_at(self.implied, group) is None:
            changes = {**control.new_group, **changes}
        return self._merged(group, changes)

    def _place_of(self, keys: Keys) -> Keys:
        """Return where in the file a key is changed, so that no other scenario is affected."""
        if keys[0] == "analyses":
            return keys
        if self.content.get("scenarios"):
            return ("scenarios", self.scenario, *keys)
        return ("base", *keys)

    def _merged(self, group: Keys, changes: Mapping[str, Any]) -> "Draft":
        """Lay `changes` over a group of keys, by the rules by which scenarios are merged."""
        content = copy.deepcopy(self.content)
        *outer_keys, name = self._place_of(group)
        parent = _group_made_at(content, tuple(outer_keys))
        parent[name] = merge(parent.get(name) or {}, changes, name)
        return replace(self, content=content)

    def _without(self, keys: Keys) -> "Draft":
        """Remove a key. If `base` or a preset would bring it back, a null is written for it."""
        content = copy.deepcopy(self.content)
        *outer_keys, name = self._place_of(keys)
        group = _group_made_at(content, tuple(outer_keys))
        group.pop(name, None)
        if _value_at(replace(self, content=content).implied, keys) is not None:
            group[name] = None
        return replace(self, content=content)


class Form:
    """The controls for one scenario and one analysis of a source.

    Attributes
    ----------
    draft
        The configuration before any change.
    groups
        The controls, by the heading under which they stand.
    controls
        All controls, by their names.
    """

    def __init__(self, source: Source, scenario: str, analysis: str) -> None:
        if analysis not in source.analyses.get(scenario, ()):
            raise ConfigError(f"{source.path} has no such scenario or analysis; reload the page")
        self.draft = Draft(source.content, scenario)
        self.groups = controls_by_heading(
            self.draft.written, source.planets[scenario], analysis, source.uploads
        )
        self.controls = {}
        for controls in self.groups.values():
            self.controls.update({control.name: control for control in controls})

    def with_names(self, texts: Mapping[str, str]) -> Draft:
        """Apply those of the `texts`, by control, that name a star, a preset or a spectrum."""
        naming = [control for control in self.controls.values() if control.resets]
        return _apply(self.draft, naming, texts)

    def texts_after(self, changed: list[str], texts: Mapping[str, str]) -> dict[str, str]:
        """Return the new texts of the controls that the `changed` ones decide, by control."""
        draft = self.with_names(texts)
        groups = [self.controls[name].resets for name in changed if self.controls[name].resets]
        decided = {}
        for name, control in self.controls.items():
            is_in_a_group = any(control.keys[: len(group)] == group for group in groups)
            if is_in_a_group and not control.resets:
                decided[name] = draft.text_of(control)
        return decided

    def filled_in(self, texts: Mapping[str, str]) -> Draft:
        """Apply all the `texts`. A control that is not among them keeps its value."""
        others = [control for control in self.controls.values() if not control.resets]
        return _apply(self.with_names(texts), others, texts)

    def control_for(self, message: str, draft: Draft) -> str | None:
        """Name the control beside which a warning or an error belongs, from the key it starts with.

        That is the key's own control, or else that of the closest group around the key, or else the
        first one within it.
        """
        key = message.partition(": ")[0].partition("[")[0]
        shown = [name for name, control in self.controls.items() if draft.shows(control)]
        around = [name for name in shown if f"{key}.".startswith(f"{name}.")]
        if around:
            return max(around, key=len)
        return next((name for name in shown if name.startswith(f"{key}.")), None)


def _apply(before: Draft, controls: list[Control], texts: Mapping[str, str]) -> Draft:
    draft = before
    for control in controls:
        text = texts.get(control.name)
        if text is not None and before.shows(control) and text != before.text_of(control):
            draft = draft.edited(control, text)
    return draft


def _value_at(mapping: Any, keys: Keys) -> Any:
    for key in keys:
        mapping = mapping.get(key) if isinstance(mapping, Mapping) else None
    return mapping


def _group_made_at(mapping: dict[str, Any], keys: Keys) -> dict[str, Any]:
    """Return the group at `keys`, after adding it and those around it where they are missing."""
    for key in keys:
        if mapping.get(key) is None:
            mapping[key] = {}
        mapping = mapping[key]
    return mapping


def _option_for(value: Any, control: Control) -> str:
    """Return the label of the option that writes `value`, or one like it."""
    for label, option in control.choices.items():
        if value == option or (isinstance(value, str) and value.lower() == option):
            return label
        if isinstance(option, Mapping) and "file" not in option and _has_same_keys(value, option):
            return label  # a blackbody of another temperature
    return AS_WRITTEN


def _has_same_keys(value: Any, model: Any) -> bool:
    """Tell whether both are mappings, and `value` has all the keys of `model`."""
    if not (isinstance(value, Mapping) and isinstance(model, Mapping)):
        return False
    return all(value.get(key) is not None for key in model)


def _in_unit(text: str, unit: str) -> str:
    """Write a quantity in its slider's unit, if it has those dimensions; else leave it as it is."""
    with suppress(ValueError):
        number, written_unit = split_quantity(text)
        if number == 0:
            return f"0 {unit}".strip()
        if unit and written_unit.is_equivalent(parse_unit(unit)):
            return f"{written_unit.to(parse_unit(unit), number):.6g} {unit}"
    return text
