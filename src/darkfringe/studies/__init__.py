"""Sweeps, tolerances and sensitivity curves: families of points, and what they say together.

A study chooses and judges its points; `campaign/study.py` computes and stores them.
"""
