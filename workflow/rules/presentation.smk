localrules:
    summary,
    report,


rule summary:
    input:
        plan.results,
        plan.study_tables(["tolerances"]),
    output:
        plan.tables,
    log:
        "logs/summary.log",
    conda:
        ENVIRONMENT
    shell:
        "darkfringe_job summary --cores {threads} --log {log:q}"


rule figures:
    input:
        plan.figure_inputs,
    output:
        plan.figure_files,
    log:
        "logs/figures.log",
    conda:
        ENVIRONMENT
    threads: CORES
    resources:
        mem_mb=plan.memory_mb,
        runtime=30,
    params:
        key=plan.figures_key,
    shell:
        "darkfringe_job figures --cores {threads} --log {log:q}"


rule report:
    input:
        plan.tables,
        plan.study_tables(),
        plan.figure_files,
    output:
        "report.html",
        "configuration.yaml",
    log:
        "logs/report.log",
    conda:
        ENVIRONMENT
    params:
        key=plan.report_key,
    shell:
        "darkfringe_job report --cores {threads} --log {log:q}"
