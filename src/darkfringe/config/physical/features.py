"""The spectral features that a scene's planets name: their labels, and checks on them.

A feature changes what is asked of the data, and not the data. `without_features` gives the
scene that decides the counts.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.parsing.model import KeyProblem, Location
from darkfringe.config.physical.checks import micrometres
from darkfringe.config.physical.scene import Feature, Scene, Spectrum

# The fit of a feature has three parameters: its depth, and the planet's size and temperature.
_FEWEST_CHANNELS = 3
# Two tables whose channels differ by less than this fraction are taken to be the same.
_SAME_FLUX = 1e-6


class NamedFeature(NamedTuple):
    """A feature's keys, with its own name and that of its planet."""

    planet: str
    name: str
    feature: Feature

    @property
    def where(self) -> Location:
        """The path to its keys in the scenario."""
        return ("scene", "planets", self.planet, "features", self.name)


def named_features(scene: Scene) -> dict[str, NamedFeature]:
    """Return the features of the planets that are switched on, by the labels that results use.

    A label is the feature's name, or `planet/name` if several planets have a feature of that name.
    Names with a slash could give two features one label, which raises `KeyProblem`.
    """
    features = []
    for planet_name, planet in scene.active_planets.items():
        for name, feature in (planet.features or {}).items():
            features.append(NamedFeature(planet_name, name, feature))
    uses = Counter(named.name for named in features)
    by_label = {}
    for named in features:
        label = named.name if uses[named.name] == 1 else f"{named.planet}/{named.name}"
        if label in by_label:
            raise KeyProblem(
                named.where, f"the results use the label {label!r} for another feature too; rename"
            )
        by_label[label] = named
    return by_label


def without_features(scene: Scene) -> Scene:
    """Return the same scene, in which no planet names a feature."""
    planets = {}
    for name, planet in scene.planets.items():
        planets[name] = planet.model_copy(update={"features": None})
    return scene.model_copy(update={"planets": planets})


def check_features(scene: Scene, edges: Array) -> None:
    """Refuse a feature that the channels between `edges`, in m, cannot measure."""
    for named in named_features(scene).values():
        if len(edges) - 1 < _FEWEST_CHANNELS:
            raise KeyProblem(
                named.where,
                f"needs at least {_FEWEST_CHANNELS} channels, since the planet's size and "
                "temperature are fitted too",
            )
        spectrum = scene.planets[named.planet].spectrum
        if named.feature.band is not None:
            _check_band((*named.where, "band"), named.feature.band, spectrum, edges)
        without = named.feature.without
        if without is not None and _are_alike(spectrum, without, edges):
            raise KeyProblem(
                (*named.where, "without"),
                f"is the same as the planet's spectrum in all channels, {micrometres(edges)}; "
                "the feature lies outside them, or this is the wrong spectrum",
            )


def _check_band(
    where: Location, band: tuple[float, float], spectrum: Spectrum, edges: Array
) -> None:
    """Refuse a band without a channel inside it, or with an edge that the `spectrum` lacks."""
    shortest, longest = band
    centres = (edges[1:] + edges[:-1]) / 2
    if longest <= edges[0] or shortest >= edges[-1]:
        raise KeyProblem(
            where,
            f"{micrometres(band)} lies outside the channels, {micrometres(edges)}; widen them, or "
            "remove the feature",
        )
    if spectrum.file is not None:
        covered = spectrum.curve.x
        if shortest < covered[0] or longest > covered[-1]:
            raise KeyProblem(
                where,
                f"{micrometres(band)} reaches beyond {spectrum.file}, {micrometres(covered)}, so "
                "an edge has no flux to draw the continuum from; narrow it, or give 'without'",
            )
    if not np.any((centres > shortest) & (centres < longest)):
        raise KeyProblem(
            where,
            f"{micrometres(band)} holds no channel's centre; widen it, or raise resolving_power",
        )


def _are_alike(first: Spectrum, second: Spectrum, edges: Array) -> bool:
    """Tell whether two spectra are the same model, or tables that agree in every channel."""
    if first.file is None or second.file is None:
        return (first.model, first.blackbody) == (second.model, second.blackbody)
    if (first.is_radiance, first.distance) != (second.is_radiance, second.distance):
        return False
    fluxes = first.curve.averages(edges), second.curve.averages(edges)
    return bool(np.allclose(*fluxes, rtol=_SAME_FLUX, atol=0))
