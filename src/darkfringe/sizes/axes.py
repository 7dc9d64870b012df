"""The lengths of a scenario's arrays, each with the key that sets it."""

import math
from dataclasses import dataclass

from darkfringe.config.physical.perturbations import KINDS
from darkfringe.config.scenario import Scenario
from darkfringe.sizes.demand import Axis

# A ripple of correlation length ℓ has the spectrum exp(−k²ℓ²/2), which falls to the 10⁻⁷ of its
# weakest mode at k = 5.7/ℓ. A band that spans S in ln λ holds kS/π modes, and its ends add a few.
_MODES_PER_CORRELATION_LENGTH = 5.7 / math.pi
_MODES_OF_THE_ENDS = 3
_BANDS_PER_OCTAVE = 4
_SHORTEST_FITTED_LENGTH = 0.07  # of the correlation lengths in `leakage/shapes.py`, apart from 0


@dataclass(frozen=True)
class Axes:
    """The axes of one scenario. A row is one channel of one kernel, and a pair is of inputs."""

    inputs: Axis
    pairs: Axis
    outputs: Axis
    channels: Axis
    subsamples: Axis
    rows: Axis
    frames: Axis
    substeps: Axis

    @classmethod
    def of(cls, scenario: Scenario) -> "Axes":
        """Count the axes, without making any array that is longer than the channels."""
        kernels = scenario.instrument.kernels
        outputs, inputs = scenario.instrument.outputs, scenario.instrument.inputs
        grid = scenario.instrument.channels
        timing = scenario.observation
        fewer_channels = "lower instrument.channels.resolving_power"
        if grid.edges is not None:
            fewer_channels = "give fewer instrument.channels.edges"
        channels = Axis(len(grid.centres()), "channels", fewer_channels)
        fewer_frames = "lengthen observation.frame_time, or shorten observation.duration"
        return cls(
            inputs=Axis(inputs, "collectors"),
            pairs=Axis(inputs * (inputs - 1) / 2, "baselines"),
            outputs=Axis(outputs, "outputs"),
            channels=channels,
            subsamples=Axis(
                grid.subsamples or 1, "subsamples", "lower instrument.channels.subsamples"
            ),
            rows=rows_of(len(kernels), channels),
            frames=Axis(timing.frames, "frames", fewer_frames),
            substeps=Axis(timing.substeps, "substeps", "lower observation.substeps"),
        )

    def fluxes(self, planets: int) -> Axis:
        """The fluxes that are extracted at once: one for each planet in each channel."""
        return self.channels._replace(length=planets * self.channels.length, noun="fluxes")


def rows_of(kernels: int, channels: Axis) -> Axis:
    """The rows of the data, which are called channels if there is only one kernel."""
    if kernels == 1:
        return channels
    return Axis(kernels * channels.length, f"channels of {kernels} kernels", channels.remedy)


def frequency_bands(frames: Axis, remedy: str = "do without 'temporal: true'") -> Axis:
    """The bands of a whitening in time: quarter octaves, of which the first few coincide."""
    octaves = math.log2(frames.length) - 1
    return Axis(max(math.floor(_BANDS_PER_OCTAVE * octaves), 1), "bands of frequency", remedy)


def coloured_series(scenario: Scenario) -> Axis:
    """Count, roughly, the series that make up further terms: one for each mode and member."""
    perturbations = scenario.perturbations
    remedy = "raise the terms' correlation_length"
    if not perturbations.needs_each_channel:
        return Axis(0, "series", remedy)
    outputs, inputs = scenario.instrument.outputs, scenario.instrument.inputs
    members: dict[str, int] = {"gain": outputs, "position": 2 * inputs}
    terms = list(perturbations.given().values())
    series = 0.0
    for term in terms:
        series += members.get(term.acts_on, inputs) * _modes(scenario, term.coherence_length)
    if perturbations.max_frequency is None:
        return Axis(series, "series", remedy)

    # Within a frame, each of the three kinds has its squares, and amplitude goes with piston.
    products = 3 * inputs * (inputs + 1) / 2 + inputs**2
    lengths = [term.coherence_length for term in terms if term.acts_on in KINDS]
    shortest_ripple = min((length for length in lengths if length > 0), default=math.inf)
    series += products * _modes(scenario, shortest_ripple / math.sqrt(2))
    if 0 in lengths:
        series += products * _modes(scenario, 0)
    return Axis(series, "series", remedy)


def leakage_modes(scenario: Scenario) -> Axis:
    """Count, roughly, the modes across the rows that the modelled leakage has at least."""
    terms = scenario.perturbations.given().values() if scenario.perturbations.scale else []
    # A term with independent channels adds to the blocks, and needs no modes.
    counts = [_modes(scenario, term.coherence_length) for term in terms if term.coherence_length]
    modes = len(scenario.instrument.kernels) * max(counts, default=0)
    return Axis(modes, "modes", "raise the terms' correlation_length")


def fitted_modes(scenario: Scenario) -> Axis:
    """Count, roughly, the modes across the rows that the shapes of `covariance: fitted` have."""
    modes = len(scenario.instrument.kernels) * _modes(scenario, _SHORTEST_FITTED_LENGTH)
    return Axis(modes, "modes")


def _modes(scenario: Scenario, correlation_length: float) -> float:
    """Count, roughly, the modes across the channels of a term with this correlation length."""
    instrument = scenario.instrument
    centres = instrument.channels.centres()
    if correlation_length == 0:
        return len(centres)
    modes = 1.0 + len(instrument.band_boundaries)  # each band has its own piston
    if math.isfinite(correlation_length):
        span = math.log(centres[-1] / centres[0])
        modes += _MODES_OF_THE_ENDS + _MODES_PER_CORRELATION_LENGTH * span / correlation_length
    return min(modes, len(centres))
