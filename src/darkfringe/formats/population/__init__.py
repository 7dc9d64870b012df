"""Populations of planets, in the columns of P-Pop (Kammerer and Quanz 2018).

`columns.py` says what is needed, `cells.py` finds it in a file, and `reader.py` checks it.
"""
