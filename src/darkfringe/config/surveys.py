"""Surveys: how many planets of a population a mission finds."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from astropy import constants

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import KeyProblem, Model, key
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.physical.files import locate
from darkfringe.config.physical.pointing import ecliptic_latitudes
from darkfringe.config.physical.scene import AU, SOLAR_LUMINOSITY, Star
from darkfringe.errors import ConfigError
from darkfringe.formats.population.reader import MAX_POPULATION_BYTES, Population, read_population
from darkfringe.formats.text import read_bytes

_SOLAR_TEMPERATURE, _HABITABLE_RADII = 5780.0, (0.5, 1.5)  # as in P-Pop and LIFEsim


class PopulationFile(Model):
    """A table with a planet in each row."""

    file: str = key("A P-Pop table, or CSV, ECSV or FITS with its columns.")
    extension: q.Label | None = key("Name or number of the table, in a FITS file of several.", None)
    universes: q.Count | None = key("How many were drawn; by default the highest number + 1.", None)


class Survey(Model):
    """A search among the stars of a population."""

    population: PopulationFile = key("The stars and their planets, in many universes.")
    scenarios: tuple[q.Name, ...] | None = key("The instruments; by default all.", None)
    analyses: tuple[q.Name, ...] | None = key("By default all that apply to each scenario.", None)
    snr: q.Positive = key("The achieved signal-to-noise that counts as a detection.", 7)
    search_time: q.Duration = key("Of the whole search.", "2.5 yr")
    slew_time: Annotated[float, q.Measure("a time", "s", "10 h", low_allowed=True)] = key(
        "Spent once on each star that is visited.", "10 h"
    )
    duty_cycle: Annotated[float, q.Measure("a fraction", "", "0.8", high=1)] = key(
        "The share of the search time left for slews and integration.", 0.8
    )
    optimise_for: Literal["habitable", "all"] = key(
        "The planets that the schedule seeks.", "habitable"
    )


@dataclass(frozen=True, eq=False)
class Catalogue:
    """A population as it was read, and what follows from it."""

    population: Population
    sha256: str
    universes: int

    @classmethod
    def read(cls, settings: PopulationFile, document: Document) -> "Catalogue":
        """Raises `KeyProblem`."""
        path = document.copies.get(settings.file) or locate(
            settings.file, document.path.absolute().parent
        )
        try:
            raw = read_bytes(path, MAX_POPULATION_BYTES)
            population = read_population(raw, settings.extension)
        except ConfigError as error:
            raise KeyProblem("file", str(error)) from None
        except ValueError as error:
            raise KeyProblem("file", f"{settings.file}: {error}") from None
        numbers = np.unique(population.planets.universe)
        if settings.universes is None and numbers[0] > 0:
            raise KeyProblem(
                "universes",
                f"missing; {settings.file} starts at universe {numbers[0]} and not at 0, so "
                "say how many it stands for",
            )
        if (universes := settings.universes or int(numbers[-1]) + 1) < len(numbers):
            raise KeyProblem("universes", f"is too few: {settings.file} has {len(numbers)}")
        return cls(population, hashlib.sha256(raw).hexdigest(), universes)

    @cached_property
    def stars(self) -> list[Star]:
        """In SI units."""
        own = self.population.stars
        return [
            Star.model_construct(
                radius=radius * constants.R_sun.value,
                temperature=temperature,
                distance=distance * constants.pc.value,
                luminosity=radius**2 * (temperature / _SOLAR_TEMPERATURE) ** 4 * SOLAR_LUMINOSITY,
            )
            for radius, temperature, distance in np.c_[
                own.radius, own.temperature, own.distance
            ].tolist()
        ]

    @cached_property
    def latitudes(self) -> Array:
        """Each star's ecliptic latitude in rad."""
        return ecliptic_latitudes(self.population.stars.ra, self.population.stars.dec)

    @cached_property
    def zones(self) -> Array:
        """The edges (star, 2) of the habitable zones in au; NaN for a star too hot for the fit."""
        return np.array([star.habitable_zone() or (np.nan, np.nan) for star in self.stars]) / AU

    @cached_property
    def is_habitable(self) -> Array:
        """For each planet: of about Earth's size, and with its orbit in the zone."""
        planets, (small, large) = self.population.planets, _HABITABLE_RADII
        inner, outer = self.zones[planets.host].T
        inside = (planets.semi_major_axis > inner) & (planets.semi_major_axis < outer)
        return inside & (planets.radius >= small) & (planets.radius <= large)

    @cached_property
    def rows(self) -> list[Array]:
        """Each star's planets."""
        host = self.population.planets.host
        return np.split(np.argsort(host, kind="stable"), np.cumsum(np.bincount(host))[:-1])
