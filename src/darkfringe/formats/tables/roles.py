"""What a column may stand for, and how its heading shows that: by whole words and by units."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from astropy import units as u

from darkfringe.formats.units import PHOTON_FLUX

# Words that make a column something about a quantity, and not the quantity.
_ERROR = "err|errs|error|errors|sig|sigma|unc|uncert|uncertainty|std|stdev|stddev|var|variance|ivar"
_ASIDE = re.compile(
    rf"(flux|f|wave|psd|qe)?({_ERROR})(flux)?|[ed](flux|wave|lam|lambda|wl)|e|δλ|snr|weight"
    "|(bin|band|half)?width|fwhm|delta|resolution|lo|low|lower|hi|high|upper|min|max|edge|start|end"
    "|index|id|row|unnamed|flags?|quality|dq|mask"
)
_LOGARITHM = re.compile(r"(log|lg|ln)(flux|lam|wave|f)?|dex|mag|magnitude|abmag|db")
# Light that is not the planet's.
FOREIGN = re.compile(r"star|stellar|sun|solar|host|(exo)?zodi(acal)?|dust|background|sky|continuum")


@dataclass(frozen=True)
class Role:
    """`prefix` starts the keys that concern it; `others` are words for other quantities."""

    prefix: str
    names: re.Pattern[str]
    takes: Callable[[u.UnitBase], bool]
    others: re.Pattern[str]

    def is_named_in(self, words: list[str]) -> bool:
        """Whether any word is one of its names."""
        return any(map(self.names.fullmatch, words))

    def is_ruled_out_by(self, words: list[str]) -> bool:
        """Whether the words speak of an error, a limit or another quantity."""
        return any(_ASIDE.fullmatch(word) or self.others.fullmatch(word) for word in words)


def is_logarithm(words: list[str]) -> bool:
    """Whether the words speak of a logarithm or of magnitudes."""
    return any(map(_LOGARITHM.fullmatch, words))


def _is_spectral_flux(unit: u.UnitBase) -> bool:
    kinds = (PHOTON_FLUX, PHOTON_FLUX / u.ph, u.ph / u.s / u.m**2 / u.Hz, u.ph / u.s / u.m)
    energies = (u.W / u.m**3, u.Jy, u.W / u.m)
    return any(unit.is_equivalent((kind, kind / u.sr)) for kind in (*kinds, *energies))


def _is_density(unit: u.UnitBase) -> bool:
    densities = tuple(base**2 / u.Hz for base in (u.one, u.m, u.rad))
    return bool(unit.is_equivalent(densities) or (unit**2).is_equivalent(densities))


_FLUXES = "flux(es)?|(ir)?radiance|intensity|f|f(nu|lam|lambda|λ|ν)|sed|total"
WAVELENGTH = Role(
    "wavelength",
    re.compile(r"(wave|lambda|freq)\w*|wav|wl|wvl|wlen|lam|λ|nu|ν|wn|wellenlänge"),
    lambda unit: bool(unit.is_equivalent((u.m, u.Hz, 1 / u.m))),
    re.compile(_FLUXES),
)
FREQUENCY = Role(
    "frequency",
    re.compile(r"freq\w*|f|nu|ν"),
    lambda unit: bool(unit.is_equivalent(u.Hz)),
    re.compile("psd|asd"),
)
FLUX = Role(
    "flux",
    re.compile(_FLUXES),
    _is_spectral_flux,
    re.compile("noise|contrast|ratio|albedo|temperature|depth|time"),
)
EFFICIENCY = Role(
    "value",
    re.compile(r"(through|trans|effic)\w*|d?qe|quantum|eff|total"),
    lambda unit: bool(unit.is_equivalent(u.one)),
    re.compile("noise|temperature"),
)
DENSITY = Role("psd", re.compile("psd|asd|power"), _is_density, re.compile("cumulative|rms"))
