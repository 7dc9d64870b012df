"""Forecast a population's planets, schedule the search, and write the yields."""

from functools import partial

from darkfringe.campaign.job import Job
from darkfringe.campaign.rules.outline import Outline
from darkfringe.campaign.work.evaluators import Surveying
from darkfringe.config.campaign import Campaign
from darkfringe.storage import layout, stores
from darkfringe.storage.tables import write_table
from darkfringe.studies.surveys import products
from darkfringe.studies.surveys.yields import Yield
from darkfringe.wording import counted


def outline(campaign: Campaign, name: str) -> Outline:
    """Describe the job of a survey."""
    cases = campaign.surveys[name]
    method = Surveying(campaign, "surveys", name)
    tables = ["planets.csv", "stars.csv"]
    if campaign.settings.surveys[name].characterise is not None:
        tables.append("universes.csv")
    return Outline(
        name=f"surveys/{name}",
        deciding=method.deciding(cases),
        inputs=[],
        outputs=[
            layout.survey(name),
            *(layout.survey_detail(name, table) for table in tables),
            layout.stamp(layout.survey_detail(name)),
        ],
        extra=method.contents(cases),
        scope=counted(len(campaign.catalogue(cases[0]).stars), "star"),
        count_work=partial(method.workload, cases),
        disk_bytes=method.disk_bytes(cases),
    )


def survey(job: Job, name: str) -> None:
    """Write surveys/<name>.csv, and the tables and the store in surveys/<name>/."""
    cases = job.campaign.surveys[name]
    method = Surveying(job.campaign, "surveys", name, job)
    yields: list[Yield] = []
    for by_analysis in method.evaluate(cases, lambda result: result):
        yields += by_analysis.values()

    scenarios = {}
    for case in cases:
        scenarios[case.stream] = {"scenario": case.scenario, "analyses": case.analyses}
    provenance = stores.provenance(
        cases[0],
        "cpu",
        survey=cases[0].survey,
        population_sha256=job.campaign.catalogue(cases[0]).sha256,
        scenarios=scenarios,
    )
    folder = job.folder
    dataset = products.survey_dataset(yields).assign_attrs(provenance, survey_name=name)
    stores.write_store(dataset, folder / layout.survey_detail(name))
    write_table(folder / layout.survey_detail(name, "planets.csv"), products.planet_rows(yields))
    write_table(folder / layout.survey_detail(name, "stars.csv"), products.star_rows(yields))
    if job.campaign.settings.surveys[name].characterise is not None:
        universes = products.universe_rows(yields)
        write_table(folder / layout.survey_detail(name, "universes.csv"), universes)
    write_table(folder / layout.survey(name), [result.row() for result in yields])
