"""Checks that a scenario's tables and perturbations fit its instrument and its timing.

Each raises a `KeyProblem` whose key is counted from the scenario.
"""

from collections.abc import Sequence

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.parsing.model import KeyProblem, Location
from darkfringe.config.physical.combiners.measured import CombinerFile
from darkfringe.config.physical.instrument import Instrument
from darkfringe.config.physical.perturbations import RMS_MEASURES, Perturbation, Perturbations
from darkfringe.config.physical.scene import Spectrum
from darkfringe.config.physical.series.checks import check_series
from darkfringe.config.physical.tables.channel_curves import ChannelCurve
from darkfringe.config.physical.tables.files import EfficiencyFile, PowerSpectrumFile
from darkfringe.config.physical.tables.spectral_units import to_wavelength

# A table against wavelength.
SpectralTable = Spectrum | EfficiencyFile | ChannelCurve | CombinerFile

# A channel's flux may lie below zero by this fraction of the brightest channel's.
_FLUX_ROUNDING = 1e-6


def check_files(instrument: Instrument, tables: dict[Location, SpectralTable]) -> None:
    """Check that each table against wavelength gives every channel a possible value."""
    edges = instrument.channels.boundaries()
    for where, table in tables.items():
        _check_flaws(where, table, edges)
        _check_overlap(where, table, edges)
        if not isinstance(table, ChannelCurve):
            _check_sign(where, table, edges)


def _check_flaws(where: Location, table: SpectralTable, edges: Array) -> None:
    """Refuse a row that cannot be used, if the channels between `edges` would depend on it."""
    flaws = table.account.flaws
    if not flaws:
        return
    spans = to_wavelength([flaw.span for flaw in flaws] * table.account.axis_unit).value
    is_needed = (spans.min(axis=1) < edges[-1]) & (spans.max(axis=1) > edges[0])
    if is_needed.any():
        message = flaws[is_needed.argmax()].message
        raise KeyProblem(where, f"{table.file}: {message} (the channels depend on it)")


def _check_overlap(where: Location, table: SpectralTable, edges: Array) -> None:
    """Refuse a table that lies wholly outside the channels, as one in the wrong unit does."""
    wavelength = table.curve.x
    if wavelength[0] >= edges[-1] or wavelength[-1] <= edges[0]:
        raise KeyProblem(
            where,
            f"{table.file} covers {micrometres(wavelength)} and the channels "
            f"{micrometres(edges)}; check the file and its wavelength_unit",
        )


def _check_sign(where: Location, table: SpectralTable, edges: Array) -> None:
    """Refuse a channel whose flux is negative, or whose efficiency is not positive."""
    means = table.curve.averages(edges)
    if isinstance(table, EfficiencyFile):
        is_impossible = means <= 0
    else:
        is_impossible = means < -_FLUX_ROUNDING * means.max()
    if is_impossible.any():
        channel = np.flatnonzero(is_impossible)[0]
        fault = "zero" if means[channel] == 0 else "negative"
        raise KeyProblem(
            where,
            f"{table.file} is {fault} in the channel at "
            f"{micrometres(edges[channel : channel + 2])}; mend it or narrow the channels",
        )


def check_perturbations(
    instrument: Instrument, perturbations: Perturbations, band: tuple[float, float]
) -> None:
    """Check that the perturbations fit the combiner, the channels and the timing.

    `band` is the lowest and the highest frequency, in Hz, between which they have their power.
    """
    for name, term in perturbations.given().items():
        _check_list_lengths(instrument, name, term)
        _check_size_in_every_channel(instrument, name, term)
        _check_size_of_curves(instrument, name, term)
        if term.has_spectrum:
            _check_band(perturbations, band)
        if term.psd is not None:
            _check_power_in_band(name, term.psd, band)
        if term.series is not None:
            members = _members(instrument, term)
            check_series(f"perturbations.{name}", term.series, term.rms, members, band)


