"""The results folder: its layout, its stores, whose it is, and what an edit supersedes.

All zarr is here. `results.py` is the reader that users get.
"""
