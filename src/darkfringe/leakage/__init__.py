"""The noise's covariance over channels and time, from a scenario alone and with no draws.

`model.py` joins the counts' derivatives (`derivatives.py`) with the terms' statistics.
"""
