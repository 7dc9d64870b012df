"""All analyses of a case: their limits, their folders and their cost."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

from darkfringe.analysis.performance import Performance
from darkfringe.analysis.pipeline import Quota
from darkfringe.analysis.records import Records
from darkfringe.campaign import budget, costs
from darkfringe.config.case import Case
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage import blocks, keys
from darkfringe.storage.contents import Needs

EXAMPLES = 10


class FollowUp(NamedTuple):
    """So many `rows` of further records, each of which takes `seconds`."""

    kind: Literal["census", "tail"]
    folder: str
    rows: int
    seconds: float


@dataclass(frozen=True, eq=False)
class Reduction:
    """All analyses of a case. Paths are relative to the results folder.

    `point_spectra` is set for a study's point, which gets no fits.
    """

    case: Case
    work: str
    cubes: str | None = None
    point_spectra: float | None = None

    @cached_property
    def realisations(self) -> Realisations:
        """The counts."""
        return Realisations(keys.simulation_key(self.case), self.case)

    def quota(self, name: str) -> Quota:
        """Limits that do not depend on the number of realisations, so that a run can grow."""
        analysis = self.case.analyses[name]
        search = analysis.blind_search
        searches = 0 if search is None else search.realisations or math.inf
        if self.point_spectra is not None:
            return Quota(self.point_spectra, 0, 0, 0, searches)
        spectra = math.inf if self.cubes else budget.DEEP_SPECTRA
        return Quota(spectra, EXAMPLES, analysis.fits, analysis.bootstrap, searches)

    def pooled(self, name: str) -> int:
        """The calibration realisations behind a pooled covariance; 0 for any other."""
        return self.case.analyses[name].pooled(self.case.realisations)

    @cached_property
    def folders(self) -> dict[str, str]:
        """Where each analysis's blocks are. Thresholds come later, so they are in no key."""
        later = dict.fromkeys(
            (
                "threshold",
                "threshold_realisations",
                "scenarios",
                "blind_search",
                "rare_false_alarms",
            )
        )
        folders = {}
        for name, analysis in self.case.analyses.items():
            settings = (
                analysis.model_copy(update=later),
                astuple(self.quota(name)),
                self.pooled(name),
            )
            fits = self.quota(name).fits and self.case.scenario.scene.active_planets
            tags = [keys.revision("fits")] * bool(fits)
            folders[name] = f"{self._root}/{keys.digest(*settings, *tags)}"
        return folders

    def follow_ups(self, name: str) -> Iterator[FollowUp]:
        """A study's points get none."""
        case, analysis, own = self.case, self.case.analyses[name], self.folders[name]
        if self.point_spectra is not None:
            return
        if (search := analysis.blind_search) and search.max_planets:
            searched = analysis.searched(case.realisations)
            probability = analysis.search_probability(case.false_alarm_probability)
            key = keys.digest(keys.revision("fits"), searched, probability, search.max_planets)
            seconds = 3 * self._observation_seconds + costs.census(case, analysis)
            yield FollowUp("census", f"{own}.census.{key}", searched - searched // 2, seconds)
        if (rare := analysis.rare_false_alarms) is not None:
            key = keys.digest(keys.revision("tails"), rare.probability)
            yield FollowUp("tail", f"{own}.tail.{key}", rare.runs, costs.tail(case, analysis))

    def pool_folder(self, name: str) -> str:
        """Holds the sums over blocks of calibrations."""
        return self._pool_folder(bool(self.case.analyses[name].temporal))

    def pool_total(self, name: str) -> str:
        """Holds the sums that an analysis pools."""
        return f"{self.pool_folder(name)}/total-{self.pooled(name)}.npz"

    @property
    def needs(self) -> Needs:
        """The hidden work that it draws on."""
        needs: Needs = dict.fromkeys(self.folders.values(), self.case.realisations)
        further = (one for name in self.folders for one in self.follow_ups(name))
        return needs | self._pools | {one.folder: one.rows for one in further}

    def stretches(self, names: list[str], whole: range) -> Iterator[tuple[range, float]]:
        """Stretches of realisations that cost the same, each with the seconds for one."""
        quotas = {name: self.quota(name) for name in names}
        limits = {1, *(limit for quota in quotas.values() for limit in astuple(quota))}
        inner = {int(limit) for limit in limits if whole.start < limit < whole.stop}
        for start, stop in itertools.pairwise(sorted({whole.start, *inner, whole.stop})):
            analysing = sum(
                costs.analysis(self.case, self.case.analyses[name], quota, start)
                for name, quota in quotas.items()
            )
            yield range(start, stop), 3 * self._observation_seconds + analysing

    def suits_gpu(self, names: list[str], start: int) -> bool:
        """Whether, from this realisation on, counts are drawn and get nothing but their tests."""
        limits = (limit for name in names for limit in astuple(self.quota(name)))
        batches = all(self.case.analyses[name].batches for name in names)
        return self.cubes is None and batches and start >= max(limits)

    def seconds(self) -> float:
        """For all of it, on one core."""
        stretches = self.stretches(list(self.case.analyses), range(self.case.realisations))
        pooling = sum(self._pools.values()) * self.pooling_seconds
        return pooling + sum(len(stretch) * each for stretch, each in stretches)

    def follow_up_seconds(self) -> float:
        """For those of all analyses, on one core."""
        return sum(one.rows * one.seconds for name in self.folders for one in self.follow_ups(name))

    @property
    def pooling_seconds(self) -> float:
        """For one calibration."""
        return 1.3 * self._observation_seconds

    def _pool_folder(self, in_time: bool) -> str:
        return f"{self._root}/pool{'-in-time' * in_time}"

    @property
    def _pools(self) -> dict[str, int]:
        return {self._pool_folder(in_time): count for in_time, count in self.case.pools.items()}

    @property
    def _observation_seconds(self) -> float:
        return costs.storage(self.case) if self.cubes else costs.simulation(self.case)

    def performance(self, folder: Path, name: str, with_follow_ups: bool = True) -> Performance:
        """Everything that one analysis found."""
        records = blocks.gather(folder / self.folders[name], self.case.realisations)
        further = self.follow_ups(name) if with_follow_ups else ()
        more = [blocks.gather(folder / one.folder, one.rows) for one in further]
        return Performance(self.case, name, Records.join([records, *more]) if more else records)

    @cached_property
    def _root(self) -> str:
        return f"{self.work}/{keys.records_key(self.case)}"
