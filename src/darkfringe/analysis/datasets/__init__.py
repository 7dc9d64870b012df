"""Records as labelled datasets: a module for each store of an analysis.

`Analysis` returns pieces of the same datasets.
"""
