"""All that a worker will need. The fork server imports this once, for every local worker."""

import gc
from importlib import import_module

gc.disable()  # nothing that is imported is garbage, and looking for some takes a fifth longer
for name in (
    "darkfringe.campaign.run",
    "darkfringe.report.drawing",
    "dask.array",
    "distributed.nanny",
    "lmfit",
    "matplotlib.backends.backend_agg",
    "matplotlib.backends.backend_pdf",
    "numba.np.arrayobj",
    "scipy.stats",
):
    import_module(name)
gc.freeze()
gc.enable()
