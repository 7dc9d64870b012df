"""From each planet's signal-to-noise to a mission's yield.

`schedule.py` shares the time among the stars, `yields.py` counts, and `products.py` labels it all.
"""
