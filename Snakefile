# darkfringe: `snakemake --cores 2 [--configfile mine.yaml]`, or a `module` with `config:`.

from pathlib import Path

from darkfringe.campaign.snakefile import Driver

# There is no `configfile:` directive, since Snakemake would merge the user's file over it.
driver = Driver(workflow, config, default=Path(workflow.basedir, "config", "paper.yaml"))
plan, at = driver.plan, driver.at

if driver.is_main:

    # Snakemake's record of what is up to date then lives, and moves, with the results.
    workdir: str(driver.folder)


wildcard_constraints:
    scenario="[^/]+",
    name="[^/]+",


include: "workflow/rules/scenarios.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/presentation.smk"


rule all:
    default_target: driver.is_main
    input:
        at(plan.targets),
