"""A reduction turns a case's realisations into records: the few numbers that each analysis keeps.

This module says what is wanted and where it is kept. Scenarios, deep runs and the points of studies
are all reduced in the same way.
"""

import math
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

from darkfringe.analysis.performance import Performance
from darkfringe.analysis.pipeline import Quota
from darkfringe.analysis.records import Records
from darkfringe.campaign.costs.memory import EXAMPLES
from darkfringe.config.case import Case
from darkfringe.config.physical.features import named_features
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage import blocks, keys
from darkfringe.storage.bookkeeping.contents import Needs

_DEEP_SPECTRA = 1000  # a run without cubes keeps this many spectra
# These settings of an analysis change no realisation's records, so they are in no folder's name.
_APPLIED_LATER = (
    "threshold",
    "threshold_realisations",
    "scenarios",
    "blind_search",
    "rare_false_alarms",
)


@dataclass(frozen=True)
class FollowUp:
    """So many `rows` of further records in `folder`, which follow an analysis's first results."""

    folder: str
    rows: int


@dataclass(frozen=True, eq=False)
class Reduction:
    """All analyses of a case. Paths are relative to the results folder.

    Attributes
    ----------
    work
        The hidden folder of the scenario or study.
    cubes
        The store with the counts, or None if they are simulated as they are needed.
    point_spectra
        For the point of a study, the number of realisations that get a spectrum. A point gets no
        fits, bootstrap or examples, and no follow-up but its features.
        For a scenario it is None.
    """

    case: Case
    work: str
    cubes: str | None = None
    point_spectra: float | None = None

    @cached_property
    def realisations(self) -> Realisations:
        """The source of the counts."""
        return Realisations(keys.simulation_key(self.case), self.case)

    @property
    def spectra(self) -> float:
        """How many of the first realisations get a spectrum."""
        if self.point_spectra is not None:
            return self.point_spectra
        return math.inf if self.cubes else _DEEP_SPECTRA

    def quota(self, name: str) -> Quota:
        """Say how many of the first realisations get each costly step of an analysis.

        No limit depends on the number of realisations, so that a run can grow.
        """
        analysis = self.case.analyses[name]
        searches: float = 0
        if analysis.blind_search is not None:
            searches = analysis.blind_search.realisations or math.inf
        if self.point_spectra is not None:
            return Quota(self.spectra, examples=0, fits=0, bootstrap=0, searches=searches)
        return Quota(self.spectra, EXAMPLES, analysis.fits, analysis.bootstrap, searches)

    def pooled(self, name: str) -> int:
        """Count the calibrations behind an analysis's pooled covariance; 0 for any other."""
        return self.case.analyses[name].pooled(self.case.realisations)

    @cached_property
    def folders(self) -> dict[str, str]:
        """Where each analysis's blocks of records are, under a digest of all that decides them."""
        folders = {}
        for name, analysis in self.case.analyses.items():
            quota = self.quota(name)
            settings = analysis.model_copy(update=dict.fromkeys(_APPLIED_LATER))
            deciding = [settings, astuple(quota), self.pooled(name)]
            if quota.fits and self.case.scenario.scene.active_planets:
                deciding.append(keys.revision("fits"))
            deciding += keys.analysis_tags(analysis, in_study=self.point_spectra is not None)
            folders[name] = f"{self._root}/{keys.digest(*deciding)}"
        return folders

    def pool_folder(self, in_time: bool) -> str:
        """Give the folder of the sums over blocks of calibrations."""
        if in_time:
            return f"{self._root}/pool-in-time"
        return f"{self._root}/pool"

    def pool_total(self, name: str) -> str:
        """Give the file with the sums over all calibrations that an analysis pools."""
        in_time = bool(self.case.analyses[name].temporal)
        return f"{self.pool_folder(in_time)}/total-{self.pooled(name)}.npz"

    def planet_counts(self, name: str) -> FollowUp | None:
        """Describe the count of planets, if it is wanted. It has a row for each realisation.

        Those are the second half of the searched ones, since the first half sets the threshold.
        """
        analysis = self.case.analyses[name]
        search = analysis.blind_search
        if self.point_spectra is not None or search is None or not search.max_planets:
            return None
        searched = analysis.searched(self.case.realisations)
        probability = analysis.search_probability(self.case.false_alarm_probability)
        key = keys.digest(keys.revision("fits"), searched, probability, search.max_planets)
        return FollowUp(f"{self.folders[name]}.census.{key}", searched - searched // 2)

    def tails(self, name: str) -> FollowUp | None:
        """Describe the estimates of rare false alarms, if they are wanted. Each is a row."""
        settings = self.case.analyses[name].rare_false_alarms
        if self.point_spectra is not None or settings is None:
            return None
        key = keys.digest(keys.revision("tails"), settings.probability)
        return FollowUp(f"{self.folders[name]}.tail.{key}", settings.runs)

    def feature_depths(self, name: str) -> FollowUp | None:
        """Describe the features' depths, if any are named. Each spectrum has a row.

        The features' names decide nothing, since the rows hold the depths in their order.
        """
        features = named_features(self.case.scenario.scene).values()
        quota = self.quota(name)
        rows = int(min(max(quota.spectra, quota.fits), self.case.realisations))
        if not features or not rows:
            return None
        definitions = [(named.planet, named.feature) for named in features]
        key = keys.digest(keys.revision("statistics"), definitions)
        return FollowUp(f"{self.folders[name]}.features.{key}", rows)

    @property
    def needs(self) -> Needs:
        """Each hidden folder that it draws on, with the number of items that it needs there."""
        needs: Needs = dict.fromkeys(self.folders.values(), self.case.realisations)
        for in_time, calibrations in self.case.pools.items():
            needs[self.pool_folder(in_time)] = calibrations
        for name in self.folders:
            for follow_up in self._follow_ups(name):
                needs[follow_up.folder] = follow_up.rows
        return needs

    def performance(self, folder: Path, name: str, with_follow_ups: bool = True) -> Performance:
        """Read everything that one analysis found."""
        records = blocks.gather(folder / self.folders[name], self.case.realisations)
        if with_follow_ups:
            for follow_up in self._follow_ups(name):
                further = blocks.gather(folder / follow_up.folder, follow_up.rows)
                records = Records.join([records, further])
        return Performance(self.case, name, records)

    def _follow_ups(self, name: str) -> list[FollowUp]:
        candidates = (self.planet_counts(name), self.tails(name), self.feature_depths(name))
        return [follow_up for follow_up in candidates if follow_up is not None]

    @cached_property
    def _root(self) -> str:
        return f"{self.work}/{keys.records_key(self.case)}"
