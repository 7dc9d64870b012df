from darkfringe.campaign.study import study
from darkfringe.campaign.survey import survey


rule study:
    output:
        at("{section}/{name}.csv"),
        at("{section}/{name}.zarr/.complete"),
    log:
        at("logs/{section}/{name}.log"),
    wildcard_constraints:
        section="sweeps|tolerances|sensitivity",
    threads: driver.threads
    resources:
        mem_mb=driver.memory_mb,
        runtime=driver.minutes("{section}/{name}"),
        gpu=driver.gpus,
    params:
        key=driver.key("{section}/{name}"),
    run:
        with driver.job(log, threads) as job:
            study(job, wildcards.section, wildcards.name)


# A rule for each survey, since a scenario may be called `surveys` where there is none.
for survey_name in plan.campaign.surveys:
    planned = plan.jobs[f"surveys/{survey_name}"]

    rule:
        name:
            f"survey_{survey_name}"
        output:
            at(planned.outputs),
        log:
            at(planned.log),
        threads: driver.threads
        resources:
            mem_mb=driver.memory_mb,
            runtime=driver.minutes(planned.name),
        params:
            key=planned.key,
        run:
            with driver.job(log, threads) as job:
                survey(job, Path(log[0]).stem)


# A study may be called `cubes` or `model`; no scenario may be called `sweeps`.
ruleorder: study > simulate > model
