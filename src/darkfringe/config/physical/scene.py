"""The keys under `scene`: the star, its planets, its dust disc and the Solar System's dust.

These models only describe the sources, in SI units. `darkfringe.sky` computes their light; see
docs/model.md, "Sources".
"""

import math
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from astropy import constants
from pydantic import (
    BeforeValidator,
    ModelWrapValidatorHandler,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import KeyProblem, Location, Model, key, shorthand, suggestion
from darkfringe.config.physical.pointing import Declination, RightAscension
from darkfringe.config.physical.tables.files import TableFile, by_wavelength
from darkfringe.config.physical.tables.named_stars import CatalogueEntry, CatalogueFile, look_up
from darkfringe.config.physical.tables.spectral_units import to_photon_flux, to_wavelength
from darkfringe.formats.curves import quantities
from darkfringe.formats.curves.choice import Selection

# Results list these sources beside the planets, so no planet may have one of these names.
BACKGROUNDS = ("star", "exozodi", "local_zodi", "dark_current")
AU = float(constants.au.value)  # m
SOLAR_LUMINOSITY = float(constants.L_sun.value)  # W

# The coefficients (S₀, a, b, c) of `Star.habitable_zone`, as PHRINGE has them.
_INNER_EDGE_FIT = (1.7665, 1.3351e-4, 3.1515e-9, -3.3488e-12)
_OUTER_EDGE_FIT = (0.324, 5.3221e-5, 1.4288e-9, -1.1049e-12)
_FIT_TEMPERATURE = 5780  # K
# No star but the Sun looks larger than this, 2 arcsec; such a value comes from a wrong unit.
_MAX_ANGULAR_RADIUS = 1e-5  # rad

_StellarRadius = Annotated[float, q.Measure("a length", "m", "1 R_sun")]
_LimbDarkening = Annotated[float, q.Measure("a number", "", "0.2", high=1, low_allowed=True)]
_SemiMajorAxis = Annotated[float, q.Measure("a length", "m", "1 au")]
_Eccentricity = Annotated[float, q.Measure("a number", "", "0.1", high=0.999, low_allowed=True)]
_DiscInclination = Annotated[
    float, q.Measure("an angle", "rad", "60 deg", high=math.pi, low_allowed=True)
]


class Source(Model):
    """The base class of everything in the scene that shines."""

    enabled: bool = key("With `false`, this source gives no light but keeps its other keys.", True)


class Spectrum(TableFile):
    """The spectrum of a planet or star: a built-in model, a blackbody or a table.

    Only a table has a `curve`. It is in ph/s/m²/µm against wavelength in m, and also per sr if
    `is_radiance`.
    """

    model: Literal["earth"] | None = key(
        "A built-in approximation of Earth's thermal spectrum, for a planet. Give one of `model`, "
        "`blackbody` and `file`.",
        None,
    )
    blackbody: q.Temperature | None = key("The temperature of a blackbody spectrum.", None)
    file: str | None = key(
        "The path of a table of the spectrum: from PSG, LIFEsim or pyRetLIFE, or in CSV, FITS or "
        "another usual format.",
        None,
    )
    wavelength_unit: str | None = key(
        "The unit of the wavelengths, frequencies or wavenumbers, if the file does not state it.",
        None,
    )
    flux_unit: str | None = key(
        "The unit of the flux or radiance, such as `Jy`, if the file does not state it.", None
    )
    wavelength_column: q.Label | None = key(
        "The heading of the wavelengths' column, or its number from 1.", None
    )
    flux_column: q.Label | None = key(
        "The heading of the flux's column, or its number from 1.", None
    )
    distance: q.Distance | None = key(
        "The distance from which the file's flux is seen. By default it is the star's distance.",
        None,
    )
    _is_radiance: bool = PrivateAttr(True)

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        self.exactly_one("model", "blackbody", "file")
        if self.file is None:
            self.forbidden(
                "applies to a file only",
                "distance",
                "extension",
                "ignore_units",
                "wavelength_unit",
                "flux_unit",
                "wavelength_column",
                "flux_column",
            )
            return self
        reading = self.read(
            self.file,
            info,
            Selection(quantities.WAVELENGTH, self.wavelength_column, self.wavelength_unit),
            Selection(quantities.FLUX, self.flux_column, self.flux_unit),
        )
        wavelength = to_wavelength(reading.x)
        photons, self._is_radiance = to_photon_flux(reading.y, wavelength)
        self._curve = by_wavelength(wavelength, photons)
        return self

    @property
    def is_radiance(self) -> bool:
        """Whether the spectrum is per sr, as a model or a blackbody always is.

        A body of radius R at the distance d then has the flux π(R/d)² times this spectrum.
        """
        return self._is_radiance


class Star(Source):
    """The host star: a disc at the centre of the field, on which the array is nulled."""

    name: str | None = shorthand(
        "The [name of a nearby star](../docs/presets.md#stars-by-name), such as `tau Cet`. It "
        "gives the radius, temperature, distance, mass, `ra` and `dec`, unless you write them."
    )
    catalogue: CatalogueFile | None = shorthand(
        "Your own table in which to look up `name`, in place of the built-in one."
    )
    radius: _StellarRadius = key("The star's radius.")
    temperature: q.Temperature = key("The star's effective temperature.")
    distance: q.Distance = key("The distance from us to the star and its planets.")
    mass: q.Mass | None = key(
        "The star's mass. It is needed only for an orbit that has no `period`.", None
    )
    luminosity: q.Luminosity | None = key(
        "The luminosity that sets the exozodi's size and temperature, and the habitable zone. By "
        "default it follows from the radius and the temperature.",
        None,
    )
    ra: RightAscension | None = key(
        "The right ascension (ICRS), such as `01h44m04s`. With `dec` and `observation.date`, it "
        "sets the brightness of the local zodi.",
        None,
    )
    dec: Declination | None = key("The declination (ICRS), such as `-15d56m15s`.", None)
    limb_darkening: _LimbDarkening | None = key(
        "The coefficient u of the linear law I ∝ 1 − u(1 − μ), which keeps the total flux. By "
        "default the disc is uniform.",
        None,
    )
    spectrum: Spectrum | None = key(
        "The star's spectrum. By default it is a blackbody at the star's temperature.", None
    )
    _entry: CatalogueEntry | None = PrivateAttr(None)

    @model_validator(mode="wrap")
    @classmethod
    def _over_the_catalogue(
        cls, data: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if isinstance(data, str):
            raise ValueError(f"expected a mapping, such as {{name: tau Cet}}; not {data!r:.60}")
        if not isinstance(data, Mapping) or data.get("name") is None:
            return validate(data)
        entry = look_up(data, info.context or {})
        star = validate({**data, **entry.values})
        star._entry = entry
        return star

    @property
    def entry(self) -> CatalogueEntry | None:
        """What the catalogue says of the star, or None if it is not given by name."""
        return self._entry

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.spectrum is not None and self.spectrum.model is not None:
            raise KeyProblem("spectrum.model", "that is a planet's; give a file")
        if self.catalogue is not None:
            self.required("a catalogue serves to look up a name", "name")
        if self.ra is not None or self.dec is not None:
            self.required("ra and dec go together", "ra", "dec")
        if self.radius > _MAX_ANGULAR_RADIUS * self.distance:
            raise KeyProblem("distance", "the star would be over 2 arcsec in radius; check units")
        return self

    @property
    def solar_luminosities(self) -> float:
        """The luminosity L in units of the Sun's: as given, or else L = 4πR²σT⁴."""
        luminosity = self.luminosity
        if luminosity is None:
            area = 4 * math.pi * self.radius**2
            luminosity = area * constants.sigma_sb.value * self.temperature**4
        return float(luminosity) / SOLAR_LUMINOSITY

    def habitable_zone(self) -> tuple[float, float] | None:
        """Return the radii in m of the inner and the outer edge of the empirical habitable zone.

        An edge lies at √(L/S) au, with L in solar units. S is the flux that a planet receives
        there, relative to Earth's, and is a fit in Δ = T − 5780 K:

            S = S₀ + aΔ + bΔ² + cΔ³

        Returns None for a star so hot that the fits give no zone. See docs/model.md, "Conventions".
        """
        delta = self.temperature - _FIT_TEMPERATURE
        inner_flux = _polynomial(_INNER_EDGE_FIT, delta)
        outer_flux = _polynomial(_OUTER_EDGE_FIT, delta)
        if not inner_flux > outer_flux > 0:
            return None
        luminosity = self.solar_luminosities
        return AU * math.sqrt(luminosity / inner_flux), AU * math.sqrt(luminosity / outer_flux)


def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """Return Σ_n c_n xⁿ, with the constant term first in `coefficients`."""
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


class Orbit(Model):
    """A planet's Keplerian elements, in the convention of visual binaries."""

    semi_major_axis: _SemiMajorAxis = key("The semi-major axis of the orbit.")
    eccentricity: _Eccentricity = key("The eccentricity, which is 0 for a circle.", 0)
    inclination: q.Angle = key(
        "The tilt of the orbit: 0° is face-on and 90° edge-on. Below 90°, the planet's position "
        "angle grows with time.",
        "0 deg",
    )
    ascending_node: q.Angle = key(
        "The position angle Ω of the ascending node, from north through east.", "0 deg"
    )
    argument_of_periapsis: q.Angle = key(
        "The angle ω from the ascending node to the periapsis of the planet, not of the star.",
        "0 deg",
    )
    mean_anomaly: q.Angle | None = key(
        "The mean anomaly at the start of the observation. By default it is 0, at periapsis.", None
    )
    true_anomaly: q.Angle | None = key(
        "The true anomaly at the start of the observation, in place of `mean_anomaly`.", None
    )
    period: q.Duration | None = key(
        "The orbital period. By default it follows from the star's mass.", None
    )

    @model_validator(mode="after")
    def _at_most_one_anomaly(self) -> Self:
        if self.true_anomaly is not None:
            self.exactly_one("mean_anomaly", "true_anomaly")
        return self


class Feature(Model):
    """A feature of a planet's spectrum, such as a molecule's band, whose detection is asked for."""

    without: Spectrum | None = key(
        "The planet's spectrum without the feature. Give this or `band`.", None
    )
    band: tuple[q.Wavelength, q.Wavelength] | None = key(
        "The shortest and the longest wavelength of the feature. Without it, the spectrum would "
        "be a power law between its values at these two.",
        None,
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.exactly_one("without", "band")
        if self.band is not None and self.band[0] >= self.band[1]:
            raise KeyProblem("band", "give the shorter wavelength first")
        return self


class Planet(Source):
    """A planet: a point source that is at rest on the sky, or on an orbit."""

    spectrum: Spectrum = key("The planet's spectrum.")
    radius: q.Radius | None = key(
        "The planet's radius. It is not needed, and has no effect, if the spectrum is a file of "
        "fluxes rather than of radiances.",
        None,
    )
    separation: q.Separation | None = key(
        "The distance from the star, as a projected length (`1 au`) or an angle (`100 mas`). Give "
        "this or `orbit`.",
        None,
    )
    position_angle: q.Angle = key(
        "The direction from the star to the planet, from north through east.", "0 deg"
    )
    orbit: Orbit | None = key(
        "An orbit along which the planet moves, in place of `separation` and `position_angle`.",
        None,
    )
    features: dict[q.FreeName, Feature] | None = key(
        "The spectral features to look for, each under a name of your choice. They change no "
        "counts.",
        None,
    )

    @property
    def spectra(self) -> dict[Location, Spectrum]:
        """Its own spectrum, and those without each feature, by the path of their key."""
        spectra: dict[Location, Spectrum] = {("spectrum",): self.spectrum}
        for name, feature in (self.features or {}).items():
            if feature.without is not None:
                spectra["features", name, "without"] = feature.without
        return spectra

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.exactly_one("separation", "orbit")
        if self.orbit is not None:
            self.forbidden("the orbit sets the position", "position_angle")
        if any(spectrum.is_radiance for spectrum in self.spectra.values()):
            self.required("the radius turns this spectrum into a flux", "radius")
        return self


def _needs_distance(planet: Planet) -> bool:
    """Tell whether a planet's position on the sky, or its flux, depends on the star's distance."""
    is_placed_by_angle = planet.separation is not None and planet.separation.unit == "rad"
    has_flux_as_observed = all(
        not spectrum.is_radiance and spectrum.distance is None
        for spectrum in planet.spectra.values()
    )
    return not (is_placed_by_angle and has_flux_as_observed)


def _strip_zodi_unit(level: Any) -> Any:
    """Turn "3 zodi" into "3", since astropy knows no such unit."""
    if isinstance(level, str):
        return re.sub(r"\s*zodis?$", "", level)
    return level


class Exozodi(Source):
    """The optically thin disc of dust around the star, in the model of Kennedy et al. 2015."""

    level: Annotated[q.NonNegative, BeforeValidator(_strip_zodi_unit)] = key(
        "The dust's surface density in zodis, that is, in multiples of the Solar System's."
    )
    inclination: _DiscInclination | None = key(
        "The tilt of the disc. By default it is 0°, which is face-on.", None
    )
    position_angle: q.Angle | None = key(
        "The direction of a tilted disc's major axis, from north through east. By default it is "
        "0°.",
        None,
    )
    offset: tuple[q.SignedSeparation, q.SignedSeparation] | None = key(
        "The position `[east, north]` of the disc's centre relative to the star, as lengths or "
        "angles. The calibration has a centred disc, unless `calibrator` gives an offset.",
        None,
    )

    @property
    def is_offset(self) -> bool:
        """Whether the disc shines and is off centre, so that it can mimic a planet."""
        if not self.enabled or self.level == 0 or self.offset is None:
            return False
        east, north = self.offset
        return east.value != 0 or north.value != 0


class LocalZodi(Source):
    """The Solar System's dust, which is a uniform foreground.

    Its brightness depends on the direction relative to the Sun. An angle that is not given
    follows from the star's coordinates and the date; see `setup.zodi_pointing`.
    """

    relative_longitude: q.Angle | None = key(
        "The star's ecliptic longitude minus the Sun's. Without it, both angles follow from "
        "`observation.date` and the star's `name`, or its `ra` and `dec`.",
        None,
    )
    latitude: q.Latitude | None = key(
        "The star's ecliptic latitude. By default it follows from the star's coordinates.", None
    )
    model: Literal["paper", "lifesim"] | None = key(
        "The formula for the brightness. The default, `paper`, is as Huber et al. 2025 print it. "
        "`lifesim` is LIFEsim's, which is brighter in the ecliptic.",
        None,
    )


class Scene(Model):
    """All that is on the sky. Each source may be left out, but most need the star's distance."""

    star: Star | None = key("The host star, which also gives the system's distance.", None)
    planets: dict[q.FreeName, Planet] = key("The planets, each under a name of your choice.", {})
    exozodi: Exozodi | None = key("The exozodiacal dust: a warm disc around the star.", None)
    local_zodi: LocalZodi | None = key(
        "The Solar System's zodiacal dust, through which the instrument looks.", None
    )

    @field_validator("planets", mode="before")
    @classmethod
    def _usable_planet_names(cls, planets: Any) -> Any:
        if not isinstance(planets, dict):
            return planets
        for name, planet in planets.items():
            if name in BACKGROUNDS:
                raise KeyProblem(
                    (name,), "this is a source, not a planet; indent it less, or rename it"
                )
            # A null that has survived the merging with `base` found nothing to remove there.
            if planet is None:
                existing = [other for other in planets if planets[other] is not None]
                raise KeyProblem(
                    (name,), f"there is no such planet to remove; {suggestion(name, existing)}"
                )
        return planets

    @model_validator(mode="after")
    def _distance_is_known(self) -> Self:
        if self.star is not None:
            return self
        needing_distance = []
        if self.exozodi is not None and self.exozodi.enabled:
            needing_distance.append("the exozodi")
        for name, planet in self.active_planets.items():
            if _needs_distance(planet):
                needing_distance.append(f"planet {name}")
        if needing_distance:
            raise KeyProblem(
                "star",
                f"missing; {needing_distance[0]} needs its distance. To switch the starlight off, "
                "keep the star and give it 'enabled: false'",
            )
        return self

    @model_validator(mode="after")
    def _periods_are_known(self) -> Self:
        if self.star is None or self.star.mass is not None:
            return self
        for name, planet in self.active_planets.items():
            if planet.orbit is not None and planet.orbit.period is None:
                raise KeyProblem("star.mass", f"missing; the orbit of {name} needs it, or a period")
        return self

    @property
    def active_planets(self) -> dict[str, Planet]:
        """The planets that are enabled, by name."""
        return {name: planet for name, planet in self.planets.items() if planet.enabled}

    @property
    def distance(self) -> float | None:
        """The distance of the system in m, or None if there is no star."""
        return self.star.distance if self.star else None
