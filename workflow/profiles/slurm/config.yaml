# Each rule becomes a SLURM job, with a local Dask cluster on the cores that it is given.
# Memory, time and GPUs come from the rules. Copy this folder to add your site's settings.
executor: slurm
jobs: 20
cores: 8 # for each job
latency-wait: 60
rerun-incomplete: true
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
