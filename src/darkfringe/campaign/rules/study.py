"""Evaluate a study's points, and write its table and its store."""

import math
import re
from functools import partial

from darkfringe.campaign.costs.workload import Workload
from darkfringe.campaign.job import Job
from darkfringe.campaign.rules.outline import Outline
from darkfringe.campaign.work.evaluators import Method, MonteCarlo, method_of
from darkfringe.storage import keys, layout, stores
from darkfringe.storage.bookkeeping import superseded
from darkfringe.storage.bookkeeping.contents import Contents
from darkfringe.storage.tables import write_table
from darkfringe.studies.kinds import BY_SECTION
from darkfringe.studies.study import Outcome, Study
from darkfringe.wording import counted

# A survey's remark ends with the number of stars that it concerns.
_AT_STARS = re.compile(r" \(at (\d+) of (\d+) stars\)$")


def outline(study: Study) -> Outline:
    """Describe the job of a study."""
    place = (study.campaign, study.section, study.name)
    method = method_of(*place)(*place)
    settings = study.campaign.settings.study(study.section, study.name)
    # A search finds its points as it goes, so it may need anything in its folder.
    extra = (
        Contents({}, {method.work: math.inf}) if study.searches else method.contents(study.cases)
    )
    table = layout.study(study.section, study.name, "csv")
    store = layout.study(study.section, study.name, "zarr")
    return Outline(
        name=f"{study.section}/{study.name}",
        deciding=[keys.revision("studies"), method.deciding(study.cases), settings],
        inputs=[],
        outputs=[table, layout.stamp(store)],
        extra=extra,
        scope=counted(study.repeats * len(study.cases), "point"),
        count_work=partial(_workload, study, method),
        disk_bytes=study.repeats * method.disk_bytes(study.cases),
    )


def study(job: Job, section: str, name: str) -> None:
    """Write <section>/<name>.csv and <section>/<name>.zarr."""
    campaign = job.campaign
    chosen = BY_SECTION[section](campaign, name)
    method = method_of(campaign, section, name)(campaign, section, name, job)
    monte_carlo = MonteCarlo(campaign, section, name, job)
    outcome = chosen.run(method, monte_carlo)

    first = chosen.cases[0]
    settings = campaign.settings.study(section, name)
    provenance = stores.provenance(first, job.backend, study=settings, analyses=first.analyses)
    outcome.dataset.attrs |= provenance | {"study_name": name}
    doubts = _doubts(outcome)
    if doubts:
        outcome.dataset.attrs["doubts"] = doubts
    stores.write_store(outcome.dataset, job.folder / layout.study(section, name, "zarr"))
    write_table(job.folder / layout.study(section, name, "csv"), outcome.rows)
    if chosen.searches:
        superseded.note_use(job.folder, method.work, job.key, method.used | monte_carlo.used)


def _workload(study: Study, method: Method) -> Workload:
    workload = Workload()
    workload.include(method.workload(study.cases), study.repeats)
    if study.confirmations:
        monte_carlo = MonteCarlo(study.campaign, study.section, study.name)
        workload.include(monte_carlo.workload(study.cases[:1]), study.confirmations)
    return workload


def _doubts(outcome: Outcome) -> list[str]:
    """List the remarks in the table's notes, each once, with the rows and stars it concerns."""
    stars_by_remark: dict[str, list[tuple[int, int]]] = {}
    for row in outcome.rows:
        for note in filter(None, str(row.get("note", "")).split("; ")):
            at_stars = _AT_STARS.search(note)
            stars = (int(at_stars[1]), int(at_stars[2])) if at_stars else (0, 0)
            stars_by_remark.setdefault(_AT_STARS.sub("", note), []).append(stars)

    doubts = []
    for remark, stars_by_row in sorted(stars_by_remark.items()):
        extent = f"in {len(stars_by_row):,} of {counted(len(outcome.rows), 'row')}"
        concerned, total = max(stars_by_row)
        if concerned > 0:
            extent += f", at up to {concerned:,} of {counted(total, 'star')}"
        doubts.append(f"{remark} ({extent})")
    return doubts
