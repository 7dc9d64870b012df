"""Apply a scenario's analyses, and write their stores and retrieval files."""

from functools import partial
from pathlib import Path

import numpy as np

from darkfringe.analysis.datasets.maps import maps_dataset
from darkfringe.analysis.datasets.spectra import spectra_dataset
from darkfringe.analysis.datasets.statistics import statistics_dataset
from darkfringe.analysis.noise.photon_limit import photon_limit
from darkfringe.analysis.performance import Performance
from darkfringe.campaign import costs
from darkfringe.campaign.job import Job
from darkfringe.campaign.reduction.description import Reduction
from darkfringe.campaign.reduction.follow_ups import follow_up
from darkfringe.campaign.reduction.scheduling import reduce
from darkfringe.campaign.reduction.tasks import target_of
from darkfringe.cluster.tasks import Task
from darkfringe.config.case import Case
from darkfringe.forecasting.prediction import forecast_columns
from darkfringe.formats.retrieval import WRITERS, ExtractedSpectrum
from darkfringe.storage import files, layout, stores


def analyse(job: Job, scenario: str) -> None:
    """One pass over the realisations serves all analyses; those already done are not repeated."""
    reduction = reduction_of(job.campaign.cases[scenario])
    reduce(job, [reduction])
    follow_up(job, reduction)
    calls = (
        partial(_write, job.folder, reduction, name, job.backend) for name in reduction.folders
    )
    job.compute([Task(call, stores_seconds(reduction.case)) for call in calls])


def stores_seconds(case: Case) -> float:
    """To write those of one analysis."""
    return costs.seconds(costs.STORES) + costs.forecast(case)


def reduction_of(case: Case) -> Reduction:
    """From the stored cubes, unless it is a deep run."""
    cubes = layout.cubes(case.stream) if case.store_cubes else None
    return Reduction(case, layout.work("scenarios", case.stream), cubes)


def outputs_of(case: Case) -> list[str]:
    """The stores' stamps and the retrieval files."""
    scenario, planets = case.stream, case.scenario.scene.active_planets
    kinds = ("statistics", "maps", "spectra") if planets else ("statistics", "maps")
    results = [layout.result(scenario, name, kind) for name in case.analyses for kind in kinds]
    return [layout.stamp(store) for store in results] + [
        layout.retrieval(scenario, name, planet, suffix)
        for name in case.analyses
        for planet in planets
        for suffix in WRITERS
    ]


def _write(folder: Path, reduction: Reduction, name: str, backend: str) -> None:
    """The thresholds are applied here, so a change of them reduces nothing again."""
    case, performance = reduction.case, reduction.performance(folder, name)
    planets = list(case.scenario.scene.active_planets)
    target = target_of(reduction.realisations, performance.analysis.centres(case.scenario))
    engine = reduction.realisations.engine()
    others = [source for source in engine.noise_sources if source not in planets]
    noise = {source: engine.photon_covariance([source]) for source in others}
    limit, forecast = photon_limit(target.signal, noise), forecast_columns(case, name)
    datasets = {
        "statistics": statistics_dataset(performance, limit, *forecast),
        "maps": maps_dataset(performance.records, target),
    }
    if planets:
        datasets["spectra"] = spectra_dataset(performance.records, planets)
    origin = stores.provenance(case, backend, analysis=case.analyses[name])
    for kind, dataset in datasets.items():
        path = folder / layout.result(case.stream, name, kind)
        stores.write_store(dataset.assign_attrs(origin), path)
    for index, planet in enumerate(planets):
        _write_for_retrieval(folder, performance, index, planet)


def _write_for_retrieval(folder: Path, performance: Performance, index: int, planet: str) -> None:
    """Realisation 0, at the known position."""
    case, name, records = performance.case, performance.name, performance.records
    channels = records.wavelength.size
    own = slice(index * channels, (index + 1) * channels)
    spectrum = ExtractedSpectrum(
        wavelength=records.wavelength[0],
        width=np.diff(records.edges[0]),
        flux=records.flux[0, own],
        covariance=records.covariance[0, own, own],
        cards={"OBJECT": planet, "SCENARIO": case.stream, "ANALYSIS": name, "SEED": str(case.seed)},
        true_flux=records.true_flux[0, own],
        distance=case.scenario.scene.distance,
    )
    for suffix, write in WRITERS.items():
        with files.replacing(folder / layout.retrieval(case.stream, name, planet, suffix)) as draft:
            write(draft, spectrum)
