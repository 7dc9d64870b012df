"""Whether a scenario's files and perturbations fit its instrument. Raises `KeyProblem`."""

from typing import Any

import numpy as np

from darkfringe.config.parsing.model import KeyProblem, Location
from darkfringe.config.physical.files import EfficiencyFile, to_wavelength
from darkfringe.config.physical.instrument import Instrument
from darkfringe.config.physical.perturbations import RMS_MEASURES, Perturbation, Perturbations
from darkfringe.config.physical.scene import Spectrum


def check_files(instrument: Instrument, tables: dict[Location, Spectrum | EfficiencyFile]) -> None:
    """Each table must give every channel a possible value."""
    edges = instrument.channels.boundaries()
    for where, table in tables.items():
        file, curve = table.file, table.curve
        for row, reach in table.account.gaps:
            low, high = np.sort(to_wavelength(reach).value)
            if low < edges[-1] and high > edges[0]:
                what = "value" if where[0] == "instrument" else "flux"
                raise KeyProblem(
                    where, f"{file}: {row}: the {what} is missing, and the channels need it"
                )
        if curve.x[0] >= edges[-1] or curve.x[-1] <= edges[0]:
            raise KeyProblem(
                where,
                f"{file} covers {micrometres(curve.x)} and the channels "
                f"{micrometres(edges)}; check the file and its wavelength_unit",
            )
        means = curve.averages(edges)
        rounding = 1e-6 * means.max()
        bad = np.flatnonzero(means <= 0 if where[0] == "instrument" else means < -rounding)
        if bad.size:
            raise KeyProblem(
                where,
                f"{file} is {'negative' if means[bad[0]] else 'zero'} in the channel at "
                f"{micrometres(edges[bad[0] : bad[0] + 2])}; mend it or narrow the channels",
            )


def check_perturbations(
    instrument: Instrument, perturbations: Perturbations, band: tuple[float, float]
) -> None:
    """They must fit the combiner, the channels and the `band` of frequencies in Hz."""
    outputs, inputs = instrument.matrices()[0].shape
    low, high = band
    for kind, perturbation in perturbations.given().items():
        is_gain = perturbation.acts_on == "gain"
        count, what = (outputs, "outputs") if is_gain else (inputs, "collectors")
        for name in ("rms", "offset", "exponent"):
            values = getattr(perturbation, name)
            if isinstance(values, tuple) and len(values) != count:
                raise KeyProblem(
                    f"perturbations.{kind}.{name}",
                    f"has {len(values)} values for {count} {what}; give one for each",
                )
        _check_slope(instrument, kind, perturbation)
        if perturbation.rms is None and perturbation.psd is None:
            continue
        if high <= low:
            raise KeyProblem(
                "perturbations.max_frequency"
                if perturbations.max_frequency
                else "observation.frame_time",
                f"leaves no frequencies between the rotation's ({low:.3g} Hz) and the highest "
                f"({high:.3g} Hz); shorten the frames or raise max_frequency",
            )
        if (psd := perturbation.psd) is not None:
            inside = np.clip([low, high], psd.curve.x[0], psd.curve.x[-1])
            if inside[0] == inside[1] or not psd.curve.averages(inside)[0] > 0:
                raise KeyProblem(
                    f"perturbations.{kind}.psd",
                    f"{psd.file} has no power between {low:.3g} and {high:.3g} Hz; check its "
                    "frequency_unit, or set perturbations.max_frequency",
                )


def _check_slope(instrument: Instrument, name: str, term: Perturbation) -> None:
    slope, limit = term.slope(instrument.channels.centres()), RMS_MEASURES[term.acts_on]
    largest = slope.max() * max(np.max(term.rms or 0), np.abs(term.offset or 0).max())
    if largest > limit.high:
        where = instrument.channels.centres()[slope.argmax()] * 1e6
        raise KeyProblem(
            f"perturbations.{name}.wavelength_exponent",
            f"makes the term {largest:.3g} {limit.unit}".strip() + f" at {where:.3g} µm, and "
            f"the most is {limit.high:.3g}; check it and reference_wavelength",
        )


def micrometres(span: Any) -> str:
    """A range of wavelengths for a message."""
    return f"{span[0] * 1e6:.4g} to {span[-1] * 1e6:.4g} µm"
