"""Apply a scenario's analyses, and write their stores and retrieval files."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from darkfringe.analysis.datasets.features import features_dataset
from darkfringe.analysis.datasets.maps import maps_dataset
from darkfringe.analysis.datasets.spectra import spectra_dataset
from darkfringe.analysis.datasets.statistics import statistics_dataset
from darkfringe.analysis.noise.photon_limit import photon_limit
from darkfringe.analysis.performance import Performance
from darkfringe.campaign.costs import disk
from darkfringe.campaign.costs.workload import Sample, Step, Workload
from darkfringe.campaign.job import Job
from darkfringe.campaign.rules.outline import Outline
from darkfringe.campaign.work.follow_ups import follow_up, follow_up_workload
from darkfringe.campaign.work.records import reduce, reduce_miniature, reduction_workload
from darkfringe.campaign.work.reducing import target_of
from darkfringe.campaign.work.reduction import Reduction
from darkfringe.cluster.tasks import single
from darkfringe.config.case import Case
from darkfringe.config.physical.features import named_features
from darkfringe.forecasting.bias import forecast_bias_columns
from darkfringe.forecasting.features import forecast_features
from darkfringe.forecasting.prediction import forecast_columns
from darkfringe.formats.retrieval import WRITERS, ExtractedSpectrum
from darkfringe.storage import files, keys, layout, stores
from darkfringe.storage.bookkeeping.contents import Contents
from darkfringe.wording import counted

# Most of its time goes into the stores' many small files, whatever the size of the case.
_WRITING = Step("write an analysis's stores")


def outline(case: Case) -> Outline:
    """Describe the job of a scenario."""
    reduction = reduction_of(case)
    return Outline(
        name=f"analyse/{case.stream}",
        deciding=[keys.case_key(case)],
        inputs=[] if reduction.cubes is None else [layout.stamp(reduction.cubes)],
        outputs=outputs_of(case),
        extra=Contents({}, reduction.needs),
        scope=f"{counted(case.realisations, 'realisation')}: {', '.join(case.analyses)}",
        count_work=partial(_workload, reduction),
        disk_bytes=disk.analysis_bytes(case, reduction.spectra),
    )


def analyse(job: Job, scenario: str) -> None:
    """Reduce the realisations in one pass for all analyses, and write each one's results."""
    reduction = reduction_of(job.campaign.cases[scenario])
    reduce(job, [reduction])
    follow_up(job, [reduction])
    writing = []
    for name in reduction.case.analyses:
        call = partial(write_results, job.folder, reduction, name, job.backend)
        writing.append(single(_WRITING, call))
    job.compute(writing)


def reduction_of(case: Case) -> Reduction:
    """Describe a scenario's reduction, which reads the stored cubes unless it is a deep run."""
    cubes = layout.cubes(case.stream) if case.store_cubes else None
    return Reduction(case, layout.work("scenarios", case.stream), cubes)


def outputs_of(case: Case) -> list[str]:
    """List the stamps of a scenario's stores, and then its retrieval files."""
    planets = case.scenario.scene.active_planets
    kinds = ["statistics", "maps"]
    if planets:
        kinds.append("spectra")
    if named_features(case.scenario.scene):
        kinds += ["features", "exposure"]
    stamps = []
    retrievals = []
    for name in case.analyses:
        stamps += [layout.stamp(layout.result(case.stream, name, kind)) for kind in kinds]
        for planet in planets:
            retrievals += [
                layout.retrieval(case.stream, name, planet, suffix) for suffix in WRITERS
            ]
    return stamps + retrievals


def write_results(folder: Path, reduction: Reduction, name: str, backend: str) -> None:
    """Write the stores of one analysis from its records.

    Thresholds are applied only here, so a change of them reduces nothing again.
    """
    case = reduction.case
    performance = reduction.performance(folder, name)
    planets = list(case.scenario.scene.active_planets)
    target = target_of(reduction.realisations, performance.analysis)
    engine = reduction.realisations.engine()
    background_noise = {}
    for source in engine.noise_sources:
        if source not in planets:
            background_noise[source] = engine.photon_covariance([source])
    limit = photon_limit(target.actual.signal, background_noise)
    forecast, noise_shares = forecast_columns(case, name)
    forecast |= forecast_bias_columns(case, name)

    datasets = {
        "statistics": statistics_dataset(performance, limit, forecast, noise_shares),
        "maps": maps_dataset(performance.records, target),
    }
    if planets:
        datasets["spectra"] = spectra_dataset(performance.records, planets)
    if named_features(case.scenario.scene):
        feature_forecast = forecast_features(case, name)
        datasets["features"] = features_dataset(performance, feature_forecast.columns)
        datasets["exposure"] = feature_forecast.exposure
    provenance = stores.provenance(case, backend, analysis=case.analyses[name])
    for kind, dataset in datasets.items():
        path = folder / layout.result(case.stream, name, kind)
        stores.write_store(dataset.assign_attrs(provenance, analysis_name=name), path)
    for index, planet in enumerate(planets):
        _write_for_retrieval(folder, performance, index, planet)


def _write_for_retrieval(folder: Path, performance: Performance, index: int, planet: str) -> None:
    """Write the spectrum of planet number `index` in realisation 0, at its known position."""
    case = performance.case
    name = performance.name
    records = performance.records
    channels = records.wavelength.size
    of_planet = slice(index * channels, (index + 1) * channels)
    spectrum = ExtractedSpectrum(
        wavelength=records.wavelength[0],
        width=np.diff(records.edges[0]),
        flux=records.flux[0, of_planet],
        covariance=records.covariance[0, of_planet, of_planet],
        cards={"OBJECT": planet, "SCENARIO": case.stream, "ANALYSIS": name, "SEED": str(case.seed)},
        true_flux=records.true_flux[0, of_planet],
        distance=case.scenario.scene.distance,
    )
    for suffix, write in WRITERS.items():
        with files.replacing(folder / layout.retrieval(case.stream, name, planet, suffix)) as draft:
            write(draft, spectrum)


def _workload(reduction: Reduction) -> Workload:
    workload = Workload([reduction_workload(reduction), follow_up_workload(reduction)])
    sample = Sample.of_one(partial(_set_up_writing, reduction))
    workload.add(_WRITING, len(reduction.case.analyses), sample)
    return workload


def _set_up_writing(reduction: Reduction, scratch: Path) -> Callable[[], None]:
    miniature = reduce_miniature(reduction, scratch)
    [name] = miniature.case.analyses
    return partial(write_results, scratch, miniature, name, "cpu")
