"""The workers' side of a cube store."""

from pathlib import Path

import numpy as np
import zarr

from darkfringe.campaign import chunks, layout, stores
from darkfringe.campaign.cubes import Draft
from darkfringe.errors import DarkfringeError
from darkfringe.simulation.engine import as_counts

_DESCRIPTIONS = {
    "calibration": "differential counts of the calibration observation",
    "h0": "differential counts without planets",
    "h1": "differential counts with planets",
}


def _keep_only_chunks(draft: Path, count: int) -> None:
    wanted = {layout.chunk(draft, "", index).name for index in range(count)}
    for entry in draft.iterdir():
        if entry.name not in layout.VARIABLES:
            layout.remove(entry)
            continue
        for file in entry.iterdir():
            if file.name not in wanted:
                layout.remove(file)


def describe(draft: Draft) -> None:
    """Write all metadata. A worker does it, since it has the scenario prepared anyway."""
    source, case = draft.source, draft.source.case
    _keep_only_chunks(draft.path, case.realisations)
    attributes = stores.provenance(case, source.backend) | {"key": source.key}
    group = zarr.create_group(draft.path, attributes=attributes)
    optics = source.engine().optics
    axes = {
        "realisation": (np.arange(case.realisations), "1"),
        "kernel": (np.arange(len(optics.kernels)), "1"),
        "wavelength": (optics.wavelength, "m"),
    }
    times = {}
    for variable, description in _DESCRIPTIONS.items():
        engine = source.engine(variable)
        own = engine.optics.time
        name = "time" if len(own) == len(optics.time) else "calibration_time"
        times[name] = (own, "s")
        sizes = {axis: len(values) for axis, (values, _) in (axes | {name: times[name]}).items()}
        try:
            chunks.create_cube(draft.path, variable, sizes, engine.count_type, description)
        except DarkfringeError as error:
            raise DarkfringeError(f"scenario {case.stream}: {error}") from None
    for name, (values, unit) in (axes | times).items():
        group.create_array(name, data=values, dimension_names=[name], attributes={"units": unit})
    with stores.consolidating():
        zarr.consolidate_metadata(draft.path)


def write_batch(draft: Draft, batch: range) -> int:
    """Returns how many of the realisations needed work."""
    touched: set[int] = set()
    for variable in layout.VARIABLES:
        missing = [index for index in batch if not chunks.is_intact(draft.path, variable, index)]
        cube = zarr.open_array(draft.path / variable, mode="r+")
        for index, counts in zip(missing, draft.source.draw(variable, missing), strict=True):
            cube[index] = as_counts(counts, cube.dtype)
        touched.update(missing)
    return len(touched)
