"""What a replayed record must hold, and how much it can tell; see docs/laboratory.md, "Replay".

A *stretch* is as many consecutive frames of a record as the observation has. It has a series for
each of the record's columns. A realisation may need more series than that, which the model takes
to be independent: one column stands for all collectors, a position has an x and a y, and each band
has its own piston. It then takes several stretches, each from its own random start.
"""

from dataclasses import dataclass, field

from darkfringe.arrays import Array
from darkfringe.config.parsing.model import KeyProblem
from darkfringe.config.physical.instrument import Instrument
from darkfringe.config.physical.observation import Observation
from darkfringe.config.physical.perturbations import Perturbations
from darkfringe.wording import counted, observing_time

# Why a forecast, and so a survey, may be off.
NOT_AS_RECORDED = (
    "it takes only the spectrum of a replayed record, and neither its glitches nor the "
    "correlations between its columns"
)
# The stretches of one realisation differ only if their starts have room to. In a record of so many
# observations they range over a whole one, so that what the stretches share is slower than that.
_OBSERVATIONS_FOR_SEVERAL_STRETCHES = 2


@dataclass(frozen=True)
class Replay:
    """One perturbation that is replayed.

    Attributes
    ----------
    file, source
        The record's file as it was named, and what tells it from other records under any name.
    duration
        The record's length in s.
    values
        (column, frame), the means over each frame of the whole record, less the record's mean.
        They are in SI units, before `rms` and `scale`.
    frames
        The number of frames in a stretch.
    stretches_taken
        The number of stretches that one realisation takes.
    """

    file: str
    source: tuple[str | None, ...]
    duration: float
    values: Array = field(compare=False)
    frames: int
    stretches_taken: int

    @property
    def stretches_held(self) -> int:
        """The number of stretches that fit into the record without overlapping."""
        return int(self.values.shape[1] // self.frames)

    def __str__(self) -> str:
        noun = "stretch" if self.stretches_held == 1 else "stretches"
        held = f"{self.stretches_held:,} independent {noun}"
        text = f"{self.file} holds {held} of the observation's length"
        if self.stretches_taken > 1:
            text += f", and each realisation takes {self.stretches_taken}"
        return text


def replays(
    instrument: Instrument, perturbations: Perturbations, timing: Observation
) -> dict[str, Replay]:
    """Return the perturbations that are replayed, by dotted key, such as `piston`."""
    replayed = {}
    for name, term in perturbations.given().items():
        if term.series is None or not term.series.replay:
            continue
        values = term.series.frame_means(timing.frame_time)
        replayed[name] = Replay(
            file=term.series.file,
            source=(term.series.sha256, term.series.extension),
            duration=term.series.summary.duration,
            values=values,
            frames=timing.frames,
            stretches_taken=_series_needed(instrument, term.acts_on) // len(values),
        )
    return replayed


def _series_needed(instrument: Instrument, kind: str) -> int:
    """Count the independent series of one term in a realisation."""
    if kind == "gain":
        return instrument.outputs
    if kind == "position":
        return 2 * instrument.inputs
    if kind == "piston":
        return instrument.inputs * (int(instrument.bands().max()) + 1)
    return instrument.inputs


def check_replays(
    instrument: Instrument, perturbations: Perturbations, timing: Observation
) -> None:
    """Refuse a replay that its record cannot give, with a `KeyProblem` from the scenario."""
    terms = perturbations.given()
    for name, replay in replays(instrument, perturbations, timing).items():
        where = ("perturbations", *name.split(".", 1))
        if "correlation_length" in terms[name].model_fields_set:
            raise KeyProblem(
                (*where, "correlation_length"),
                "a replayed record is one series for all channels; remove this key, or replay",
            )
        recorded = observing_time(replay.values.shape[1] * timing.frame_time)
        observed = observing_time(timing.frames * timing.frame_time)
        remedy = "shorten observation.duration, or remove this key to draw from its spectrum"
        if replay.stretches_held < 1:
            raise KeyProblem(
                (*where, "series", "replay"),
                f"{replay.file} holds {replay.values.shape[1]:,} whole frames ({recorded}), and "
                f"the observation needs {timing.frames:,} ({observed}); {remedy}",
            )
        has_room = replay.stretches_held >= _OBSERVATIONS_FOR_SEVERAL_STRETCHES
        if replay.stretches_taken > 1 and not has_room:
            raise KeyProblem(
                (*where, "series", "replay"),
                f"{replay.file} has {counted(len(replay.values), 'column')} for "
                f"{len(replay.values) * replay.stretches_taken} independent series, which then "
                f"start at different times. Its {recorded} must be at least twice the "
                f"observation's {observed}, or they would be nearly the same; {remedy}",
            )
