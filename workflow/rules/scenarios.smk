# A rule's `key` is a digest of all that decides its result: settings, files and revisions.

from darkfringe.campaign.analyse import analyse
from darkfringe.campaign.model import model
from darkfringe.campaign.simulate import simulate


rule simulate:
    output:
        at("{scenario}/cubes.zarr/.complete"),
    log:
        at("logs/simulate/{scenario}.log"),
    threads: driver.threads
    resources:
        mem_mb=driver.memory_mb,
        runtime=driver.minutes("simulate/{scenario}"),
        gpu=driver.gpus,
    params:
        key=driver.key("simulate/{scenario}"),
    run:
        with driver.job(log, threads) as job:
            simulate(job, wildcards.scenario)


# A rule for each scenario, since the analyses and planets, and so the outputs, differ between them.
for scenario, case in plan.campaign.cases.items():
    planned = plan.jobs[f"analyse/{scenario}"]

    rule:
        name:
            f"analyse_{scenario}"
        input:
            at(planned.inputs),
        output:
            at(planned.outputs),
        log:
            at(planned.log),
        threads: driver.threads
        resources:
            mem_mb=driver.memory_mb,
            runtime=driver.minutes(planned.name),
            gpu=0 if case.store_cubes else driver.gpus,
        params:
            key=planned.key,
        run:
            with driver.job(log, threads) as job:
                analyse(job, Path(log[0]).stem)


rule model:
    output:
        at("{scenario}/model.zarr/.complete"),
    log:
        at("logs/model/{scenario}.log"),
    threads: driver.one_thread
    resources:
        mem_mb=driver.memory_mb,
        runtime=driver.minutes("model/{scenario}"),
    params:
        key=driver.key("model/{scenario}"),
    run:
        with driver.job(log, threads) as job:
            model(job, wildcards.scenario)
