"""The settings of a sensitivity curve."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import KeyProblem, key, suggestion
from darkfringe.config.physical.setup import Setup
from darkfringe.config.studies.ranges import Values, listed
from darkfringe.config.studies.study import Study, Variation


class Sensitivity(Study):
    """The smallest detectable radius, and the detection probability, against separation."""

    varying_key: ClassVar[str] = "separations"

    separations: Values = key("The planet's projected distances or angles: a list or a range.")
    planet: q.FreeName | None = key(
        "The planet to move, by default the first. The others are removed.", None
    )
    detection_probability: q.Probability = key(
        "The probability from which a planet counts as detectable.", 0.9
    )

    def variation_at(
        self, scenario: Setup, separation: Any, radius: float | None = None
    ) -> Variation:
        """Describe the planet alone at a separation and, if one is given, with a radius in m."""
        planets = scenario.scene.active_planets
        chosen = self.planet or next(iter(planets), None)
        if chosen not in planets:
            raise KeyProblem("planet", f"no such planet; {suggestion(chosen, planets)}")
        if not planets[chosen].spectrum.is_radiance:
            raise KeyProblem("planet", "its spectrum is a flux, which no radius scales")
        changes: dict[str, Any] = {other: None for other in planets if other != chosen}
        changes[chosen] = {"separation": separation}
        if radius:
            changes[chosen]["radius"] = f"{radius!r} m"
        return {"scene.planets": changes}

    def known_variations(self, scenario: Setup) -> list[Variation]:
        """List the planet, as it is configured, at each separation."""
        return [self.variation_at(scenario, separation) for separation in listed(self.separations)]

    @model_validator(mode="after")
    def _has_separations(self) -> Self:
        if not self.separations:
            raise KeyProblem("separations", "give at least one")
        return self
