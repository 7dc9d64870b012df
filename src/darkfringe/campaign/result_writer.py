"""Write one analysis's stores and retrieval files from its records."""

import json
from pathlib import Path

import numpy as np

from darkfringe.campaign import layout, stores
from darkfringe.campaign.performance import Performance
from darkfringe.campaign.reduction import Reduction
from darkfringe.campaign.spectra_store import maps_dataset, spectra_dataset
from darkfringe.campaign.statistics_store import statistics_dataset
from darkfringe.formats.retrieval import WRITERS, ExtractedSpectrum


def write(folder: Path, reduction: Reduction, name: str) -> None:
    """The thresholds are applied here, so a change of them reduces nothing again."""
    case, records = reduction.source.case, reduction.records(name)
    performance = Performance(case, name, records)
    planets = list(case.scenario.scene.active_planets)
    datasets = {
        "statistics": statistics_dataset(performance),
        "maps": maps_dataset(records, planets),
    }
    datasets["statistics"].attrs["summary"] = json.dumps(performance.row())
    if planets:
        datasets["spectra"] = spectra_dataset(records, planets)
    else:
        layout.remove(folder / layout.result(case.stream, name, "spectra"))
    origin = stores.provenance(
        case,
        reduction.source.backend,
        analysis=case.analyses[name],
    )
    for kind, dataset in datasets.items():
        path = folder / layout.result(case.stream, name, kind)
        stores.write_store(dataset.assign_attrs(origin), path)
    for index, planet in enumerate(planets):
        _write_for_retrieval(folder, performance, index, planet)


def _write_for_retrieval(folder: Path, performance: Performance, index: int, planet: str) -> None:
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
        path = folder / layout.retrieval(case.stream, name, planet, suffix)
        with layout.replacing(path) as draft:
            write(draft, spectrum)
