"""A whole configuration file, with every scenario merged and validated."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from darkfringe.config.assumed_combiner import check_assumed_combiner
from darkfringe.config.campaign_notices import Listing, survey_notices, unused_in_surveys
from darkfringe.config.case import Case, check_analysis
from darkfringe.config.parsing.merging import always_replaced, merge, nest
from darkfringe.config.parsing.messages import explain, refusal
from darkfringe.config.parsing.model import KeyProblem, Location, suggestion
from darkfringe.config.parsing.yaml_file import Document, read_yaml
from darkfringe.config.physical.notices import notices_of
from darkfringe.config.physical.notices.targets import Notice, Targets
from darkfringe.config.physical.setup import catalogue_entries, pointed_at
from darkfringe.config.record import dump, tables_in
from darkfringe.config.scenario import Scenario, scenario_named, validated_scenario
from darkfringe.config.settings import EXECUTION_KEYS, PAPER_ANALYSES, Settings
from darkfringe.config.studies.study import Study, Variation
from darkfringe.config.survey_scenes import lacks_targets, with_stand_ins
from darkfringe.config.surveys import Catalogue, PopulationFile
from darkfringe.errors import ConfigError

# Beside a scenario's keys, a study may vary these.
_VARIABLE_SETTINGS = ("seed", "false_alarm_probability", "analyses", "surveys")
_NAMING_KEYS = (".preset", "star.name")
_NOT_SIMULATED = "this scenario has no star or planet, and serves only surveys; give it both"
# By its section, the words for a study and for the points that are known beforehand.
_STUDY_WORDS = {
    "sweeps": ("sweep", "points"),
    "tolerances": ("tolerance", "ends of its range"),
    "sensitivity": ("sensitivity", "separations"),
}


def load_campaign(path: Path, overrides: Mapping[str, Any] | None = None) -> "Campaign":
    """Read a file, lay the overrides over it, and validate all of it."""
    document = read_yaml(path)
    document.content = merge(document.content, overrides or {})
    return Campaign(document)


class Campaign:
    """The settings, and the cases that follow from them.

    Attributes
    ----------
    cases
        The case of each scenario that is simulated, by its name.
    instruments
        Likewise for each scenario that serves only surveys. It has no star or planet of its own,
        and is not simulated; see `survey_scenes.py`.
    surveys
        For each survey's name, a case for each of its instruments.
    points
        For each study's section and name, the cases that are known before any is evaluated.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self.settings = Settings.of(document)
        self.name = self.settings.name or re.sub(r"[^\w+-]", "_", document.path.stem)
        self._catalogues: dict[PopulationFile, Catalogue] = {}

        self.cases: dict[str, Case] = {}
        self.instruments: dict[str, Case] = {}
        for name in self.settings.scenarios:
            self._add_scenario(name)
        if self.settings.featured_scenario in self.instruments:
            raise self._refusal(("featured_scenario",), _NOT_SIMULATED)
        self.surveys = {name: self._survey_cases(name) for name in self.settings.surveys}
        self.points: dict[tuple[str, str], list[Case]] = {}
        for (section, name), study in self.settings.studies.items():
            if study.survey_name is None and self.scenario_of(study).name in self.instruments:
                raise self._refusal((section, name, "scenario"), _NOT_SIMULATED)
            with self._blaming(section, name):
                variations = study.known_variations(self.scenario_of(study))
            self.points[section, name] = [
                self.point(section, name, variation) for variation in variations
            ]
            surveys = [case.survey for case in self.points[section, name] if case.survey]
            if len({survey.characterise is None for survey in surveys}) > 1:
                cause = "only some points have 'characterise'; give it to all or to none"
                raise self._refusal((section, name, study.varying_key), cause)

    def folder(self, chosen: str | Path | None = None) -> Path:
        """Give the results folder: the chosen one, or else `results/<name>`."""
        return Path(chosen or f"results/{self.name}").absolute()

    @property
    def all_cases(self) -> list[Case]:
        """The scenarios' cases, simulated or not, and the studies' known points."""
        cases = [*self.cases.values(), *self.instruments.values()]
        for points in self.points.values():
            cases += points
        return cases

    @cached_property
    def tables(self) -> dict[str, str]:
        """The checksum of each table that any case reads, by the file's name as it is written."""
        checksums = {}
        for population, catalogue in self._catalogues.items():
            checksums[population.file] = catalogue.sha256
        for case in self.all_cases:
            checksums.update(tables_in(dump(case.scenario)))
            for entry in catalogue_entries(case.scenario).values():
                checksums.update(entry.checksums)
        return checksums

    def catalogue(self, case: Case) -> Catalogue:
        """Give the population of a survey's case."""
        assert case.survey is not None
        return self._catalogues[case.survey.population]

    def scenario_of(self, study: Study) -> Scenario:
        """Give the scenario that a study varies."""
        return self._case_named(study.scenario or next(iter(self.settings.scenarios))).scenario

    def point(self, section: str, name: str, variation: Variation) -> Case:
        """Make one point of a study: its scenario and the settings, with a variation."""
        study = self.settings.study(section, name)
        where = (section, name, study.varying_key)
        try:
            scenario, settings = self._varied(study, variation, where)
        except ValidationError as error:
            raise explain(error, self.document, lambda keys: (*where, *keys)) from None
        except KeyProblem as problem:
            raise self._refusal((*where, *problem.keys), str(problem)) from None

        if study.survey_name is not None:
            analyses = study.analyses or settings.surveys[study.survey_name].analyses
            case = replace(self._case_named(scenario.name), scenario=scenario)
            return self._surveying(
                case, study.survey_name, settings, analyses, study.gives_mission_time
            )
        if study.is_forecast and not scenario.scene.active_planets:
            raise self._refusal((section, name, "method"), "a forecast needs a planet; add one")
        case = self._checked(self._case(scenario, settings, study.analyses), f"{section}.{name}")
        with self._blaming(section, name):
            study.check_point(scenario, case.analyses.values())
        return case

    def notices_of(self, case: Case) -> list[Notice]:
        """List the warnings of a scenario, of a survey with one scenario, or of a study's point."""
        if case.survey is not None:
            return survey_notices(case, self.catalogue(case))
        return notices_of(Targets.of(case.scenario))

    def notices(self) -> list[str]:
        """List the warnings, each once, with the scenarios, surveys and studies it concerns."""
        return self.listing().lines()

    def listing(self) -> Listing:
        """Gather the warnings of all scenarios, surveys and studies, and those of the files."""
        listing = Listing()
        for name, case in self.cases.items():
            listing.add(self.notices_of(case), name)
        for name in self.instruments:
            listing.add(unused_in_surveys(self._written(name)), name)
            if not self._is_surveyed(name):
                unused = "scenarios: one that has no star and is in no survey gives no results"
                listing.add([Notice(unused)], name)
        for name, cases in self.surveys.items():
            for case in cases:
                listing.add(self.notices_of(case), f"survey {name} with {case.stream}")
        self._list_studies(listing)

        for path in always_replaced(self.settings.base, self.settings.scenarios.values()):
            replaced = (
                f"base.{path}: has no effect, since a preset or a star's name replaces it in every "
                "scenario; write it beside that preset or name"
            )
            listing.add([Notice(replaced)])
        for population, catalogue in self._catalogues.items():
            for text in catalogue.population.notices:
                listing.add([Notice(f"{population.file}: {text}")])
        return listing

    def record(self) -> dict[str, Any]:
        """Give the configuration as it is written, less the keys that only say where it runs."""
        content = self.document.content
        return {name: content[name] for name in content if name not in EXECUTION_KEYS}

    def _list_studies(self, listing: Listing) -> None:
        """Note the warnings of the studies' points, and the keys they vary that no survey uses."""
        for (section, name), cases in self.points.items():
            kind, points = _STUDY_WORDS[section]
            listing.add_study([self.notices_of(case) for case in cases], f"{kind} {name}", points)
            study = self.settings.study(section, name)
            if study.survey_name is not None:
                first_point = study.known_variations(self.scenario_of(study))[0]
                listing.add(unused_in_surveys(first_point), f"{kind} {name}")

    def _written(self, name: str) -> dict[str, Any]:
        """Give a scenario as it is written, merged over `base`."""
        return merge(self.settings.base, self.settings.scenarios[name])

    def _case_named(self, name: str) -> Case:
        return self.cases[name] if name in self.cases else self.instruments[name]

    def _add_scenario(self, name: str) -> None:
        """Put a scenario among the `instruments` if it lacks a star and planets, else the `cases`.

        One that no survey uses is simulated if it can be, as a scene of the local zodi alone can.
        """
        may_serve_surveys = bool(self.settings.surveys) and lacks_targets(self._written(name))
        if not (may_serve_surveys and self._is_surveyed(name)):
            try:
                scenario = scenario_named(self.document, self.settings, name)
                self.cases[name] = self._checked(self._case(scenario, self.settings))
                return
            except ConfigError:
                if not may_serve_surveys:
                    raise
        scenario = scenario_named(self.document, self.settings, name, for_surveys=True)
        self.instruments[name] = self._case(scenario, self.settings)

    def _is_surveyed(self, name: str) -> bool:
        """Tell whether a survey, or a study of one, uses a scenario."""
        surveyed: set[str | None] = set()
        for survey in self.settings.surveys.values():
            surveyed.update(survey.scenarios or self.settings.scenarios)
        for study in self.settings.studies.values():
            if study.survey_name is not None:
                surveyed.add(study.scenario)
        return name in surveyed

    def _varied(
        self, study: Study, variation: Variation, where: Location
    ) -> tuple[Scenario, Settings]:
        """Put each value of a variation into the scenario or into the settings, by its key."""
        name = self.scenario_of(study).name
        written_scenario = self._written(name)
        written_scenario["store_cubes"] = study.keeps_cubes
        if study.realisations:
            written_scenario["realisations"] = study.realisations
        written_settings = {"analyses": PAPER_ANALYSES} | self.document.content
        settings = self.settings
        # A preset or a star's name comes first, or it would replace the point's other values.
        names_first = sorted(variation, key=lambda path: not path.endswith(_NAMING_KEYS))
        for path in names_first:
            value = variation[path]
            if path.partition(".")[0] in _VARIABLE_SETTINGS:
                written_settings = merge(written_settings, nest(path, value, written_settings))
                settings = Settings.model_validate(written_settings)
            else:
                written_scenario = merge(written_scenario, nest(path, value, written_scenario))
        if settings.analyses.keys() != self.settings.analyses.keys():
            known = suggestion("", self.settings.analyses)
            raise self._refusal(where, f"no such analysis; {known}")
        if name in self.instruments:
            written_scenario = with_stand_ins(written_scenario)
        return validated_scenario(self.document, written_scenario, name), settings

    def _case(
        self,
        scenario: Scenario,
        settings: Settings,
        analyses: tuple[str, ...] | None = None,
    ) -> Case:
        """Join a scenario with the named analyses, or else with all that apply to it."""
        name = scenario.name
        if not analyses:
            analyses = tuple(
                label
                for label, analysis in settings.analyses.items()
                if not analysis.scenarios or name in analysis.scenarios
            )
        if not analyses:
            raise self._refusal(("scenarios", name), "no analysis applies to it; list it in one")
        store_cubes = settings.store_cubes if scenario.store_cubes is None else scenario.store_cubes
        return Case(
            stream=name,
            seed=settings.seed,
            scenario=scenario,
            realisations=scenario.realisations or settings.realisations,
            store_cubes=store_cubes,
            analyses={label: settings.analyses[label] for label in analyses},
            false_alarm_probability=settings.false_alarm_probability,
        )

    def _checked(self, case: Case, origin: str | None = None) -> Case:
        """Return a case if its analyses can treat its counts. `origin` names its study."""
        origin = origin or f"scenario {case.stream}"
        for label, analysis in case.analyses.items():
            try:
                check_assumed_combiner(analysis.assumed_combiner, case.scenario.instrument)
                if case.survey is None:
                    check_analysis(case, analysis)
            except KeyProblem as problem:
                where = ("analyses", label, *problem.keys)
                raise self._refusal(where, f"{problem} ({origin})") from None
        return case

    def _survey_cases(self, name: str) -> list[Case]:
        survey = self.settings.surveys[name]
        cases = []
        for scenario in dict.fromkeys(survey.scenarios or self.settings.scenarios):
            case = self._case_named(scenario)
            cases.append(self._surveying(case, name, self.settings, survey.analyses))
        return cases

    def _surveying(
        self,
        case: Case,
        name: str,
        settings: Settings,
        analyses: tuple[str, ...] | None,
        characterises: bool = True,
    ) -> Case:
        """Turn a case into one whose instrument is pointed at the stars of the survey `name`."""
        survey = settings.surveys[name]
        if not characterises:
            survey = survey.model_copy(update={"characterise": None})
        population = survey.population
        if population not in self._catalogues:
            with self._blaming("surveys", name, "population"):
                self._catalogues[population] = Catalogue.read(population, self.document)
        catalogue = self._catalogues[population]

        # A star without a habitable zone is a fault only if the instrument depends on that zone.
        without_zone = np.flatnonzero(np.isnan(catalogue.zones[:, 0]))
        if len(without_zone) > 0:
            try:
                pointed_at(case.scenario, catalogue.stars[without_zone[0]], 0.0)
            except KeyProblem as problem:
                row = catalogue.population.stars.row[without_zone[0]]
                where = ("surveys", name, "population", "file")
                raise self._refusal(where, f"{population.file}: {row}: {problem}") from None
        if survey.optimise_for == "habitable" and not catalogue.is_habitable.any():
            cause = f"{population.file} has no habitable planet; use 'all'"
            raise self._refusal(("surveys", name, "optimise_for"), cause)
        if survey.characterise is not None:
            with self._blaming("surveys", name, "characterise"):
                survey.characterise.channel(case.scenario.instrument.channels)
            kind = survey.characterise.kind
            if not catalogue.is_of_kind(kind).any():
                cause = f"no time can reach this goal: {population.file} has no planet of {kind}"
                raise self._refusal(("surveys", name, "characterise"), cause)
        chosen = {label: settings.analyses[label] for label in analyses or case.analyses}
        return self._checked(replace(case, survey=survey, analyses=chosen, store_cubes=False))

    @contextmanager
    def _blaming(self, *where: str) -> Iterator[None]:
        """Turn a `KeyProblem`, whose keys lie below `where`, into an error that names the file."""
        try:
            yield
        except KeyProblem as problem:
            raise self._refusal((*where, *problem.keys), str(problem)) from None

    def _refusal(self, where: Location, cause: str) -> Exception:
        return refusal([(where, cause)], self.document)
