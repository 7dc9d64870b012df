"""What an analysis is told of a scenario: the template, and the planets to look for."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from darkfringe.analysis.fitting.extraction import Basis
from darkfringe.arrays import Array
from darkfringe.config.physical.symmetry import rotational_symmetry
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.template import Template
from darkfringe.sky.planets import PointSource, point_sources


@dataclass(frozen=True, eq=False)
class Target:
    """The instrument's template and the truth that tests and fits are judged by."""

    scenario: Scenario
    optics: Optics
    template: Template
    planets: list[PointSource]

    @classmethod
    def of(cls, scenario: Scenario, centred: bool) -> "Target":
        """`centred` removes each row's mean over time."""
        optics = Optics.of(scenario)
        planets = list(point_sources(scenario.scene, optics).values())
        return cls(scenario, optics, replace(Template.of(optics), centred=centred), planets)

    @property
    def distance(self) -> float | None:
        """Of the system in m, if known."""
        return self.scenario.scene.distance

    @cached_property
    def basis(self) -> Basis:
        """The templates along the true tracks."""
        responses = [self.template.response(planet.track) for planet in self.planets]
        return Basis(np.reshape(responses, (len(self.planets), *self.template.shape)))

    @cached_property
    def signal(self) -> Array:
        """The true model x′, (row, frame)."""
        return self.basis.signal(np.ravel([planet.flux for planet in self.planets]))

    @cached_property
    def signals(self) -> list[Array]:
        """Each planet's part of it."""
        pairs = zip(self.basis.templates, self.planets, strict=True)
        return [Basis(template[None]).signal(planet.flux) for template, planet in pairs]

    @cached_property
    def planet_noise(self) -> Array:
        """The covariance (row, row) that the planets' own photons add to a frame."""
        outputs = Template.of(replace(self.optics, kernels=np.eye(len(self.optics.combiner))))
        means = np.zeros(outputs.shape[:2])
        for planet in self.planets:
            means += planet.flux * outputs.response(planet.track).mean(axis=-1)
        return self.optics.photon_covariance(means)

    @cached_property
    def tolerance(self) -> float:
        """A position is right within half the finest fringe at the band's geometric middle."""
        wavelength = self.template.wavelength
        return self.template.finest_fringe * np.sqrt(wavelength.max() / wavelength.min()) / 2

    @cached_property
    def map_radius(self) -> float:
        """In rad: wide enough for the habitable zone and the planets."""
        star, optics = self.scenario.scene.star, self.optics
        radii = [1.5 * float(np.linalg.norm(planet.position)) for planet in self.planets]
        if star and (zone := star.habitable_zone()):
            radii.append(zone[1] / star.distance)
        fringe = optics.wavelength[0] / optics.baseline_lengths.max()
        visible = optics.field.radius(optics.wavelength[-1], floor=0.01)
        return max(min(max(radii, default=12 * fringe), visible), 4 * fringe)

    @cached_property
    def symmetry(self) -> int:
        """How many positions look alike to the array."""
        return rotational_symmetry(self.scenario)

    def nearest_image(self, position: Array, planet: int) -> Array:
        """Of the positions that look like this one, the nearest to a planet."""
        turned = images(position, self.symmetry)
        return turned[np.linalg.norm(turned - self.planets[planet].position, axis=1).argmin()]

    def misses(self, position: Array) -> Array:
        """How far a position, or one that looks the same, lies from each planet, in rad."""
        turned = images(position, self.symmetry)
        return np.array([np.linalg.norm(turned - p.position, axis=1).min() for p in self.planets])

    def identify(self, positions: Array) -> Array:
        """The number of the planet at each position, or −1. A planet counts once."""
        numbers = np.full(len(positions), -1)
        for index, position in enumerate(positions if self.planets else ()):
            misses = self.misses(position)
            misses[numbers[numbers >= 0]] = np.inf
            if misses.min() < self.tolerance:
                numbers[index] = misses.argmin()
        return numbers


def images(position: Array, symmetry: int) -> Array:
    """(symmetry, ..., 2): positions (..., 2), turned about the star in equal steps."""
    turned = np.multiply.outer(
        np.exp(2j * np.pi * np.arange(symmetry) / symmetry), position @ [1, 1j]
    )
    return np.stack([turned.real, turned.imag], axis=-1)
