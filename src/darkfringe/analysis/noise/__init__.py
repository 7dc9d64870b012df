"""Covariances, and the whitening that follows from them.

`estimation.py` picks the estimate that an analysis's settings ask for.
"""
