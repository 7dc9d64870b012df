"""What is on the sky."""

import math
import re
from typing import Annotated, Any, Literal, Self

from astropy import constants
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo, field_validator, model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import KeyProblem, Model, key, suggestion
from darkfringe.config.physical.files import TableFile, by_wavelength, to_photon_flux, to_wavelength
from darkfringe.config.physical.pointing import Declination, RightAscension
from darkfringe.formats.tables import roles
from darkfringe.formats.tables.choice import Selection

BACKGROUNDS = ("star", "exozodi", "local_zodi", "dark_current")
AU = float(constants.au.value)
SOLAR_LUMINOSITY = float(constants.L_sun.value)
# The effective flux at the empirical habitable zone's edges, as polynomials in T − 5780 K.
_HABITABLE_EDGES = (
    (1.7665, 1.3351e-4, 3.1515e-9, -3.3488e-12),
    (0.324, 5.3221e-5, 1.4288e-9, -1.1049e-12),
)


class Source(Model):
    """Anything that shines."""

    enabled: bool = key("`false` switches the light off and keeps the other keys.", True)


class Spectrum(TableFile):
    """A spectrum: a model, a blackbody or a table."""

    model: Literal["earth"] | None = key("A built-in approximation of Earth.", None)
    blackbody: q.Temperature | None = key("Temperature of a blackbody.", None)
    file: str | None = key("A PSG, LIFEsim, pyRetLIFE, CSV, ECSV or FITS table.", None)
    wavelength_unit: str | None = key(
        "Unit of wavelength, frequency or wavenumber, unless the file gives it.", None
    )
    flux_unit: str | None = key("Unit of the flux or radiance, unless the file gives it.", None)
    wavelength_column: q.Label | None = key("Name or number (from 1) of that column.", None)
    flux_column: q.Label | None = key("Name or number (from 1) of that column.", None)
    distance: q.Distance | None = key("Where the file's flux is seen; the star's by default.", None)
    _is_radiance: bool = PrivateAttr(True)

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        self.exactly_one("model", "blackbody", "file")
        if self.file is None:
            columns = ("wavelength_unit", "flux_unit", "wavelength_column", "flux_column")
            self.forbidden(
                "applies to a file only", "distance", "extension", "ignore_units", *columns
            )
            return self
        reading = self.read(
            self.file,
            info,
            Selection(roles.WAVELENGTH, self.wavelength_column, self.wavelength_unit),
            Selection(roles.FLUX, self.flux_column, self.flux_unit),
        )
        wavelength = to_wavelength(reading.x)
        photons, self._is_radiance = to_photon_flux(reading.y, wavelength)
        self._curve = by_wavelength(wavelength, photons)
        return self

    @property
    def is_radiance(self) -> bool:
        """Whether the spectrum is per steradian, so that the planet's radius sets the flux."""
        return self._is_radiance


