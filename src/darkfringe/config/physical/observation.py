"""The timing of an observation."""

import math
from typing import Annotated, Self

from pydantic import model_validator

from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import KeyProblem, Model, key
from darkfringe.config.physical.pointing import Date

MAX_SUBSTEPS = 1000


class Observation(Model):
    """The timing."""

    duration: q.Duration = key("Total time; only whole frames are kept.")
    frame_time: q.Duration = key("Detector integration time.")
    rotation_period: q.Duration | None = key("By default the duration: one rotation.", None)
    substeps: Annotated[int, q.Whole(high=MAX_SUBSTEPS)] = key(
        "Array angles averaged within each frame.", 1
    )
    date: Date | None = key("Start of the observation (UTC), for the local zodi.", None)

    @model_validator(mode="after")
    def _has_frames(self) -> Self:
        if self.frames < 1:
            raise KeyProblem("frame_time", "is longer than the duration; shorten it")
        return self

    @property
    def frames(self) -> int:
        """The number of whole frames, forgiving a frame time rounded to a few digits."""
        ratio = self.duration / self.frame_time
        return math.floor(ratio + min(1e-4 * ratio, 0.25))

    @property
    def period(self) -> float:
        """The rotation period in s."""
        return self.rotation_period or self.duration
