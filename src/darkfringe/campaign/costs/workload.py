"""How much work a job has: so many items of each step, with a sample of each that can be timed."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from darkfringe.config.case import Case


class Step(NamedTuple):
    """A kind of work whose items take about equally long, such as simulating a realisation.

    `size` is the number of counts in an observation, and `variant` holds whatever else is known to
    change the time much. Steps with the same `name` do the same to different cases.
    """

    name: str
    size: int = 1
    variant: Hashable = None


def step_of(name: str, case: Case, *details: Hashable) -> Step:
    """Describe a step that works on a case's observations."""
    scenario = case.scenario
    variant = (
        len(scenario.scene.active_planets),
        scenario.observation.substeps,
        len(scenario.perturbations.terms or ()),
        scenario.perturbations.needs_each_channel,
        scenario.perturbations.max_frequency is not None,
        *details,
    )
    return Step(name, math.prod(case.cube_shape), variant)


def scaled_pace(step: Step, paces: Mapping[Step, float]) -> float | None:
    """Scale, by its size, the seconds per item of the nearest step of the same name, if any."""
    similar = [timed for timed in paces if timed.name == step.name]
    if not similar:
        return None

    def difference(timed: Step) -> tuple[bool, float]:
        return timed.variant != step.variant, abs(math.log(timed.size / step.size))

    nearest = min(similar, key=difference)
    return paces[nearest] * step.size / nearest.size


@dataclass(frozen=True)
class Sample:
    """A little of a step's real work.

    Attributes
    ----------
    set_up
        Takes a scratch folder and a number of items. It puts there whatever those items need, and
        returns the call that does them.
    most_items
        The largest number that it can be asked for.
    share
        The part of each item that the call does, where a whole one would take too long.
    """

    set_up: Callable[[Path, int], Callable[[], object]]
    most_items: int = 1
    share: float = 1.0

    @classmethod
    def of_one(cls, set_up: Callable[[Path], Callable[[], object]]) -> "Sample":
        """Make the sample of a step whose items are done one at a time."""
        return cls(partial(_set_up_one, set_up))


def _set_up_one(
    set_up: Callable[[Path], Callable[[], object]], folder: Path, items: int
) -> Callable[[], object]:
    return set_up(folder)


class Workload:
    """The number of `items` of each step, and one of its `samples`."""

    def __init__(self, parts: Iterable["Workload"] = ()) -> None:
        self.items: Counter[Step] = Counter()
        self.samples: dict[Step, Sample] = {}
        for part in parts:
            self.include(part)

    def add(self, step: Step, items: int, sample: Sample) -> None:
        """Count further items of a step."""
        if items > 0:
            self.items[step] += items
            self.samples.setdefault(step, sample)

    def include(self, other: "Workload", times: int = 1) -> None:
        """Count all items of another workload, so many times."""
        for step, items in other.items.items():
            self.add(step, times * items, other.samples[step])
