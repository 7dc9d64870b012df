"""Counts from a scenario: `Engine` on plain arrays, and `Simulator` with labels.

The CPU kernel is `cpu.py`, and the GPU's is `kernel.cu`.
"""
