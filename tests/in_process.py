"""Run a campaign's jobs in this process, without Snakemake."""

import math
from contextlib import closing, contextmanager

from darkfringe.campaign.plan import Plan
from darkfringe.campaign.rules.analyse import analyse
from darkfringe.campaign.rules.figures import figures
from darkfringe.campaign.rules.model import model
from darkfringe.campaign.rules.report import report
from darkfringe.campaign.rules.simulate import simulate
from darkfringe.campaign.rules.study import study
from darkfringe.campaign.rules.summary import summary
from darkfringe.campaign.rules.survey import survey
from darkfringe.campaign.run import Run, claimed
from darkfringe.cluster.progress import Meter
from darkfringe.cluster.tasks import single
from darkfringe.cluster.workers import Workers
from darkfringe.config.campaign import load_campaign

RULES = {rule.__name__: rule for rule in (simulate, analyse, model, summary, figures, report)}
RULES["surveys"] = survey
PRESENTATION = ("model", "figures", "report")


class InProcess(Workers):
    count = 2

    def run(self, works, meter, most_workers=None):
        """Each work is cut into a block for each of the `count` workers."""
        results = []
        for work in works:
            size = work.block_size or math.ceil(len(work.items) / self.count)
            for start in range(0, len(work.items), size):
                results.append(work.call_for(work.items[start : start + size])())
        return results

    def find_gpus(self, claim):
        reason = claim(lambda gpus: 0)
        return int(reason is None), reason


def perform(campaign, out, only=None, workers=2):
    """By default every job but those that draw. Returns all that was said and logged."""
    plan, said = Plan(load_campaign(campaign)), []
    with claimed(plan, out, 1, said.append) as snapshot:
        run = Run(plan, out, snapshot, True, said.append, said.append)
        run.workers = InProcess(run.workers._request, said.append)
        run.workers.count = workers
        for planned in plan.needed:
            rule, *names = planned.name.split("/")
            if rule in only if only else rule not in PRESENTATION:
                with run.job(planned) as job:
                    RULES[rule](job, *names) if rule in RULES else study(job, rule, *names)
    return "\n".join(said)


@contextmanager
def workers_of(campaign, out, cores=1, say=print):
    """The real workers of a run."""
    plan = Plan(load_campaign(campaign))
    with (
        claimed(plan, out, cores, say) as snapshot,
        closing(Run(plan, out, snapshot, True, say, say).workers) as workers,
    ):
        workers.reserve(cores)
        yield workers


def compute(workers, *calls, needs_gpu=False):
    """Each call is of a kind that has not been timed, so each is a task by itself."""
    return workers.run([single(object(), call, needs_gpu) for call in calls], Meter("test", {}))
