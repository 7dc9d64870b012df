"""What an analysis would find, without realisations; `interface.py` labels it.

`prediction.py` gives means and widths, and `tails.py` the rates that are too rare to count.
"""
