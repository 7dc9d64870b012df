"""The public face of a scenario: ways to make one, and to show it."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import PrivateAttr, ValidationError

from darkfringe.config.parsing.merging import merge
from darkfringe.config.parsing.messages import explain
from darkfringe.config.parsing.model import Location, choose
from darkfringe.config.parsing.yaml_file import Document, read_yaml
from darkfringe.config.physical.checks import micrometres
from darkfringe.config.physical.notices import notices
from darkfringe.config.physical.setup import Setup
from darkfringe.config.settings import Settings
from darkfringe.errors import ConfigError, DarkfringeWarning


class Scenario(Setup):
    """A scene, an instrument, its timing and its perturbations. All values are SI floats.

    Make one with `from_file` or `from_dict`. Two scenarios are equal if their values are.
    """

    _name: str = PrivateAttr("default")

    @classmethod
    def from_file(cls, path: str | Path, name: str | None = None) -> "Scenario":
        """Read one scenario of a configuration file.

        Parameters
        ----------
        path : str or Path
            The YAML file.
        name : str, optional
            The scenario's name under `scenarios`; it may be left out if there is one.

        Returns
        -------
        Scenario
            It keeps its name, so that with the campaign's seed it gives the campaign's counts.

        Raises
        ------
        ConfigError
            With the file, the line and the key.

        Warns
        -----
        DarkfringeWarning
            If a value is valid, but may not mean what its author thinks.
        """
        document = read_yaml(Path(path))
        settings = Settings.of(document)
        try:
            name = choose("scenario", name, settings.scenarios)
        except ValueError as error:
            raise ConfigError(f"{path}: {error}") from None
        return _with_warnings(named(document, settings, name))

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any], folder: str | Path = ".") -> "Scenario":
        """Validate what stands under `base` in a configuration.

        Parameters
        ----------
        mapping : Mapping
            Quantities are texts such as "1.5 nm", or astropy quantities.
        folder : str or Path
            File names are relative to it.

        Returns
        -------
        Scenario
            Its name is "default".

        Raises
        ------
        ConfigError
            With the key and the cause.

        Warns
        -----
        DarkfringeWarning
            If a value is valid, but may not mean what its author thinks.
        """
        try:
            return _with_warnings(cls.model_validate(mapping, context={"folder": folder}))
        except ValidationError as error:
            raise explain(error) from None

    @property
    def name(self) -> str:
        """Its name in its configuration, which names its random streams."""
        return self._name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.model_dump() == other.model_dump()

    def __repr__(self) -> str:
        instrument, timing = self.instrument, self.observation
        edges = instrument.channels.boundaries()
        combiner = instrument.combiner if isinstance(instrument.combiner, str) else "own combiner"
        return (
            f"<Scenario {self.name!r}: {instrument.array.layout or 'own array'}, {combiner}; "
            f"{len(edges) - 1} channels, {micrometres(edges)}; "
            f"{timing.frames} frames of {timing.frame_time:g} s; "
            f"planets: {', '.join(self.scene.active_planets) or 'none'}; "
            f"perturbations: {', '.join(self.perturbations.given()) or 'none'}>"
        )

    __str__ = __repr__


def validated(document: Document, mapping: Mapping[str, Any], name: str) -> Scenario:
    """A scenario that reads the document's files. Raises pydantic's `ValidationError`."""
    context = {"folder": document.path.absolute().parent, "copies": document.copies}
    scenario = Scenario.model_validate(mapping, context=context)
    scenario._name = name
    return scenario


def named(document: Document, settings: Settings, name: str) -> Scenario:
    """One of the document's `scenarios`, merged over its `base`."""
    try:
        return validated(document, merge(settings.base, settings.scenarios[name]), name)
    except ValidationError as error:
        raise explain(error, document, lambda keys: _written_at(settings, name, keys)) from None


def _written_at(settings: Settings, name: str, keys: Location) -> Location:
    """Blame the scenario or `base`, whichever spells out more of the key."""

    def depth(mapping: Any) -> int:
        for count, part in enumerate(keys):
            if not isinstance(mapping, Mapping) or part not in mapping:
                return count
            mapping = mapping[part]
        return len(keys)

    own = depth(settings.scenarios[name])
    if own and own >= depth(settings.base):
        return ("scenarios", name, *keys)
    return ("base", *keys)


def _with_warnings(scenario: Scenario) -> Scenario:
    for notice in notices(scenario):
        warnings.warn(notice, DarkfringeWarning, stacklevel=3)
    return scenario
