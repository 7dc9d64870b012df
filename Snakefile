# darkfringe: `snakemake --cores 2 [--configfile mine.yaml]`

import os
import sys
from pathlib import Path

from darkfringe.campaign.plan import load_plan

# There is no `configfile:` directive, since Snakemake would merge the user's file over it.
plan = load_plan(
    workflow.config_settings.configfiles,
    workflow.config_settings.config,
    default=Path(workflow.basedir, "config", "paper.yaml"),
)
# Jobs use the Python that runs Snakemake, since that one has just checked the configuration.
os.environ["DARKFRINGE_PYTHON"] = sys.executable
shell.prefix(
    'set -euo pipefail; darkfringe_job() {{ "$DARKFRINGE_PYTHON" -Pm darkfringe.campaign.job "$@"; }};'
)
ENVIRONMENT = Path(workflow.basedir, "environment.yml")
# On a cluster, `--cores` counts all nodes; the profile sets each job's share.
CORES = workflow.resource_settings.cores or 1


# Snakemake's record of what is up to date then lives, and moves, with the results.
workdir: str(plan.folder)


envvars:
    "DARKFRINGE_PYTHON",


wildcard_constraints:
    scenario="[^/]+",
    name="[^/]+",


onstart:
    plan.begin(CORES, runs_here=not workflow.non_local_exec)


include: "workflow/rules/scenarios.smk"
include: "workflow/rules/studies.smk"
include: "workflow/rules/presentation.smk"


rule all:
    default_target: True
    input:
        "report.html",
        plan.results,
        [plan.cubes_of(scenario) for scenario in plan.scenarios],
        plan.tables,
        plan.study_tables(),
        plan.figure_files,
