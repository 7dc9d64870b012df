"""Evaluate the points of a study, keeping what earlier runs computed."""

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

from darkfringe.campaign import cubes, keys, layout, stores
from darkfringe.campaign.performance import Performance
from darkfringe.campaign.reduction import POINT_SPECTRA, Reduction, recorded_backend, reduce
from darkfringe.campaign.run import Run
from darkfringe.campaign.source import Source
from darkfringe.campaign.tables import write_table
from darkfringe.campaign.workers import Workers
from darkfringe.config.case import Case


class Points:
    """All points of a study run on one cluster, so a point costs no process start-up."""

    def __init__(self, run: Run, section: str, name: str, workers: Workers) -> None:
        self._run, self._section, self._name, self._workers = run, section, name, workers
        self._cache = run.folder / section / f".{name}.parts"
        self._backend = workers.backend(self._cache, recorded_backend(self._cache))
        self.settings = getattr(run.campaign.settings, section)[name]

    def cubes_of(self, case: Case) -> str:
        """Where a point's cubes are, if it keeps them."""
        return f"{self._section}/{self._name}.cubes/{keys.simulation_key(case)}.zarr"

    def evaluate(
        self, cases: list[Case], spectra: float = POINT_SPECTRA
    ) -> Iterator[dict[str, Performance]]:
        """For each case, the performance of each analysis."""
        settings, label = self._run.campaign.settings, f"{self._section}.{self._name}"
        paths = [self._run.folder / self.cubes_of(c) if c.store_cubes else None for c in cases]
        if stored := {path: case for path, case in zip(paths, cases, strict=True) if path}:
            cubes.simulate(stored, self._workers, settings.batch_size, label)
        reductions = [
            Reduction(Source.of(case, self._backend), self._cache, path, spectra)
            for case, path in zip(cases, paths, strict=True)
        ]
        reduce(reductions, self._workers, label)
        return (
            {name: Performance(case, name, one.records(name)) for name in case.analyses}
            for case, one in zip(cases, reductions, strict=True)
        )

    def save(self, case: Case, rows: list[dict[str, Any]], dataset: xr.Dataset) -> None:
        """Write the table and the store; `case` is the first point, for the record."""
        dataset.attrs |= stores.provenance(
            case,
            self._backend,
            study=self.settings,
            analyses=case.analyses,
        )
        if self._section == "tolerances":
            dataset.attrs["results"] = json.dumps(rows)
        folder = self._run.folder
        stores.write_store(dataset, folder / layout.study(self._section, self._name, "zarr"))
        write_table(folder / layout.study(self._section, self._name, "csv"), rows)