def _members(instrument: Instrument, term: Perturbation) -> tuple[int, str]:
    """Give the number of things that each get a series of the term, and what they are."""
    if term.acts_on == "gain":
        return instrument.outputs, "outputs"
    return instrument.inputs, "collectors"


def _check_list_lengths(instrument: Instrument, name: str, term: Perturbation) -> None:
    """Refuse a list that has not one value for each collector or, for a gain, for each output."""
    expected, what = _members(instrument, term)
    for field in ("rms", "offset", "exponent"):
        values = getattr(term, field)
        if isinstance(values, tuple) and len(values) != expected:
            raise KeyProblem(
                f"perturbations.{name}.{field}",
                f"has {len(values)} values for {expected} {what}; give one for each",
            )


def _check_size_in_every_channel(instrument: Instrument, name: str, term: Perturbation) -> None:
    """Refuse a term that its factor (λ/λ_ref)^p takes beyond the largest RMS of its kind."""
    wavelength = instrument.channels.centres()
    factor = term.slope(wavelength)
    largest_rms = np.max(term.rms or 0)
    largest_offset = np.abs(term.constant_offset).max()
    largest = factor.max() * max(largest_rms, largest_offset)
    measure = RMS_MEASURES[term.acts_on]
    if largest > measure.high:
        size = f"{largest:.3g} {measure.unit}".strip()
        raise KeyProblem(
            f"perturbations.{name}.wavelength_exponent",
            f"makes the term {size} at {wavelength[factor.argmax()] * 1e6:.3g} µm, and "
            f"the most is {measure.high:.3g}; check it and reference_wavelength",
        )


def _check_size_of_curves(instrument: Instrument, name: str, term: Perturbation) -> None:
    """Refuse a curve that gives a channel an offset which would be refused as a number."""
    wavelength = instrument.channels.centres()
    measure = RMS_MEASURES[term.acts_on]
    for where, curve in term.offset_curves.items():
        offsets = curve.offsets(term.acts_on, wavelength)
        channel = np.abs(offsets).argmax()
        if abs(offsets[channel]) > measure.high:
            size = f"{offsets[channel]:.3g} {measure.unit}".strip()
            raise KeyProblem(
                ("perturbations", *name.split(".", 1), *where),
                f"{curve.file} gives the offset {size} at {wavelength[channel] * 1e6:.3g} µm, and "
                f"the most is ±{measure.high:.3g}; check its value_unit",
            )


def _check_band(perturbations: Perturbations, band: tuple[float, float]) -> None:
    """Refuse an empty band, and blame the key that sets its upper end."""
    lowest, highest = band
    if highest > lowest:
        return
    if perturbations.max_frequency is None:
        blamed = "observation.frame_time"
    else:
        blamed = "perturbations.max_frequency"
    raise KeyProblem(
        blamed,
        f"leaves no frequencies between the rotation's ({lowest:.3g} Hz) and the highest "
        f"({highest:.3g} Hz); shorten the frames or raise max_frequency",
    )


def _check_power_in_band(name: str, psd: PowerSpectrumFile, band: tuple[float, float]) -> None:
    """Refuse a measured power spectrum that is zero throughout the band, or does not reach it."""
    lowest, highest = band
    overlap = np.clip([lowest, highest], psd.curve.x[0], psd.curve.x[-1])
    has_power = overlap[0] < overlap[1] and psd.curve.averages(overlap)[0] > 0
    if not has_power:
        raise KeyProblem(
            f"perturbations.{name}.psd",
            f"{psd.file} has no power between {lowest:.3g} and {highest:.3g} Hz; check its "
            "frequency_unit, or set perturbations.max_frequency",
        )


def micrometres(span: Array | Sequence[float]) -> str:
    """Write the range from the first to the last of some wavelengths in m, as "4 to 18.5 µm"."""
    return f"{span[0] * 1e6:.4g} to {span[-1] * 1e6:.4g} µm"
