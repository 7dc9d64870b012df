"""Local, remote and SLURM workers, and tasks mapped over them. `workers.py` is the way in.

All Dask is here, and no physics.
"""
