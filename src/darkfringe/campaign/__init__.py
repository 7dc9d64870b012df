"""The workflow: `plan.py` lists the jobs, `snakefile.py` meets Snakemake, `run.py` hosts the jobs.

Each rule has a module and a function of its own name, such as `simulate`.
"""
