"""Validated, frozen descriptions: the campaign, its scenarios, analyses and studies.

Units become SI floats here and nowhere else.
"""
