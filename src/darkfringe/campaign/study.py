"""Evaluate a study's points, keeping what earlier runs computed, and write its table and store."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypeVar

from darkfringe.analysis.performance import Performance, Row
from darkfringe.campaign import budget, costs, survey
from darkfringe.campaign.job import Job
from darkfringe.campaign.reduction.description import Reduction
from darkfringe.campaign.reduction.scheduling import reduce
from darkfringe.campaign.simulate import cube_contents, fill, realisation_seconds
from darkfringe.cluster.tasks import Task
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.forecasting.prediction import Prediction
from darkfringe.storage import keys, layout, stores, superseded
from darkfringe.storage.contents import Contents, Needs
from darkfringe.storage.tables import write_table
from darkfringe.studies.points import POINT_SPECTRA
from darkfringe.studies.sensitivity import sensitivity
from darkfringe.studies.sweeps import sweep
from darkfringe.studies.tolerances import tolerance

_T = TypeVar("_T")
_STUDIES = {"sweeps": sweep, "tolerances": tolerance, "sensitivity": sensitivity}


def study(job: Job, section: str, name: str) -> None:
    """Write <section>/<name>.csv and .zarr."""
    campaign, points = job.campaign, _Points(job, section, name)
    rows, dataset = _STUDIES[section](campaign, name, points)
    first = campaign.points[section, name][0]
    settings = campaign.settings.study(section, name)
    dataset.attrs |= stores.provenance(first, job.backend, study=settings, analyses=first.analyses)
    if notes := sorted(
        {one for row in rows for one in str(row.get("note", "")).split("; ") if one}
    ):
        dataset.attrs["doubts"] = notes
    stores.write_store(dataset, job.folder / layout.study(section, name, "zarr"))
    write_table(job.folder / layout.study(section, name, "csv"), rows)
    if section != "sweeps":
        superseded.note_use(job.folder, layout.work(section, name), job.key, points.needs)


def planned(campaign: Campaign, section: str, name: str) -> tuple[list[object], float, Contents]:
    """What decides its points, its seconds on one core, and its further contents."""
    cases = campaign.points[section, name]
    if cases[0].survey is not None:
        return survey.planned(campaign, layout.work(section, name), cases)
    where = campaign, section, name
    return list(map(keys.case_key, cases)), _seconds(*where), _contents(*where)


def _contents(campaign: Campaign, section: str, name: str) -> Contents:
    """Its points' cubes and work. A search finds its points as it goes, so it may need any."""
    if section != "sweeps":
        return Contents({}, {layout.work(section, name): math.inf})
    if campaign.settings.sweeps[name].is_forecast:
        return Contents({}, {})
    reductions = [_reduction(section, name, case) for case in campaign.points[section, name]]
    stored = [cube_contents(*pair) for pair in _stored(reductions).items()]
    return Contents.join([*stored, *(Contents({}, one.needs) for one in reductions)])


def _seconds(campaign: Campaign, section: str, name: str) -> float:
    """On one core."""
    total, cases = 0.0, campaign.points[section, name]
    if campaign.settings.study(section, name).is_forecast:
        total = sum(costs.forecast(case) * len(case.analyses) for case in cases)
        if section != "tolerances":
            return total
        return (
            total * budget.repeats(campaign, section, name)
            + _reduction(section, name, cases[0]).seconds()
        )
    for case in cases:
        total += _reduction(section, name, case).seconds() + costs.seconds(costs.JUDGING) * len(
            case.analyses
        )
        total += costs.preparation(case)
        total += case.store_cubes * case.realisations * realisation_seconds(case)
    return total * budget.repeats(campaign, section, name)


@dataclass
class _Points:
    """The `studies.points.Points` of a job."""

    job: Job
    section: str
    name: str
    needs: Needs = field(default_factory=dict)

    def forecast(
        self, cases: list[Case], judge: Callable[[Prediction], _T]
    ) -> list[dict[str, tuple[_T, str]]]:
        return self.job.compute(
            [
                Task(partial(_forecast, one, judge), costs.forecast(one) * len(one.analyses))
                for one in cases
            ]
        )

    def survey(self, cases: list[Case]) -> list[list[Row]]:
        found = survey.evaluate(self.job, layout.work(self.section, self.name), cases)
        return [[one.row() for one in yields] for yields in found]

    def cubes_of(self, case: Case) -> str | None:
        return _reduction(self.section, self.name, case).cubes

    def evaluate(
        self, cases: list[Case], judge: Callable[[Performance], _T], spectra: float = POINT_SPECTRA
    ) -> list[dict[str, _T]]:
        reductions = [_reduction(self.section, self.name, case, spectra) for case in cases]
        for reduction in reductions:
            self.needs |= reduction.needs
        if stored := _stored(reductions):
            fill(self.job, stored)
        reduce(self.job, reductions)
        calls = {one: partial(_judge, self.job.folder, one, judge) for one in reductions}
        return self.job.compute(
            [
                Task(call, costs.seconds(costs.JUDGING) * len(one.folders))
                for one, call in calls.items()
            ]
        )


def _reduction(section: str, name: str, case: Case, spectra: float = POINT_SPECTRA) -> Reduction:
    cubes = layout.point_cubes(name, keys.simulation_key(case)) if case.store_cubes else None
    return Reduction(case, layout.work(section, name), cubes, spectra)


def _stored(reductions: list[Reduction]) -> dict[str, Case]:
    """Points with equal counts share the store of the one with most realisations."""
    rising = sorted(reductions, key=lambda one: one.case.realisations)
    return {one.cubes: one.case for one in rising if one.cubes}


def _forecast(case: Case, judge: Callable[[Prediction], _T]) -> dict[str, tuple[_T, str]]:
    predictions = Prediction.of_case(case).items()
    return {name: (judge(one), "; ".join(one.doubts())) for name, one in predictions}


def _judge(folder: Path, reduction: Reduction, judge: Callable[[Performance], _T]) -> dict[str, _T]:
    return {name: judge(reduction.performance(folder, name)) for name in reduction.folders}
