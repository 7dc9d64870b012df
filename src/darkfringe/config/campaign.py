"""A whole configuration file, with every scenario merged and validated."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from darkfringe.config import studies
from darkfringe.config.case import Case, check_analysis
from darkfringe.config.parsing.merging import merge, nest
from darkfringe.config.parsing.messages import explain, refusal
from darkfringe.config.parsing.model import KeyProblem, Location, suggestion
from darkfringe.config.parsing.yaml_file import Document, read_yaml
from darkfringe.config.physical.notices import notices
from darkfringe.config.physical.setup import pointed_at
from darkfringe.config.record import dump, tables_in
from darkfringe.config.scenario import Scenario, named, validated
from darkfringe.config.settings import EXECUTION_KEYS, PAPER_ANALYSES, Settings
from darkfringe.config.surveys import Catalogue, PopulationFile
from darkfringe.errors import ConfigError

# Beside a scenario's keys, a study may vary these.
_VARIABLE_SETTINGS = ("seed", "false_alarm_probability", "analyses", "surveys")


def load_campaign(path: Path, overrides: Mapping[str, Any] | None = None) -> "Campaign":
    """Read a file and validate all of it."""
    document = read_yaml(path)
    document.content = merge(document.content, overrides or {})
    return Campaign(document)


class Campaign:
    """The settings, and the cases that follow from them."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.settings = settings = Settings.of(document)
        self.name = settings.name or re.sub(r"[^\w+-]", "_", document.path.stem)
        self.cases = {
            name: self._case(self._scenario(name), settings) for name in settings.scenarios
        }
        self._catalogues: dict[PopulationFile, Catalogue] = {}
        self.surveys = {name: self._survey_cases(name) for name in settings.surveys}
        # The points that are known beforehand. A search chooses its own between the two ends.
        self.points: dict[tuple[str, str], list[Case]] = {}
        for name, sweep in settings.sweeps.items():
            self.points["sweeps", name] = [
                self._variant(("sweeps", name, "vary"), sweep, point, sweep.store_cubes)
                for point in sweep.points()
            ]
        for name in settings.tolerances:
            self.points["tolerances", name] = [self.tolerance_case(name, end) for end in (0, 1)]
        for name, curve in settings.sensitivity.items():
            self.points["sensitivity", name] = [
                self.sensitivity_case(name, one) for one in studies.listed(curve.separations)
            ]

    def folder(self, chosen: str | Path | None = None) -> Path:
        """Where its results go."""
        return Path(chosen or f"results/{self.name}").absolute()

    @property
    def all_cases(self) -> list[Case]:
        """The scenarios, and the studies' known points."""
        return [*self.cases.values(), *(case for cases in self.points.values() for case in cases)]

    @cached_property
    def tables(self) -> dict[str, str]:
        """The checksum of each table that any case reads, by its name as written."""
        populations = {file.file: one.sha256 for file, one in self._catalogues.items()}
        return populations | dict(
            pair for case in self.all_cases for pair in tables_in(dump(case.scenario))
        )

    def catalogue(self, case: Case) -> Catalogue:
        """The population of a survey's case."""
        assert case.survey is not None
        return self._catalogues[case.survey.population]

    def notices(self) -> list[str]:
        """Warnings, each once, with the scenarios and sweeps that it concerns."""
        concerned: dict[str, list[str]] = {}
        for name, case in self.cases.items():
            for notice in notices(case.scenario):
                concerned.setdefault(notice, []).append(name)
        for name in self.settings.sweeps:
            found = (n for case in self.points["sweeps", name] for n in notices(case.scenario))
            # One notice per key, or a grid would repeat it with 400 different numbers.
            for notice in {n.partition(":")[0]: n for n in found if n not in concerned}.values():
                concerned.setdefault(notice, []).append(f"sweep {name}")
        return [f"{notice} ({', '.join(names)})" for notice, names in concerned.items()]

    def record(self) -> dict[str, Any]:
        """The configuration as written, less the keys that only say where it runs."""
        return {k: v for k, v in self.document.content.items() if k not in EXECUTION_KEYS}

    def tolerance_case(self, name: str, fraction: float) -> Case:
        """The case a fraction of the way along a tolerance's range."""
        study = self.settings.tolerances[name]
        values = dict.fromkeys(study.keys, study.span.text_at(fraction))
        if study.goal.false_alarm_probability:
            values["false_alarm_probability"] = repr(study.goal.false_alarm_probability)
        case = self._variant(("tolerances", name, "vary"), study, values)
        where, goal = ("tolerances", name, "goal"), study.goal
        centres = case.scenario.instrument.channels.centres()
        if not case.scenario.scene.active_planets:
            raise self._refuse(where, "the scenario has no planet; add one")
        if goal.band and not ((centres >= goal.band[0]) & (centres <= goal.band[1])).any():
            raise self._refuse((*where, "band"), "holds no channel; give [shortest, longest]")
        if goal.test == "ed" and any(a.covariance == "self" for a in case.analyses.values()):
            raise self._refuse((*where, "test"), "is undefined with 'covariance: self'; use np")
        return case

    def sensitivity_case(self, name: str, separation: Any, radius: float | None = None) -> Case:
        """The study's planet alone, at a separation and, if given, with a radius in m."""
        study = self.settings.sensitivity[name]
        planets = self.cases[self._scenario_of(study)].scenario.scene.active_planets
        chosen = study.planet or next(iter(planets), None)
        where = ("sensitivity", name, "planet")
        if chosen not in planets:
            raise self._refuse(where, f"no such planet; {suggestion(chosen, planets)}")
        if not planets[chosen].spectrum.is_radiance:
            raise self._refuse(where, "its spectrum is a flux, which no radius scales")
        changes: dict[str, Any] = {other: None for other in planets if other != chosen}
        changes[chosen] = {"separation": separation} | (
            {"radius": f"{radius!r} m"} if radius else {}
        )
        return self._variant(
            ("sensitivity", name, "separations"), study, {"scene.planets": changes}
        )

    def _scenario(self, name: str) -> Scenario:
        try:
            return named(self.document, self.settings, name)
        except ConfigError as error:
            if not (self.settings.surveys and re.search("star|latitude", str(error))):
                raise
            raise ConfigError(
                f"{error}\nA survey replaces the star and its latitude, but a scenario is also "
                "run by itself, so it needs its own, such as the Sun at 10 pc."
            ) from None

    def _survey_cases(self, name: str) -> list[Case]:
        survey = self.settings.surveys[name]
        chosen = (self.cases[one] for one in dict.fromkeys(survey.scenarios or self.cases))
        return [self._surveying(case, name, self.settings, survey.analyses) for case in chosen]

    def _surveying(
        self, case: Case, name: str, settings: Settings, only: tuple[str, ...] | None
    ) -> Case:
        """A case that is pointed at the stars of a survey."""
        survey, where = settings.surveys[name], ("surveys", name, "population")
        try:
            if (file := survey.population) not in self._catalogues:
                self._catalogues[file] = Catalogue.read(file, self.document)
        except KeyProblem as problem:
            raise self._refuse((*where, *problem.keys), str(problem)) from None
        catalogue = self._catalogues[file]
        for index in np.flatnonzero(np.isnan(catalogue.zones[:, 0]))[:1]:
            try:
                pointed_at(case.scenario, catalogue.stars[index], 0.0)
            except KeyProblem as problem:
                row = catalogue.population.stars.row[index]
                raise self._refuse((*where, "file"), f"{file.file}: {row}: {problem}") from None
        if survey.optimise_for == "habitable" and not catalogue.is_habitable.any():
            raise self._refuse(
                (*where[:2], "optimise_for"), f"{file.file} has no habitable planet; use 'all'"
            )
        analyses = {one: settings.analyses[one] for one in only or case.analyses}
        return replace(case, survey=survey, analyses=analyses, store_cubes=False)

    def _scenario_of(self, study: studies.Study) -> str:
        return study.scenario or next(iter(self.settings.scenarios))

    def _variant(
        self, where: Location, study: studies.Study, values: dict[str, Any], store: bool = False
    ) -> Case:
        """A study's scenario with `values` at their dotted keys."""
        name, settings = self._scenario_of(study), self.settings
        mapping = merge(merge(settings.base, settings.scenarios[name]), {"store_cubes": store})
        written = {"analyses": PAPER_ANALYSES} | self.document.content
        if study.realisations:
            mapping["realisations"] = study.realisations
        try:
            for path, value in values.items():
                if path.partition(".")[0] in _VARIABLE_SETTINGS:
                    written = merge(written, nest(path, value))
                    settings = Settings.model_validate(written)
                else:
                    mapping = merge(mapping, nest(path, value))
            if settings.analyses.keys() != self.settings.analyses.keys():
                raise self._refuse(
                    where, f"no such analysis; {suggestion('', self.settings.analyses)}"
                )
            scenario = validated(self.document, mapping, name)
            if isinstance(study, studies.Sweep) and study.survey is not None:
                only = study.analyses or settings.surveys[study.survey].analyses
                case = replace(self.cases[name], scenario=scenario)
                return self._surveying(case, study.survey, settings, only)
            if study.is_forecast and not scenario.scene.active_planets:
                raise self._refuse((*where[:2], "method"), "a forecast needs a planet; add one")
            return self._case(scenario, settings, study.analyses, ".".join(map(str, where[:2])))
        except ValidationError as error:
            raise explain(error, self.document, lambda keys: (*where, *keys)) from None

    def _case(
        self,
        scenario: Scenario,
        settings: Settings,
        only: tuple[str, ...] | None = None,
        origin: str = "",
    ) -> Case:
        name = scenario.name
        applicable = [n for n, a in settings.analyses.items() if name in (a.scenarios or [name])]
        case = Case(
            name,
            settings.seed,
            scenario,
            scenario.realisations or settings.realisations,
            settings.store_cubes if scenario.store_cubes is None else scenario.store_cubes,
            {analysis: settings.analyses[analysis] for analysis in only or applicable},
            settings.false_alarm_probability,
        )
        if not case.analyses:
            raise self._refuse(("scenarios", name), "no analysis applies to it; list it in one")
        for label, analysis in case.analyses.items():
            try:
                check_analysis(case, analysis)
            except KeyProblem as problem:
                where = ("analyses", label, *problem.keys)
                raise self._refuse(where, f"{problem} ({origin or f'scenario {name}'})") from None
        return case

    def _refuse(self, where: Location, cause: str) -> Exception:
        return refusal([(where, cause)], self.document)
