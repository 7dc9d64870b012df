# Each rule's `key` is a digest of all that decides its result: configuration, files and code.


rule simulate:
    output:
        "{scenario}/cubes.zarr/.complete",
    log:
        "logs/simulate/{scenario}.log",
    conda:
        ENVIRONMENT
    threads: CORES
    resources:
        mem_mb=plan.memory_mb,
        runtime=plan.minutes,
        gpu=plan.gpus,
    params:
        key=plan.cubes_key,
    shell:
        JOB + " simulate {wildcards.scenario:q}"


# A rule for each scenario, since the analyses and planets, and so the outputs, differ between them.
for scenario in plan.scenarios:

    rule:
        name:
            f"analyse_{scenario}"
        input:
            plan.cubes_of(scenario),
        output:
            plan.results_of(scenario),
        log:
            f"logs/analyse/{scenario}.log",
        conda:
            ENVIRONMENT
        threads: CORES
        resources:
            mem_mb=plan.memory_mb,
            runtime=plan.minutes,
            gpu=0 if plan.cubes_of(scenario) else plan.gpus,
        params:
            scenario=scenario,
            key=plan.analysis_key(scenario),
        shell:
            JOB + " analyse {params.scenario:q}"


rule model:
    output:
        "{scenario}/model.zarr/.complete",
    log:
        "logs/model/{scenario}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=plan.memory_mb,
        runtime=15,
    params:
        key=plan.model_key,
    shell:
        JOB + " model {wildcards.scenario:q}"
