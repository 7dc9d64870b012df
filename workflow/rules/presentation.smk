from darkfringe.campaign.figures import figures
from darkfringe.campaign.report import report as write_report
from darkfringe.campaign.summary import summary


rule summary:
    input:
        at(plan.jobs["summary"].inputs),
    output:
        [report(at(table), category="Tables") for table in plan.jobs["summary"].outputs],
    log:
        at("logs/summary.log"),
    localrule: True
    params:
        key=plan.jobs["summary"].key,
    run:
        with driver.job(log) as job:
            summary(job)


rule figures:
    input:
        at(plan.jobs["figures"].inputs),
    output:
        [
            [report(at(png), str(driver.folder / caption), "Figures"), at(pdf), at(caption)]
            for png, pdf, caption in (figure.files for figure in plan.figures)
        ],
    log:
        at("logs/figures.log"),
    threads: driver.threads
    resources:
        mem_mb=driver.memory_mb,
        runtime=driver.minutes("figures"),
    params:
        key=plan.jobs["figures"].key,
    run:
        with driver.job(log, threads) as job:
            figures(job)


rule report:
    input:
        at(plan.jobs["report"].inputs),
    output:
        at(plan.jobs["report"].outputs),
    log:
        at("logs/report.log"),
    localrule: True
    params:
        key=plan.jobs["report"].key,
    run:
        with driver.job(log) as job:
            write_report(job)
