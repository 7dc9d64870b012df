"""Covariance, whitening, detection, maps and extraction: arrays in, arrays out.

Data are (row, time), where a row is a kernel and a channel, and the channel runs fastest.
"""