class Star(Source):
    """A disc on the axis."""

    radius: Annotated[float, q.Measure("a length", "m", "1 R_sun")] = key("Radius.")
    temperature: q.Temperature = key("Effective temperature.")
    distance: q.Distance = key("Distance of the system.")
    mass: q.Mass | None = key("Mass; gives the period of an orbit.", None)
    luminosity: q.Luminosity | None = key(
        "Sets the exozodi and the habitable zone. By default from radius and temperature.", None
    )
    ra: RightAscension | None = key("ICRS right ascension, for the local zodi.", None)
    dec: Declination | None = key("ICRS declination, for the local zodi.", None)
    limb_darkening: (
        Annotated[float, q.Measure("a number", "", "0.2", high=1, low_allowed=True)] | None
    ) = key("u in I ∝ 1 − u(1 − μ), at the same total flux. By default the disc is uniform.", None)
    spectrum: Spectrum | None = key("By default a blackbody at its temperature.", None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.spectrum and self.spectrum.model:
            raise KeyProblem("spectrum.model", "that is a planet's; give a file")
        if self.ra is not None or self.dec is not None:
            self.required("ra and dec go together", "ra", "dec")
        if self.radius > 1e-5 * self.distance:
            raise KeyProblem("distance", "the star would be over 2 arcsec in radius; check units")
        return self

    @property
    def solar_luminosities(self) -> float:
        """L / L_sun."""
        emitted = 4 * math.pi * self.radius**2 * constants.sigma_sb.value * self.temperature**4
        return float(self.luminosity or emitted) / SOLAR_LUMINOSITY

    def habitable_zone(self) -> tuple[float, float] | None:
        """Inner and outer edge in m, or None where the fit gives no positive flux."""
        excess = self.temperature - 5780
        inner, outer = (sum(c * excess**n for n, c in enumerate(fit)) for fit in _HABITABLE_EDGES)
        if not inner > outer > 0:
            return None
        luminosity = self.solar_luminosities
        return AU * math.sqrt(luminosity / inner), AU * math.sqrt(luminosity / outer)


class Orbit(Model):
    """Keplerian elements in the visual-binary convention."""

    semi_major_axis: Annotated[float, q.Measure("a length", "m", "1 au")] = key("Semi-major axis.")
    eccentricity: Annotated[
        float, q.Measure("a number", "", "0.1", high=0.999, low_allowed=True)
    ] = key("Eccentricity.", 0)
    inclination: q.Angle = key("0 is face-on; below 90° the position angle grows.", "0 deg")
    ascending_node: q.Angle = key("Position angle Ω of the node, east of north.", "0 deg")
    argument_of_periapsis: q.Angle = key("The planet's ω, counted from the node.", "0 deg")
    mean_anomaly: q.Angle | None = key("At the start of the observation; 0 by default.", None)
    true_anomaly: q.Angle | None = key("In place of `mean_anomaly`.", None)
    period: q.Duration | None = key("By default from the star's mass.", None)

    @model_validator(mode="after")
    def _one_anomaly(self) -> Self:
        if self.true_anomaly is not None:
            self.exactly_one("mean_anomaly", "true_anomaly")
        return self


class Planet(Source):
    """A point source, at rest or on an orbit."""

    spectrum: Spectrum = key("Its spectrum.")
    radius: q.Radius | None = key("Radius; not needed with a flux from a file.", None)
    separation: q.Separation | None = key("Projected or angular distance from the star.", None)
    position_angle: q.Angle = key("East of north.", "0 deg")
    orbit: Orbit | None = key("In place of separation and position angle; it then moves.", None)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.exactly_one("separation", "orbit")
        if self.orbit:
            self.forbidden("the orbit sets the position", "position_angle")
        if self.spectrum.is_radiance:
            self.required("the radius turns this spectrum into a flux", "radius")
        return self


def _without_zodi(level: Any) -> Any:
    return re.sub(r"\s*zodis?$", "", level) if isinstance(level, str) else level


class Exozodi(Source):
    """An optically thin dust disc (Kennedy et al. 2015)."""

    level: Annotated[q.NonNegative, BeforeValidator(_without_zodi)] = key(
        "Surface density in zodis."
    )
    inclination: (
        Annotated[float, q.Measure("an angle", "rad", "60 deg", high=math.pi, low_allowed=True)]
        | None
    ) = key("0, the default, is face-on.", None)
    position_angle: q.Angle | None = key("Of the major axis, east of north; 0 by default.", None)
    offset: tuple[q.SignedSeparation, q.SignedSeparation] | None = key(
        "`[east, north]` of the disc's centre from the star, as lengths or angles. The calibration "
        "has a centred disc, unless `calibrator` gives an offset.",
        None,
    )

    @property
    def is_offset(self) -> bool:
        """Whether it shines, and not symmetrically about the star."""
        return self.enabled and self.level > 0 and any(one.value for one in self.offset or ())


class LocalZodi(Source):
    """The Solar System's dust; without angles, placed by the star's RA, Dec and the date."""

    relative_longitude: q.Angle | None = key("Ecliptic longitude less the Sun's.", None)
    latitude: q.Latitude | None = key("Ecliptic latitude.", None)
    model: Literal["paper", "lifesim"] | None = key(
        "By default `paper`, as Huber et al. 2025 print it. `lifesim` is brighter in the ecliptic.",
        None,
    )


class Scene(Model):
    """Every source may be left out."""

    star: Star | None = key("The host star, which also gives the distance.", None)
    planets: dict[q.Title, Planet] = key("Planets by name.", {})
    exozodi: Exozodi | None = key("Dust around the star.", None)
    local_zodi: LocalZodi | None = key("Dust around the Sun.", None)

    @field_validator("planets", mode="before")
    @classmethod
    def _no_reserved_names(cls, planets: Any) -> Any:
        for name in planets if isinstance(planets, dict) else ():
            if name in BACKGROUNDS:
                raise KeyProblem(
                    (name,), "this is a source, not a planet; indent it less, or rename it"
                )
            if planets[name] is None:
                others = [other for other in planets if planets[other] is not None]
                raise KeyProblem(
                    (name,), f"there is no such planet to remove; {suggestion(name, others)}"
                )
        return planets

    @model_validator(mode="after")
    def _star_where_needed(self) -> Self:
        needy = ["the exozodi"] if self.exozodi and self.exozodi.enabled else []
        for name, planet in self.active_planets.items():
            projected = planet.separation is None or planet.separation.unit == "m"
            if projected or planet.spectrum.is_radiance or planet.spectrum.distance:
                needy.append(f"planet {name}")
            if self.star and planet.orbit and not (planet.orbit.period or self.star.mass):
                raise KeyProblem("star.mass", f"missing; the orbit of {name} needs it, or a period")
        if needy and self.star is None:
            raise KeyProblem(
                "star",
                f"missing; {needy[0]} needs its distance. To switch the starlight off, keep the "
                "star and give it 'enabled: false'",
            )
        return self

    @property
    def active_planets(self) -> dict[str, Planet]:
        """The planets that are switched on."""
        return {name: planet for name, planet in self.planets.items() if planet.enabled}

    @property
    def distance(self) -> float | None:
        """Distance of the system in m, if known."""
        return self.star.distance if self.star else None
