"""The steps that use workers, by the names that the rules give them."""

from collections.abc import Callable
from importlib import import_module

from darkfringe.campaign import cubes, layout
from darkfringe.campaign.analyses import analyse
from darkfringe.campaign.figure_plan import planned_figures
from darkfringe.campaign.run import Run
from darkfringe.campaign.workers import Task, Workers

Step = Callable[[Run, str, Workers], None]


def _simulate(run: Run, scenario: str, workers: Workers) -> None:
    cases = {run.folder / layout.cubes(scenario): run.campaign.cases[scenario]}
    cubes.simulate(cases, workers, run.campaign.settings.batch_size, scenario)


def _model(run: Run, scenario: str, workers: Workers) -> None:
    task = Task("portrait.write_portrait", (run.folder, run.campaign.cases[scenario]))
    workers.run(f"{scenario}, model", [task])


def _figures(run: Run, _: str, workers: Workers) -> None:
    planned = planned_figures(run.campaign)
    workers.run("figures", [Task("drawing.draw", (run.folder, figure)) for figure in planned])


def _study(section: str) -> Step:
    """Imported late: a study judges its points itself, which needs scipy and xarray."""
    return lambda *job: import_module(f"{__package__}.{section}").perform(*job)


STEPS: dict[str, Step] = {
    "simulate": _simulate,
    "analyse": analyse,
    "model": _model,
    "figures": _figures,
    **{section: _study(section) for section in ("sweeps", "tolerances", "sensitivity")},
}
