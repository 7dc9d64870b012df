"""Forecast a population's planets star by star, keeping earlier work, and write the yields."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from darkfringe.campaign import costs
from darkfringe.campaign.job import Job
from darkfringe.cluster.tasks import Task, split
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.config.physical.scene import Star
from darkfringe.config.physical.setup import pointed_at, zodi_pointing
from darkfringe.config.scenario import Scenario
from darkfringe.config.surveys import Catalogue
from darkfringe.errors import SingularCovarianceError
from darkfringe.forecasting.many_planets import Bodies, Method, Surveyor
from darkfringe.storage import blocks, files, keys, layout, stores
from darkfringe.storage.contents import Contents
from darkfringe.storage.tables import write_table
from darkfringe.studies.surveys import products
from darkfringe.studies.surveys.yields import Yield


def survey(job: Job, name: str) -> None:
    """Write surveys/<name>.csv, and the tables and the store in surveys/<name>/."""
    cases = job.campaign.surveys[name]
    yields = [one for each in evaluate(job, layout.work("surveys", name), cases) for one in each]
    origin = stores.provenance(
        cases[0],
        "cpu",
        survey=cases[0].survey,
        population_sha256=yields[0].catalogue.sha256,
        scenarios={
            case.stream: {"scenario": case.scenario, "analyses": case.analyses} for case in cases
        },
    )
    table, planets, stars, _ = (job.folder / path for path in outputs_of(name))
    dataset = products.survey_dataset(yields).assign_attrs(origin)
    stores.write_store(dataset, job.folder / layout.survey_detail(name))
    write_table(planets, products.planet_rows(yields))
    write_table(stars, products.star_rows(yields))
    write_table(table, [one.row() for one in yields])


def outputs_of(name: str) -> list[str]:
    """The three tables, and the store's stamp."""
    details = (layout.survey_detail(name, file) for file in ("planets.csv", "stars.csv"))
    return [layout.survey(name), *details, layout.stamp(layout.survey_detail(name))]


@dataclass(frozen=True, eq=False)
class Starwork:
    """The signal-to-noise of a case's planets, which lies in blocks of stars under `work`."""

    case: Case
    catalogue: Catalogue
    work: str

    @cached_property
    def methods(self) -> dict[str, Method]:
        """Of each analysis."""
        return {
            name: Method.of(one, self.case.scenario) for name, one in self.case.analyses.items()
        }

    @cached_property
    def folders(self) -> dict[Method, str]:
        """The schedule's settings, and the scenario's own star and planets, are in no key."""
        assert self.case.survey is not None
        instrument = pointed_at(self.case.scenario, self.catalogue.stars[0], 0.0)
        table = self.catalogue.sha256, self.case.survey.population.extension
        key = keys.digest(keys.revision("planets"), table, instrument, zodi_pointing(instrument))
        return {
            method: f"{self.work}/{keys.digest(key, method)}" for method in self.methods.values()
        }

    def star_seconds(self, methods: list[Method]) -> float:
        """For a star with the usual number of planets."""
        planets = len(self.catalogue.population.planets.host) / len(self.catalogue.stars)
        return costs.star(self.case, methods, planets)

    def yields(self, folder: Path) -> list[Yield]:
        """For each analysis, from the blocks."""
        catalogue, survey, found = self.catalogue, self.case.survey, []
        assert survey is not None
        for analysis, method in self.methods.items():
            snr = np.empty(len(catalogue.population.planets.host))
            baselines, doubts = np.empty(len(catalogue.stars)), np.empty(len(catalogue.stars), int)
            for _, block, arrays in blocks.pieces(folder / self.folders[method], len(doubts)):
                snr[np.concatenate(catalogue.rows[block.start : block.stop])] = arrays["snr"]
                baselines[block], doubts[block] = arrays["baselines"], arrays["doubts"]
            found.append(
                Yield(self.case.stream, analysis, survey, catalogue, snr, baselines, doubts)
            )
        return found


def planned(
    campaign: Campaign, work: str, cases: list[Case]
) -> tuple[list[object], float, Contents]:
    """What decides the yields of these cases, their seconds on one core, and their hidden work."""
    works = [Starwork(case, campaign.catalogue(case), work) for case in cases]
    deciding: list[object] = [
        (
            one.case.stream,
            one.case.survey,
            [(name, one.folders[method]) for name, method in one.methods.items()],
        )
        for one in works
    ]
    distinct = {tuple(one.folders.values()): one for one in works}.values()
    seconds = sum(
        one.star_seconds(list(one.folders)) * len(one.catalogue.stars) for one in distinct
    )
    needs = {
        path: float(len(one.catalogue.stars)) for one in works for path in one.folders.values()
    }
    return [keys.revision("surveys"), *deciding], seconds, Contents({}, needs)


def evaluate(job: Job, work: str, cases: list[Case]) -> Iterator[list[Yield]]:
    """Compute the blocks that are not there yet, and give each case's yields."""
    works = [Starwork(case, job.campaign.catalogue(case), work) for case in cases]
    missing, seen = [], set[str]()
    for one in works:
        folders = {
            method: job.folder / path for method, path in one.folders.items() if path not in seen
        }
        seen.update(one.folders.values())
        missing += [(one, *gap) for gap in blocks.gaps(folders, len(one.catalogue.stars))]
    total = sum(len(gap) * one.star_seconds(methods) for one, methods, gap in missing)
    job.skip(planned(job.campaign, work, cases)[1] - total)
    tasks, seconds = [], job.task_seconds(total) if missing else 0
    for one, methods, gap in missing:
        for block in split(gap, each := one.star_seconds(methods), seconds):
            paths = {
                method: blocks.block_path(job.folder / one.folders[method], block)
                for method in methods
            }
            call = partial(_forecast_stars, one.case.scenario, _hosts(one.catalogue, block), paths)
            tasks.append(Task(call, each * len(block)))
    job.compute(tasks)
    job.log(f"forecast the planets of {sum(len(gap) for *_, gap in missing)} stars")
    return (files.patiently(partial(one.yields, job.folder), job.latency) for one in works)


class _Host(NamedTuple):
    row: str
    star: Star
    latitude: float
    bodies: Bodies


def _hosts(catalogue: Catalogue, block: range) -> list[_Host]:
    planets, names = catalogue.population.planets, catalogue.population.stars.row
    return [
        _Host(
            names[index],
            catalogue.stars[index],
            float(catalogue.latitudes[index]),
            Bodies._make(getattr(planets, name)[catalogue.rows[index]] for name in Bodies._fields),
        )
        for index in block
    ]


def _forecast_stars(scenario: Scenario, hosts: list[_Host], paths: dict[Method, Path]) -> None:
    pointed = [pointed_at(scenario, host.star, host.latitude) for host in hosts]
    surveyor, found = Surveyor(pointed[0]), []
    for own, host in zip(pointed, hosts, strict=True):
        try:
            found.append(surveyor.snr(own, host.bodies, list(paths)))
        except SingularCovarianceError as error:
            raise SingularCovarianceError(
                f"scenario {scenario.name}, the star on {host.row}: {error}"
            ) from None
    snr, doubts = zip(*found, strict=True)
    stars = {"baselines": [one.nulling_baseline or np.nan for one in pointed], "doubts": doubts}
    for path, own in zip(paths.values(), np.hstack(snr), strict=True):
        blocks.save(path, (stars | {"snr": own}).items())
