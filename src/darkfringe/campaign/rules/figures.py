"""Draw every figure that applies to the campaign."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from darkfringe.campaign.costs import disk
from darkfringe.campaign.costs.workload import Sample, Step, Workload
from darkfringe.campaign.job import Job
from darkfringe.campaign.rules.model import write_model
from darkfringe.campaign.rules.outline import Outline
from darkfringe.cluster.tasks import single
from darkfringe.config.campaign import Campaign
from darkfringe.config.case import Case
from darkfringe.report.figure_plan import PlannedFigure, planned_figures
from darkfringe.storage import keys, layout
from darkfringe.wording import counted

_DRAWING = Step("figure")


def outline(campaign: Campaign, planned: list[PlannedFigure]) -> Outline:
    """Describe the job that draws the planned figures."""
    stamps: set[str] = set()
    outputs = []
    for figure in planned:
        stamps.update(layout.stamp(store) for store in figure.stores)
        outputs += figure.files
    looks = [(figure.name, figure.stores, figure.caption) for figure in planned]
    return Outline(
        name="figures",
        deciding=[keys.revision("figures"), looks],
        inputs=sorted(stamps),
        outputs=outputs,
        scope=counted(len(planned), "figure"),
        count_work=partial(_workload, campaign, planned),
        disk_bytes=disk.FIGURE_BYTES * len(planned),
    )


def figures(job: Job) -> None:
    """Write figures/, with each figure as PNG and PDF."""
    planned = planned_figures(job.campaign)
    # A figure of many stores has many panels and takes longest, so no worker should end with one.
    planned.sort(key=lambda figure: len(figure.stores), reverse=True)
    job.compute([single(_DRAWING, partial(_draw, job.folder, figure)) for figure in planned])


def _draw(folder: Path, planned: PlannedFigure) -> None:
    """Only the workers draw, so only they wait for the import of matplotlib."""
    from darkfringe.report.drawing import draw

    draw(folder, planned)


def _workload(campaign: Campaign, planned: list[PlannedFigure]) -> Workload:
    """The first figure of an instrument stands for all, since it needs no realisations."""
    workload = Workload()
    cases = {layout.model(name): case for name, case in campaign.cases.items()}
    for figure in planned:
        if figure.stores[0] in cases:
            sample = Sample.of_one(partial(_set_up_drawing, cases[figure.stores[0]], figure))
            workload.add(_DRAWING, len(planned), sample)
            break
    return workload


def _set_up_drawing(case: Case, figure: PlannedFigure, scratch: Path) -> Callable[[], None]:
    if not (scratch / layout.model(case.stream)).exists():
        write_model(scratch, case)
    return partial(_draw, scratch, figure)
