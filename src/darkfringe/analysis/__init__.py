"""Covariance, whitening, tests, maps and fits: arrays in, arrays out; `interface.py` labels them.

Data are (row, frame), where a row is a kernel and a channel, and the channel runs fastest.
"""
