from darkfringe.campaign.study import study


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


# A study may be called `cubes` or `model`; no scenario may be called `sweeps`.
ruleorder: study > simulate > model
