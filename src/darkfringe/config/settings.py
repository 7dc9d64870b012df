"""The top level of a configuration file."""

from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from darkfringe.config import quantities as q
from darkfringe.config.analysis import Analysis
from darkfringe.config.execution import Cluster
from darkfringe.config.model import KeyProblem, Model, key, suggestion
from darkfringe.config.studies import Sensitivity, Sweep, Tolerance

EXECUTION_KEYS = {"backend", "batch_size", "cluster"}
_STUDIES = ("sweeps", "tolerances", "sensitivity")
# Names that the results folder uses itself.
_TAKEN = {"figures", "logs", *_STUDIES}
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
    analyses: dict[q.Name, Analysis] = key("Analyses by name.", PAPER_ANALYSES)
    featured_scenario: q.Name | None = key(
        "The scenario in figures that show only one; by default the first perturbed one.", None
    )
    sweeps: dict[q.Name, Sweep] = key("Sweeps by name.", {})
    tolerances: dict[q.Name, Tolerance] = key("Tolerance searches by name.", {})
    sensitivity: dict[q.Name, Sensitivity] = key("Sensitivity curves by name.", {})
    backend: Literal["auto", "cpu", "gpu"] = key("`auto` takes a GPU if there is one.", "auto")
    batch_size: q.Count | None = key("Realisations per simulation task; chosen by default.", None)
    cluster: Cluster = key("Where the Dask workers run.", {})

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
        for section in ("scenarios", "analyses", *_STUDIES):
            seen = set()
            for name in getattr(self, section):
                folded = name.lower()
                if folded.endswith(_TAKEN_ENDINGS) or (section == "scenarios" and folded in _TAKEN):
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
        for section in _STUDIES:
            for name, study in getattr(self, section).items():
                if study.scenario is None and len(self.scenarios) > 1:
                    raise KeyProblem((section, name, "scenario"), "missing; name the one to vary")
                refer((section, name, "scenario"), [study.scenario], self.scenarios)
                refer((section, name, "analyses"), study.analyses, self.analyses)
        return self
