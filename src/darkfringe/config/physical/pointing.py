"""Where the star stands relative to the Sun on a given date."""

import re
import warnings
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q

_SEXAGESIMAL = re.compile(r"([+-]?)(\d+)([hd°: ])\s*(\d+)[m': ]\s*(\d+(?:\.\d*)?)[s\"]?")
_HOURS = re.compile(r"(\d+(?:\.\d*)?) ?h(?:ours?|r)?(?: ?(\d+(?:\.\d*)?) ?m(?:in)?)?")


def _from_sexagesimal(value: Any, hours: bool) -> Any:
    """Catalogues write `01h44m04s` or `01 44 04`; a right ascension is then in hours."""
    if hours and (short := _HOURS.fullmatch(str(value).strip())):
        whole, minutes = float(short[1]), float(short[2] or 0)
        if whole >= 24 or minutes >= 60:
            raise ValueError(f"{value!r} is impossible; check its hours and minutes")
        return f"{15 * (whole + minutes / 60)!r} deg"
    if not (isinstance(value, str) and (match := _SEXAGESIMAL.fullmatch(value.strip()))):
        return value
    whole, minutes, seconds = (float(match[i]) for i in (2, 4, 5))
    in_hours = match[3] == "h" or (hours and match[3] in ": ")
    if minutes >= 60 or seconds >= 60 or (in_hours and whole >= 24):
        raise ValueError(f"{value!r} is impossible; check its hours, minutes and seconds")
    return f"{match[1]}{(whole + minutes / 60 + seconds / 3600) * (15 if in_hours else 1)!r} deg"


def _date(value: Any) -> datetime:
    try:
        moment = datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"expected a date such as '2040-03-21', not {value!r:.60}") from None
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


RightAscension = Annotated[q.Angle, BeforeValidator(lambda text: _from_sexagesimal(text, True))]
Declination = Annotated[q.Latitude, BeforeValidator(lambda text: _from_sexagesimal(text, False))]
Date = Annotated[datetime, "a date", PlainValidator(_date), PlainSerializer(datetime.isoformat)]


def ecliptic_pointing(ra: float, dec: float, start: datetime, after: float) -> tuple[float, float]:
    """Longitude relative to the Sun and latitude (rad), `after` seconds from `start`."""
    from astropy.coordinates import GeocentricMeanEcliptic, SkyCoord, get_sun
    from astropy.time import Time
    from astropy.utils import iers

    # Leap seconds are far below what the zodi resolves, and must not start a download.
    with warnings.catch_warnings(), iers.conf.set_temp("auto_download", False):
        warnings.simplefilter("ignore")
        time = Time(start + timedelta(seconds=after), scale="tt")
        ecliptic = GeocentricMeanEcliptic(equinox=time, obstime=time)
        star = SkyCoord(ra, dec, unit="rad").transform_to(ecliptic)
        sun = get_sun(time).transform_to(ecliptic)
    return float(star.lon.rad - sun.lon.rad), float(star.lat.rad)


def ecliptic_latitudes(ra: Array, dec: Array) -> Array:
    """In rad, from ICRS degrees."""
    from astropy.coordinates import SkyCoord

    return SkyCoord(ra, dec, unit="deg").barycentricmeanecliptic.lat.rad
