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
        "darkfringe_job simulate {wildcards.scenario:q} --cores {threads} --log {log:q}"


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
            scenario=lambda wildcards, output: Path(output[0]).parts[0],
            key=plan.analysis_key(scenario),
        shell:
            "darkfringe_job analyse {params.scenario:q} --cores {threads} --log {log:q}"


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
        "darkfringe_job model {wildcards.scenario:q} --cores {threads} --log {log:q}"
