"""What the Snakefile needs to know: targets, inputs and keys. Imports nothing slow."""

import json
import math
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from darkfringe.campaign import budget, keys, layout, service
from darkfringe.campaign.figure_plan import planned_figures
from darkfringe.campaign.run import Run
from darkfringe.config import studies
from darkfringe.config.campaign import Campaign, load_campaign
from darkfringe.errors import DarkfringeError

# Tells the Snakefile which campaign `darkfringe run` wants, and tells the copies of Snakemake that
# run inside cluster jobs which run they belong to.
REQUEST = "DARKFRINGE_REQUEST"
STUDIES = ("sweeps", "tolerances", "sensitivity")


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the process with the message, and no traceback."""
    try:
        yield
    except DarkfringeError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        raise SystemExit(2) from None


def print_notices(campaign: Campaign) -> None:
    """Show a campaign's warnings."""
    for notice in campaign.notices():
        print(f"warning: {campaign.document.path}: {notice}", file=sys.stderr)


def load_plan(files: Sequence[Path], overrides: Mapping[str, Any], default: Path) -> "Plan":
    """Read the file from `--configfile` again: Snakemake's own reading checks nothing."""
    request = json.loads(os.environ.get(REQUEST, "{}"))
    with plain_errors():
        if request.get("begun"):
            return Plan(Run.of(Path(request["folder"])).campaign, Path(request["folder"]))
        if len(files) > 1:
            raise DarkfringeError("give one --configfile; a campaign is one file")
        path = Path(request.get("file") or (files[0] if files else default)).absolute()
        campaign = load_campaign(path, {**overrides, **request.get("overrides", {})})
    print_notices(campaign)
    return Plan(campaign, Path(request.get("folder") or Path("results", campaign.name)).absolute())


class Plan:
    """Paths are relative to `folder`, which is Snakemake's working directory."""

    def __init__(self, campaign: Campaign, folder: Path) -> None:
        self.campaign, self.folder = campaign, folder
        self.scenarios = list(campaign.cases)
        self._figures = planned_figures(campaign)
        self._worker_bytes = budget.campaign_worker_bytes(campaign)

    def begin(self, cores: int, runs_here: bool) -> None:
        """Called once, before the first job."""
        with plain_errors():
            run = Run.begin(self.campaign, self.folder, runs_here)
        if runs_here and self.campaign.settings.cluster.scheduler is None:
            service.start(run, cores)
        os.environ[REQUEST] = json.dumps({"folder": os.fspath(self.folder), "begun": True})

    def cubes_key(self, wildcards: Any) -> str:
        """Changes when a scenario's cubes would."""
        case = self.campaign.cases[wildcards.scenario]
        return keys.digest(keys.simulation_key(case), case.realisations)

    def model_key(self, wildcards: Any) -> str:
        """Changes when a scenario's instrument figures would."""
        return keys.simulation_key(self.campaign.cases[wildcards.scenario])

    def analysis_key(self, scenario: str) -> str:
        """Changes when any of a scenario's analyses would."""
        return keys.case_key(self.campaign.cases[scenario])

    def study_key(self, wildcards: Any) -> str:
        """Changes when a sweep, tolerance or sensitivity curve would."""
        campaign, name = self.campaign, wildcards.name
        study = getattr(campaign.settings, wildcards.section)[name]
        if wildcards.section == "sweeps":
            cases = campaign.sweep_cases(name)
        elif wildcards.section == "tolerances":
            cases = [campaign.tolerance_case(name, end) for end in (0, 1)]
        else:
            cases = [campaign.sensitivity_case(name, s) for s in studies.listed(study.separations)]
        return keys.digest([keys.case_key(case) for case in cases], study)

    @property
    def figures_key(self) -> str:
        """Changes with the choice of figures and the code that draws them."""
        return keys.digest(keys.code_digest(), [repr(figure) for figure in self._figures])

    @property
    def report_key(self) -> str:
        """Changes with the configuration that the report shows."""
        return keys.digest(keys.code_digest(), self.campaign.name, self.campaign.record())

    def cubes_of(self, scenario: str) -> list[str]:
        """The input of a scenario's analyses: nothing in a deep run."""
        stored = self.campaign.cases[scenario].store_cubes
        return [layout.stamp(layout.cubes(scenario))] * stored

    def results_of(self, scenario: str) -> list[str]:
        """The outputs of a scenario's analyses."""
        case = self.campaign.cases[scenario]
        planets = case.scenario.scene.active_planets
        kinds = ("statistics", "maps", "spectra") if planets else ("statistics", "maps")
        stores = [layout.result(scenario, name, kind) for name in case.analyses for kind in kinds]
        return [layout.stamp(store) for store in stores] + [
            layout.retrieval(scenario, name, planet, suffix)
            for name in case.analyses
            for planet in planets
            for suffix in ("txt", "fits")
        ]

    @property
    def results(self) -> list[str]:
        """The outputs of all analyses."""
        return [path for scenario in self.scenarios for path in self.results_of(scenario)]

    def study_tables(self, sections: Sequence[str] = STUDIES) -> list[str]:
        """The studies' CSV files."""
        settings = self.campaign.settings
        return [layout.study(s, name, "csv") for s in sections for name in getattr(settings, s)]

    @property
    def tables(self) -> list[str]:
        """What the summary rule writes."""
        return ["summary.csv"] + ["tolerances.csv"] * bool(self.campaign.settings.tolerances)

    @property
    def figure_inputs(self) -> list[str]:
        """The stores that figures are drawn from."""
        return sorted({layout.stamp(store) for one in self._figures for store in one.stores})

    @property
    def figure_files(self) -> list[str]:
        """Every figure that applies to this campaign."""
        return [
            f"figures/{one.name}.{suffix}" for one in self._figures for suffix in ("png", "pdf")
        ]

    @property
    def gpus(self) -> int:
        """How many GPUs a job that simulates asks a cluster for."""
        settings = self.campaign.settings
        return int(settings.backend == "gpu" and settings.cluster.is_local)

    def memory_mb(self, wildcards: Any, threads: int) -> int:
        """For a job and its local workers."""
        workers = threads if self.campaign.settings.cluster.is_local else 1
        return math.ceil((2 * budget.PROCESS_BYTES + workers * self._worker_bytes) / 1e6)

    def minutes(self, wildcards: Any, threads: int) -> int:
        """A job's time limit: thrice the whole campaign's estimate. A job that is cut resumes."""
        return 15 + math.ceil(3 * budget.expected_seconds(self.campaign, threads) / 60)
