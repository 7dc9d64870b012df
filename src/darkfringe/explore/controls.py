"""The page's controls, each of which stands for one key of the configuration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from darkfringe.config.parsing.presets import PRESETS
from darkfringe.wording import PERTURBATION_UNITS

# The path to a key, such as ("scene", "star", "radius").
Keys = tuple[str, ...]

# The round numbers at which a slider stops within each power of ten.
_ROUND_NUMBERS = (1, 1.2, 1.5, 1.8, 2, 2.5, 3, 3.5, 4, 5, 6, 7, 8, 9)
# By kind of perturbation, the range of its slider in the unit of `PERTURBATION_UNITS`.
_RMS_RANGES = {
    "amplitude": (0.001, 10),
    "piston": (0.01, 100),
    "polarization": (0.01, 100),
    "position": (0.01, 100),
    "gain": (0.0001, 1),
}
_MEASURED = ("psd", "series")  # the keys that give a perturbation from a table
# The ripples that are offered even if the file has none. docs/realistic.md uses this length.
_RIPPLES = {
    "amplitude_ripple": {"kind": "amplitude", "rms": "0", "correlation_length": "0.3"},
    "piston_ripple": {"kind": "piston", "rms": "0", "correlation_length": "0.3"},
}


@dataclass(frozen=True)
class Control:
    """A text box, with or without a slider, or else a choice.

    Attributes
    ----------
    label
        What the page calls it.
    keys
        The path to its key within a scenario, or one that starts with "analyses".
    unit, stops
        The unit of its slider, and the numbers at which that stops. Any unit may be typed.
    choices
        What each of its options writes, by the option's label. None removes the key.
    if_empty
        What an empty box means, in words.
    empty_value
        What an empty box writes. None removes the key.
    new_group
        The keys with which its group begins, if the file does not have that group.
    resets
        It is set for a name, such as a preset, that decides the other keys below this path.
    needs
        It is shown only if this key is written.
    alternatives
        The keys of its group that may give its value in another way, which it cannot show.
    """

    label: str
    keys: Keys
    unit: str = ""
    stops: tuple[float, ...] = ()
    choices: Mapping[str, Any] = field(default_factory=dict)
    if_empty: str = ""
    empty_value: Any = None
    new_group: Mapping[str, str] = field(default_factory=dict)
    resets: Keys = ()
    needs: Keys = ()
    alternatives: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The dotted key, by which messages and the browser know the control."""
        return ".".join(self.keys)


def controls_by_heading(
    scenario: Mapping[str, Any], planets: list[str], analysis: str, uploads: Mapping[str, Path]
) -> dict[str, list[Control]]:
    """List the controls for a scenario as it is written, and for the named planets and analysis."""
    groups = {"Star": _star()}
    for name in planets:
        groups[f"Planet {name}"] = _planet(name, uploads)
    terms = (scenario.get("perturbations") or {}).get("terms") or {}
    return groups | {
        "Dust": _dust(),
        "Instrument": _instrument(),
        "Time": _time(),
        "Perturbations": _perturbations(),
        "Ripples and further terms": _terms(_RIPPLES | terms),
        "Whitening": _whitening(analysis),
    }


def _star() -> list[Control]:
    star = ("scene", "star")
    return [
        _switch("Starlight", star),
        Control("Name", (*star, "name"), if_empty="such as tau Cet", resets=star),
        Control("Distance", (*star, "distance"), "pc", _geometric(1, 30)),
        Control("Temperature", (*star, "temperature"), "K", _even(2500, 10000, 100)),
        Control("Radius", (*star, "radius"), "R_sun", _geometric(0.1, 3)),
    ]


def _planet(name: str, uploads: Mapping[str, Path]) -> list[Control]:
    planet = ("scene", "planets", name)
    spectrum = (*planet, "spectrum")
    blackbody = (*spectrum, "blackbody")
    orbit = ("orbit",)
    spectra = {"Earth": {"model": "earth"}, "blackbody": {"blackbody": "254 K"}}
    for label, path in uploads.items():
        spectra[label] = {"file": str(path)}
    controls = [
        Control(
            "Separation", (*planet, "separation"), "au", _geometric(0.01, 10), alternatives=orbit
        ),
        Control(
            "Position angle",
            (*planet, "position_angle"),
            "deg",
            _even(0, 360, 5),
            alternatives=orbit,
        ),
        Control("Radius", (*planet, "radius"), "R_earth", _geometric(0.3, 12)),
        Control("Spectrum", spectrum, choices=spectra, resets=spectrum),
        Control("Temperature", blackbody, "K", _even(100, 1000, 10), needs=blackbody),
    ]
    of_a_table = {
        "wavelength_unit": ("Wavelength unit", "as the table says"),
        "flux_unit": ("Flux unit", "as the table says"),
        "wavelength_column": ("Wavelength column", "by its heading"),
        "flux_column": ("Flux column", "by its heading"),
        "distance": ("Distance for the flux", "the star's"),
    }
    for key, (label, if_empty) in of_a_table.items():
        controls.append(
            Control(label, (*spectrum, key), if_empty=if_empty, needs=(*spectrum, "file"))
        )
    return controls


def _dust() -> list[Control]:
    exozodi = ("scene", "exozodi")
    local_zodi = ("scene", "local_zodi")
    return [
        _switch("Exozodi", exozodi),
        Control(
            "Exozodi level", (*exozodi, "level"), "", (0, *_geometric(1, 1000)), empty_value="0"
        ),
        Control(
            "Exozodi inclination",
            (*exozodi, "inclination"),
            "deg",
            _even(0, 85, 5),
            if_empty="face-on",
            new_group={"level": "0"},
        ),
        _switch("Local zodi", local_zodi),
        Control("Ecliptic latitude", (*local_zodi, "latitude"), "deg", _even(-90, 90, 5)),
        Control(
            "Longitude from the Sun", (*local_zodi, "relative_longitude"), "deg", _even(45, 180, 5)
        ),
    ]


