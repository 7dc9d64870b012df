"""Spectra, positions, temperatures and radii.

`planets.py` finds all planets of a scene; the other modules fit one thing each.
"""
