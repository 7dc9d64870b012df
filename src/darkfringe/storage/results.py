"""A results folder for notebooks and scripts. Nothing here writes."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from pydantic import ValidationError

from darkfringe.config.parsing.messages import explain
from darkfringe.config.parsing.model import choose
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.record import as_written, dump, tables_in
from darkfringe.config.scenario import Scenario, validated
from darkfringe.errors import StoreError
from darkfringe.storage import cubes, layout, stores
from darkfringe.storage.contents import read_manifest
from darkfringe.storage.folder import Snapshot, table_copies


def open_results(folder: str | Path) -> "Results":
    """Open the results of a campaign, from this release or an earlier one.

    Parameters
    ----------
    folder : str or Path
        Such as "results/mine". It may be read-only.

    Returns
    -------
    Results

    Raises
    ------
    DarkfringeError
        If no campaign has run there.
    """
    return Results(Path(folder))


class Results:
    """The results of a campaign; `run` and `open_results` give one.

    In every method, a scenario's or an analysis's name may be left out if there is only one.

    Attributes
    ----------
    folder : Path
    analyses : dict
        The names of the analyses that have results, by the name of their scenario.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        if not (products := read_manifest(self.folder)):
            raise StoreError(f"{folder}: this is not the results folder of a run")
        self.analyses: dict[str, list[str]] = {}
        for product in filter(lambda path: (self.folder / path).is_dir(), products):
            scenario, *middle, _ = product.split("/")
            analysis = "".join(middle)
            if product == layout.result(scenario, analysis, "statistics"):
                self.analyses.setdefault(scenario, []).append(analysis)
            elif product == layout.cubes(scenario):
                self.analyses.setdefault(scenario, [])

    @property
    def summary(self) -> pd.DataFrame:
        """The columns of summary.csv, with a row for each scenario and analysis."""
        return pd.DataFrame(json.loads(one["summary"]) for one in self._attributes())

    @property
    def planets(self) -> pd.DataFrame:
        """The columns of planets.csv: each planet's own test. Release 0.1 stored none."""
        tables = (json.loads(one.get("planet_summary", "[]")) for one in self._attributes())
        return pd.DataFrame(row for table in tables for row in table)

    def scenario(self, name: str | None = None) -> Scenario:
        """Give a scenario as it was run, even if its files have since changed.

        Returns
        -------
        Scenario
            With the seed in the stores' attributes, `Simulator` gives the stored counts again.
        """
        name = self._choose("scenario", name, self.analyses)
        store = self.folder / layout.cubes(name)
        if self.analyses[name]:
            store = self._result(name, self.analyses[name][0], "statistics")
        stored = json.loads(stores.read_attributes(store)["configuration"])["scenario"]
        tables = dict(tables_in(stored))
        copies, origin = (
            table_copies(self.folder, tables.items()),
            self.folder / layout.CONFIGURATION,
        )
        if len(copies) < len(tables):  # format 1 kept no copies
            origin = Path(Snapshot.read(self.folder).path)
        document = Document(origin, copies=copies)
        try:
            scenario = validated(document, as_written(stored), name)
        except ValidationError as error:
            raise explain(error, document) from None
        for file, checksum in tables_in(dump(scenario)):
            if checksum != tables[file]:
                raise StoreError(f"{file} has changed since {store} was made; restore it")
        return scenario

    def cubes(self, scenario: str | None = None) -> xr.Dataset:
        """Open a scenario's counts, which are read when they are used.

        Returns
        -------
        xarray.Dataset
            `calibration`, `h0` and `h1` as floats, (realisation, kernel, wavelength, time).
        """
        name = self._choose("scenario", scenario, self.analyses)
        if not (store := self.folder / layout.cubes(name)).exists():
            raise StoreError(
                f"{name} has no stored cubes; Simulator(results.scenario({name!r})) draws them"
            )
        return cubes.open_cubes(store)

    def statistics(self, scenario: str | None = None, analysis: str | None = None) -> xr.Dataset:
        """Load every realisation's test statistics."""
        return stores.open_store(self._result(scenario, analysis, "statistics"))

    def spectra(self, scenario: str | None = None, analysis: str | None = None) -> xr.Dataset:
        """Load the extracted spectra and the fits."""
        store = self._result(scenario, analysis, "spectra")
        if not store.exists() and not self.scenario(scenario).scene.active_planets:
            raise StoreError(f"{store.parents[1].name} has no planet, and so no spectra")
        return stores.open_store(store)

    def maps(self, scenario: str | None = None, analysis: str | None = None) -> xr.Dataset:
        """Load the correlation map of realisation 0, with its covariance and whitened data."""
        return stores.open_store(self._result(scenario, analysis, "maps"))

    def survey(self, name: str | None = None) -> xr.Dataset:
        """Load a survey's signal-to-noise for each planet, time for each star, and yields."""
        parts = {path: path.split("/") for path in read_manifest(self.folder)}
        names = [
            own[1]
            for path, own in parts.items()
            if len(own) == 3 and path == layout.survey_detail(own[1])
        ]
        return stores.open_store(
            self.folder / layout.survey_detail(self._choose("survey", name, names))
        )

    def __repr__(self) -> str:
        lines = (
            f"\n  {name}: {', '.join(own) or 'cubes only'}" for name, own in self.analyses.items()
        )
        return f"<Results in {self.folder}{''.join(lines)}>"

    def _attributes(self) -> Iterator[dict[str, Any]]:
        for scenario, analyses in self.analyses.items():
            for analysis in analyses:
                yield stores.read_attributes(self._result(scenario, analysis, "statistics"))

    def _result(self, scenario: str | None, analysis: str | None, kind: str) -> Path:
        scenario = self._choose("scenario", scenario, self.analyses)
        analysis = self._choose("analysis", analysis, self.analyses[scenario])
        return self.folder / layout.result(scenario, analysis, kind)

    def _choose(self, what: str, name: str | None, valid: Collection[str]) -> str:
        try:
            return choose(what, name, valid)
        except ValueError as error:
            raise StoreError(f"{self.folder}: {error}") from None
