"""The keys under `base`: scene, instrument, timing and perturbations.

`setup.py` joins them and checks them against each other; `notices.py` warns.
"""
