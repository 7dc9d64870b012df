rule study:
    output:
        "{section}/{name}.csv",
        "{section}/{name}.zarr/.complete",
    log:
        "logs/{section}/{name}.log",
    wildcard_constraints:
        section="sweeps|tolerances|sensitivity",
    conda:
        ENVIRONMENT
    threads: CORES
    resources:
        mem_mb=plan.memory_mb,
        runtime=plan.minutes,
        gpu=plan.gpus,
    params:
        key=plan.study_key,
    shell:
        "darkfringe_job {wildcards.section} {wildcards.name:q} --cores {threads} --log {log:q}"


# A study may be called `cubes` or `model`; no scenario may be called `sweeps`.
ruleorder: study > simulate > model
