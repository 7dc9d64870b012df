"""Unit names as people write them."""

import re
import warnings
from functools import lru_cache

from astropy import units as u

PHOTON_FLUX = u.ph / u.s / u.m**2 / u.um
_SPELLINGS = {
    "um": "microns micrometer micrometers micrometre micrometres UM MICRON Micron Microns",
    "nm": "nanometers nanometre nanometres",
    "m": "meters metre metres",
    "AA": "angstroms Angstroms Å",
    "s": "sec secs seconds",
    "min": "mins minutes",
    "h": "hrs hours",
    "d": "days",
    "week": "weeks",
    "yr": "years",
    "deg": "degrees",
    "rad": "radians",
    "arcsec": "arcsecs arcseconds",
    "pc": "parsecs",
    "lyr": "ly",
    "AU": "Au",
    "K": "kelvins",
    "ph": "photons phot",
    "electron": "electrons",
    "erg": "ergs",
    "R_sun": "rsun r_sun R_Sun RSun",
    "M_sun": "msun m_sun M_Sun MSun",
    "L_sun": "lsun l_sun L_Sun LSun",
    "R_earth": "rearth r_earth R_Earth REarth Re R_E",
    "R_jup": "rjup r_jup R_Jup RJup",
}
_CANONICAL = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_SYMBOLS = str.maketrans({"µ": "u", "μ": "u", "°": "deg", '"': "arcsec", "″": "arcsec", "·": " "})


@lru_cache(maxsize=512)
def parse_unit(text: str) -> u.UnitBase:
    """Read a unit such as `µm`, `days` or `W/sr/m2/um`; raise ValueError if it is none."""
    plain = re.sub(r"\be-(?!\d)", "electron", text.strip().translate(_SYMBOLS))
    plain = re.sub(r"[A-Za-zÅ_]+", lambda word: _CANONICAL.get(word[0], word[0]), plain)
    if plain == "ppm":
        return u.Unit(1e-6)
    try:
        with warnings.catch_warnings():
            # Several slashes are discouraged in FITS, but are how this field writes fluxes.
            warnings.simplefilter("ignore", u.UnitsWarning)
            unit = u.Unit(plain)
    except (ValueError, TypeError, ArithmeticError, RecursionError):
        unit = None
    if not isinstance(unit, u.UnitBase):
        raise ValueError(f"{text!r} is not a known unit")
    return unit
