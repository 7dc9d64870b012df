"""The top level of a configuration file."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ValidationError, field_validator, model_validator

from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.execution import Cluster
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.merging import STUDIES
from darkfringe.config.parsing.messages import explain
from darkfringe.config.parsing.model import KeyProblem, Model, key, suggestion
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.studies.sensitivity import Sensitivity
from darkfringe.config.studies.study import Study
from darkfringe.config.studies.sweep import Sweep
from darkfringe.config.studies.tolerance import Tolerance
from darkfringe.config.surveys import Survey

# These say where a campaign runs, and change none of its results.
EXECUTION_KEYS = {"backend", "batch_size", "cluster"}
# Names that the results folder uses itself.
_TAKEN = {"figures", "logs", *STUDIES}
_TAKEN_ENDINGS = (".csv", ".html", ".zarr", ".yaml")
PAPER_ANALYSES = {"unwhitened": {"whitening": "diagonal"}, "whitened": {"whitening": "zca"}}


class Settings(Model):
    """A campaign, with its scenarios still as the mappings that were written."""

    name: q.Title | None = key("Results go to `results/<name>`; by default the file's name.", None)
    seed: Annotated[int, q.Whole(low_allowed=True, high=2**128)] = key(
        "The seed of all random numbers.", 0
    )
    realisations: q.Count = key("The number of realisations of each scenario.", 500)
    false_alarm_probability: q.FalseAlarmProbability = key(
        "The tests' thresholds aim at this rate of false alarms; the default is 3σ.", 0.00135
    )
    store_cubes: bool = key(
        "`false` makes a deep run, which keeps the statistics but not the counts.", True
    )
    base: dict[str, Any] = key("The scenario that all others are merged over.", {})
    scenarios: dict[q.Name, dict[str, Any]] = key(
        "Overrides of `base` by name; `null` removes a key.", {"default": {}}
    )
    analyses: dict[q.Name, AnalysisSettings] = key(
        "The ways to treat the data, by name.", PAPER_ANALYSES
    )
    featured_scenario: q.Name | None = key(
        "The scenario in figures that show only one; by default the first perturbed one.", None
    )
    sweeps: dict[q.Name, Sweep] = key("Sweeps by name.", {})
    tolerances: dict[q.Name, Tolerance] = key("Tolerance searches by name.", {})
    sensitivity: dict[q.Name, Sensitivity] = key("Sensitivity curves by name.", {})
    surveys: dict[q.Name, Survey] = key("Yields of planet populations, by name.", {})
    backend: Literal["auto", "cpu", "gpu"] = key("`auto` takes a GPU if there is one.", "auto")
    batch_size: q.Count | None = key(
        "The realisations in a simulation task; by default chosen from their measured time.", None
    )
    cluster: Cluster = key("Where the Dask workers run.", {})

    @classmethod
    def of(cls, document: Document) -> Self:
        """Validate a file's top level."""
        try:
            return cls.model_validate(document.content)
        except ValidationError as error:
            raise explain(error, document) from None

    def study(self, section: str, name: str) -> Study:
        """Give the study of this name in a section, which is one of `STUDIES`."""
        study: Study = getattr(self, section)[name]
        return study

    @property
    def studies(self) -> dict[tuple[str, str], Study]:
        """All studies, by their section and name."""
        studies = {}
        for section in STUDIES:
            for name, study in getattr(self, section).items():
                studies[section, name] = study
        return studies

    @field_validator("scenarios", "analyses", mode="before")
    @classmethod
    def _bare_names(cls, named: Any) -> Any:
        """A name with nothing after it is an entry with the defaults."""
        if not isinstance(named, dict):
            return named
        if not named:
            raise ValueError("is empty; add an entry, or remove the key for its default")
        return {name: {} if value is None else value for name, value in named.items()}

    @model_validator(mode="after")
    def _usable_names(self) -> Self:
        """Names become files and folders, on file systems that may ignore case."""
        taken = set(_TAKEN)
        if self.surveys:
            taken.add("surveys")
        for section in ("scenarios", "analyses", "surveys", *STUDIES):
            seen = set()
            for name in getattr(self, section):
                folded = name.lower()
                if folded.endswith(_TAKEN_ENDINGS) or (section == "scenarios" and folded in taken):
                    raise KeyProblem((section, name), "the results use this name; choose another")
                if folded in seen:
                    raise KeyProblem((section, name), "differs from another only by case; rename")
                seen.add(folded)
        return self

    @model_validator(mode="after")
    def _known_references(self) -> Self:
        _check_defined(("featured_scenario",), [self.featured_scenario], self.scenarios)
        for name, analysis in self.analyses.items():
            _check_defined(("analyses", name, "scenarios"), analysis.scenarios, self.scenarios)
        for name, survey in self.surveys.items():
            _check_defined(("surveys", name, "scenarios"), survey.scenarios, self.scenarios)
            _check_defined(("surveys", name, "analyses"), survey.analyses, self.analyses)
        for where, study in self.studies.items():
            _check_defined((*where, "survey"), [study.survey_name], self.surveys)
            if study.scenario is None and len(self.scenarios) > 1:
                raise KeyProblem((*where, "scenario"), "missing; name the one to vary")
            _check_defined((*where, "scenario"), [study.scenario], self.scenarios)
            _check_defined((*where, "analyses"), study.analyses, self.analyses)
        return self

    @model_validator(mode="after")
    def _studies_vary_their_own_survey(self) -> Self:
        for name, sweep in self.sweeps.items():
            for varied in sweep.vary:
                _check_own_survey(("sweeps", name, "vary", varied), varied, sweep.survey)
        for name, tolerance in self.tolerances.items():
            for varied in tolerance.keys:
                _check_own_survey(("tolerances", name, "vary"), varied, tolerance.survey)
        return self


def _check_own_survey(where: tuple[str, ...], varied: str, survey: str | None) -> None:
    section, _, rest = varied.partition(".")
    is_own = survey is not None and f"{rest}.".startswith(f"{survey}.")
    if section == "surveys" and not is_own:
        raise KeyProblem(where, "has no effect, unless 'survey' names that survey")


def _check_defined(
    where: tuple[str, ...], names: Iterable[str | None] | None, known: Mapping[str, Any]
) -> None:
    for name in names or ():
        if name is not None and name not in known:
            raise KeyProblem(where, f"{name!r} is not defined; {suggestion(name, known)}")
