"""From realisations to records, for scenarios, deep runs and the points of studies alike.

`description.py` says what is wanted, `scheduling.py` what is missing, and `tasks.py` computes it.
"""
