"""The top level of a configuration file."""

from typing import Annotated, Any, Literal, Self

from pydantic import ValidationError, field_validator, model_validator

from darkfringe.config.analysis import AnalysisSettings
from darkfringe.config.execution import Cluster
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.merging import STUDIES
from darkfringe.config.parsing.messages import explain
from darkfringe.config.parsing.model import KeyProblem, Model, key, suggestion
from darkfringe.config.parsing.yaml_file import Document
from darkfringe.config.studies import Sensitivity, Study, Sweep, Tolerance
from darkfringe.config.surveys import Survey

EXECUTION_KEYS = {"backend", "batch_size", "cluster"}
# Names that the results folder uses itself.
_TAKEN = {"figures", "logs", *STUDIES}
_TAKEN_ENDINGS = (".csv", ".html", ".zarr", ".yaml")
PAPER_ANALYSES = {"unwhitened": {"whitening": "diagonal"}, "whitened": {"whitening": "zca"}}


class Settings(Model):
    """A campaign, with its scenarios still as the mappings that were written."""

    name: q.Title | None = key("Results go to `results/<name>`; by default the file's name.", None)
    seed: Annotated[int, q.Whole(low_allowed=True, high=2**128)] = key("Random seed.", 0)
    realisations: q.Count = key("Realisations of each scenario.", 500)
    false_alarm_probability: q.FalseAlarmProbability = key("Sets the tests' thresholds.", 0.00135)
    store_cubes: bool = key("`false` reduces realisations to statistics on the workers.", True)
    base: dict[str, Any] = key("The scenario that all others are merged over.", {})
    scenarios: dict[q.Name, dict[str, Any]] = key(
        "Overrides of `base` by name; `null` removes a key.", {"default": {}}
    )
    analyses: dict[q.Name, AnalysisSettings] = key("Analyses by name.", PAPER_ANALYSES)
    featured_scenario: q.Name | None = key(
        "The scenario in figures that show only one; by default the first perturbed one.", None
    )
    sweeps: dict[q.Name, Sweep] = key("Sweeps by name.", {})
    tolerances: dict[q.Name, Tolerance] = key("Tolerance searches by name.", {})
    sensitivity: dict[q.Name, Sensitivity] = key("Sensitivity curves by name.", {})
    surveys: dict[q.Name, Survey] = key("Yields of planet populations, by name.", {})
    backend: Literal["auto", "cpu", "gpu"] = key("`auto` takes a GPU if there is one.", "auto")
    batch_size: q.Count | None = key("Realisations per simulation task; chosen by default.", None)
    cluster: Cluster = key("Where the Dask workers run.", {})

    @classmethod
    def of(cls, document: Document) -> Self:
        """Validate a file's top level."""
        try:
            return cls.model_validate(document.content)
        except ValidationError as error:
            raise explain(error, document) from None

    def study(self, section: str, name: str) -> Study:
        """`section` is one of `STUDIES`."""
        found: Study = getattr(self, section)[name]
        return found

    @field_validator("scenarios", "analyses", mode="before")
    @classmethod
    def _bare_names(cls, named: Any) -> Any:
        if not isinstance(named, dict):
            return named
        if not named:
            raise ValueError("is empty; add an entry, or remove the key for its default")
        return {name: {} if value is None else value for name, value in named.items()}

    @model_validator(mode="after")
    def _usable_names(self) -> Self:
        taken = _TAKEN | ({"surveys"} if self.surveys else set())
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
        def refer(where: tuple[str, ...], names: Any, known: dict[str, Any]) -> None:
            for name in names or ():
                if name is not None and name not in known:
                    raise KeyProblem(where, f"{name!r} is not defined; {suggestion(name, known)}")

        refer(("featured_scenario",), [self.featured_scenario], self.scenarios)
        for name, analysis in self.analyses.items():
            refer(("analyses", name, "scenarios"), analysis.scenarios, self.scenarios)
        for name, survey in self.surveys.items():
            refer(("surveys", name, "scenarios"), survey.scenarios, self.scenarios)
            refer(("surveys", name, "analyses"), survey.analyses, self.analyses)
        for name, sweep in self.sweeps.items():
            refer(("sweeps", name, "survey"), [sweep.survey], self.surveys)
            for varied in sweep.vary:
                if varied.split(".")[0] == "surveys" and varied.split(".")[1:2] != [sweep.survey]:
                    raise KeyProblem(
                        ("sweeps", name, "vary", varied),
                        "has no effect, unless 'survey' names that survey",
                    )
        for section in STUDIES:
            for name, study in getattr(self, section).items():
                if study.scenario is None and len(self.scenarios) > 1:
                    raise KeyProblem((section, name, "scenario"), "missing; name the one to vary")
                refer((section, name, "scenario"), [study.scenario], self.scenarios)
                refer((section, name, "analyses"), study.analyses, self.analyses)
        return self