def _instrument() -> list[Control]:
    instrument = ("instrument",)
    array = (*instrument, "array")
    combiner = (*instrument, "combiner")
    layouts = {"X-array": "x_array", "kite": "kite", "pentagon": "pentagon"}
    return [
        _preset("instrument"),
        Control("Array", (*array, "layout"), choices=layouts),
        Control(
            "Nulling baseline",
            (*array, "nulling_baseline"),
            "m",
            _geometric(3, 200),
            if_empty="optimised",
            empty_value={"optimise_for": "habitable_zone"},
        ),
        Control(
            "Imaging ÷ nulling",
            (*array, "ratio"),
            "",
            _even(2, 12, 0.5),
            if_empty="6 for the X-array",
        ),
        Control("Combiner", combiner, if_empty="the array's own", needs=combiner),
        Control("Aperture", (*instrument, "aperture_diameter"), "m", _even(0.5, 6, 0.1)),
        Control("Throughput", (*instrument, "throughput"), "%", _geometric(1, 100)),
        Control("Quantum efficiency", (*instrument, "quantum_efficiency"), "%", _even(5, 100, 5)),
        Control(
            "Resolving power", (*instrument, "channels", "resolving_power"), "", _geometric(5, 300)
        ),
        Control("Samples per channel", (*instrument, "channels", "subsamples"), if_empty="1"),
    ]


def _time() -> list[Control]:
    return [
        Control("Duration", ("observation", "duration"), "d", _geometric(1, 100)),
        Control("Frame time", ("observation", "frame_time"), "min", _geometric(1, 120)),
        Control(
            "Rotation period",
            ("observation", "rotation_period"),
            "d",
            _geometric(0.1, 100),
            if_empty="the duration",
        ),
        Control("Instants per frame", ("observation", "substeps"), if_empty="1"),
    ]


def _perturbations() -> list[Control]:
    controls = [
        _preset("perturbations"),
        Control(
            "Factor on all", ("perturbations", "scale"), "", _geometric(0.01, 100), if_empty="1"
        ),
    ]
    for kind in ("amplitude", "piston", "polarization"):
        keys = ("perturbations", kind)
        controls.append(_rms(kind.capitalize(), keys, kind, new_group={}))
        controls.append(
            Control(
                f"{kind.capitalize()} exponent",
                (*keys, "exponent"),
                "",
                _even(0, 3, 0.25),
                if_empty="1: a drift",
                new_group={"rms": "0"},
                alternatives=_MEASURED,
            )
        )
    return controls


def _terms(terms: Mapping[str, Any]) -> list[Control]:
    controls = []
    for name, term in terms.items():
        keys = ("perturbations", "terms", name)
        new_group = _RIPPLES.get(name, {})
        label = name.replace("_", " ")
        controls.append(_rms(label, keys, term["kind"], new_group))
        if term.get("correlation_length") is not None:
            length = (*keys, "correlation_length")
            controls.append(
                Control(f"{label} ℓ", length, "", _geometric(0.01, 3), new_group=new_group)
            )
    return controls


def _whitening(analysis: str) -> list[Control]:
    keys = ("analyses", analysis)
    whitenings = {"none (diagonal)": "diagonal", "zca": "zca", "pca": "pca"}
    in_time = {"yes": "true", "no": "false", "if fitted": None}
    covariances = {name: name for name in ("model", "calibration", "fitted", "pooled", "self")}
    controls = [
        Control("Across channels", (*keys, "whitening"), choices=whitenings),
        Control("In time", (*keys, "temporal"), choices=in_time),
        Control("Covariance from", (*keys, "covariance"), choices=covariances),
    ]
    # Some of the choices above refuse these keys, so the user must be able to remove them.
    for key in ("estimator", "rank", "pool", "hartlap"):
        controls.append(Control(key, (*keys, key), needs=(*keys, key)))
    return controls


def _switch(label: str, source: Keys) -> Control:
    """Show a source's `enabled` if it is written, as its other controls may then be idle."""
    keys = (*source, "enabled")
    return Control(label, keys, choices={"on": "true", "off": "false"}, needs=keys)


def _preset(group: str) -> Control:
    names = {name: name for name in PRESETS[group]}
    return Control("Preset", (group, "preset"), choices=names, resets=(group,))


def _rms(label: str, keys: Keys, kind: str, new_group: Mapping[str, str]) -> Control:
    unit, _ = PERTURBATION_UNITS[kind]
    stops = (0, *_geometric(*_RMS_RANGES[kind]))
    return Control(
        f"{label} RMS",
        (*keys, "rms"),
        unit,
        stops,
        if_empty="0",
        empty_value="0",
        new_group=new_group,
        alternatives=_MEASURED,
    )


def _geometric(low: float, high: float) -> tuple[float, ...]:
    """List round numbers from `low` to `high`, in steps of about equal ratio."""
    stops = []
    for exponent in range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1):
        stops += [float(f"{number}e{exponent}") for number in _ROUND_NUMBERS]
    return tuple(stop for stop in stops if low <= stop <= high)


def _even(low: float, high: float, step: float) -> tuple[float, ...]:
    """List the numbers from `low` to `high` in equal steps, free of rounding errors."""
    return tuple(float(f"{stop:g}") for stop in np.arange(low, high + step / 2, step))
