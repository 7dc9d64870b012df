"""The parts from which the figures are put together.

`panels.py` lays out axes and legends, and `titles.py` words what stands above them. `images.py`,
`curves.py` and `sweep_axis.py` draw into them, and `datasets.py` reads what several figures need
from their datasets.
"""
