"""Apply a scenario's analyses and write their stores."""

import json

import numpy as np

from darkfringe.campaign import keys, layout, stores
from darkfringe.campaign.performance import Performance
from darkfringe.campaign.reduction import Reduction, reduce
from darkfringe.campaign.run import Run
from darkfringe.campaign.source import Source
from darkfringe.campaign.spectra_store import maps_dataset, spectra_dataset
from darkfringe.campaign.statistics_store import statistics_dataset
from darkfringe.campaign.workers import Workers
from darkfringe.errors import StoreError
from darkfringe.formats.retrieval import WRITERS, ExtractedSpectrum


def analyse(run: Run, scenario: str, workers: Workers) -> None:
    """One pass over the realisations serves all analyses; those already done are not repeated."""
    case, cache = run.campaign.cases[scenario], run.folder / scenario / ".parts"
    if case.store_cubes:
        cubes = run.folder / layout.cubes(scenario)
        attributes = stores.read_attributes(cubes) or {}
        if attributes.get("key") != keys.simulation_key(case):
            layout.remove(cubes / layout.STAMP)
            raise StoreError(f"{cubes} is damaged or out of date; run the same command again")
        reduction = Reduction(Source.of(case, attributes["backend"]), cache, cubes)
    else:
        options = (Reduction(Source.of(case, backend), cache) for backend in ("cpu", "gpu"))
        begun = next((one.source.backend for one in options if one.root.exists()), None)
        reduction = Reduction(Source.of(case, workers.backend(cache, begun)), cache)
    reduce([reduction], workers, scenario)
    for name in case.analyses:
        _write(run, reduction, name)
    in_use = {reduction.root, reduction.root / "pool", *map(reduction.folder, case.analyses)}
    for folder in {*cache.iterdir(), *reduction.root.iterdir()} - in_use:
        layout.remove(folder)


def _write(run: Run, reduction: Reduction, name: str) -> None:
    case, records = reduction.source.case, reduction.records(name)
    probability = run.campaign.settings.false_alarm_probability
    performance = Performance(case, name, records, probability)
    planets = list(case.scenario.scene.active_planets)
    datasets = {
        "statistics": statistics_dataset(performance),
        "maps": maps_dataset(records, planets),
    }
    datasets["statistics"].attrs["summary"] = json.dumps(performance.row())
    if planets:
        datasets["spectra"] = spectra_dataset(records, planets)
    else:
        layout.remove(run.folder / layout.result(case.stream, name, "spectra"))
    origin = stores.provenance(
        case,
        reduction.source.backend,
        analysis=case.analyses[name],
        false_alarm_probability=probability,
    )
    for kind, dataset in datasets.items():
        path = run.folder / layout.result(case.stream, name, kind)
        stores.write_store(dataset.assign_attrs(origin), path)
    for index, planet in enumerate(planets):
        _write_for_retrieval(run, performance, index, planet)


def _write_for_retrieval(run: Run, performance: Performance, index: int, planet: str) -> None:
    """Realisation 0, at the known position."""
    case, name, records = performance.case, performance.name, performance.records
    channels = records["wavelength"].size
    own = slice(index * channels, (index + 1) * channels)
    spectrum = ExtractedSpectrum(
        wavelength=records["wavelength"][0],
        width=np.diff(records["edges"][0]),
        flux=records["flux"][0, own],
        covariance=records["covariance"][0, own, own],
        cards={"OBJECT": planet, "SCENARIO": case.stream, "ANALYSIS": name, "SEED": str(case.seed)},
        true_flux=records["true_flux"][0, own],
        distance=case.scenario.scene.distance,
    )
    for suffix, write in WRITERS.items():
        path = run.folder / layout.retrieval(case.stream, name, planet, suffix)
        with layout.replacing(path) as draft:
            write(draft, spectrum)
