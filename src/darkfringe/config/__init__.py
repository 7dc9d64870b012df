"""Validated, frozen descriptions. Units become SI floats here and nowhere else."""
