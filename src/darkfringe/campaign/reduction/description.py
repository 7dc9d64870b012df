"""All analyses of a case: their limits, their folders and their cost."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

from darkfringe.analysis.performance import Performance
from darkfringe.analysis.pipeline import Quota
from darkfringe.campaign import budget, costs
from darkfringe.config.case import Case
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage import blocks, keys
from darkfringe.storage.contents import Needs

EXAMPLES = 10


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
        later = dict.fromkeys(("threshold", "threshold_realisations", "scenarios", "blind_search"))
        folders = {}
        for name, analysis in self.case.analyses.items():
            settings = (
                analysis.model_copy(update=later),
                astuple(self.quota(name)),
                self.pooled(name),
            )
            folders[name] = f"{self._root}/{keys.digest(*settings)}"
        return folders

    @property
    def pool_folder(self) -> str:
        """Holds the sums over blocks of calibrations."""
        return f"{self._root}/pool"

    def pool_total(self, name: str) -> str:
        """Holds the sums that an analysis pools."""
        return f"{self.pool_folder}/total-{self.pooled(name)}.npz"

    @property
    def needs(self) -> Needs:
        """The hidden work that it draws on."""
        pool = max(map(self.pooled, self.case.analyses))
        needs: Needs = dict.fromkeys(self.folders.values(), self.case.realisations)
        return needs | ({self.pool_folder: pool} if pool else {})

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
        pooling = max(map(self.pooled, self.case.analyses)) * self.pooling_seconds
        return pooling + sum(len(stretch) * each for stretch, each in stretches)

    @property
    def pooling_seconds(self) -> float:
        """For one calibration."""
        return 1.3 * self._observation_seconds

    @property
    def _observation_seconds(self) -> float:
        return costs.storage(self.case) if self.cubes else costs.simulation(self.case)

    def performance(self, folder: Path, name: str) -> Performance:
        """Everything that one analysis found."""
        records = blocks.gather(folder / self.folders[name], self.case.realisations)
        return Performance(self.case, name, records)

    @cached_property
    def _root(self) -> str:
        return f"{self.work}/{keys.records_key(self.case)}"
