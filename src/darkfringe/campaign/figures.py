"""Draw every figure that applies to the campaign."""

from functools import partial

from darkfringe.campaign import costs
from darkfringe.campaign.job import Job
from darkfringe.cluster.tasks import Task
from darkfringe.report.drawing import draw
from darkfringe.report.figure_plan import planned_figures


def figures(job: Job) -> None:
    """Write figures/, each as PNG and PDF."""
    calls = (partial(draw, job.folder, figure) for figure in planned_figures(job.campaign))
    job.compute([Task(call, costs.seconds(costs.FIGURE)) for call in calls])
