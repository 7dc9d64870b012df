"""`darkfringe export`: one realisation of a campaign as a NIFITS file."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from darkfringe.analysis.noise.covariance import low_rank_covariance, sample_covariance
from darkfringe.cli.messages import warn
from darkfringe.config.campaign import load_campaign
from darkfringe.config.case import Case
from darkfringe.config.parsing.model import choose
from darkfringe.config.physical.setup import has_constant_signal
from darkfringe.errors import DarkfringeError
from darkfringe.formats.nifits_content import Nifits
from darkfringe.formats.nifits_writer import write_nifits
from darkfringe.simulation.as_nifits import as_nifits
from darkfringe.simulation.realisations import Realisations
from darkfringe.storage import files, keys, layout, stores
from darkfringe.storage.cubes import CubeReader
from darkfringe.storage.folder import Snapshot


def main(arguments: Namespace) -> None:
    """The source is a configuration, a results folder or a scenario's folder."""
    if arguments.out.exists():
        raise DarkfringeError(f"{arguments.out} exists already; remove it, or choose another name")
    case, store = _locate(arguments.source, arguments.scenario)
    data, notices = _content(case, store, arguments.variable, arguments.realisation)
    with files.replacing(arguments.out) as draft:
        write_nifits(draft, data, arguments.standard)
    warn(arguments.out, notices)
    print(f"wrote {arguments.out}")


def _content(case: Case, store: Path | None, variable: str, index: int) -> tuple[Nifits, list[str]]:
    """The file's content, and warnings."""
    if not 0 <= index < case.realisations:
        raise DarkfringeError(f"--realisation: {case.stream} has 0 to {case.realisations - 1}")
    source, notices = Realisations(keys.simulation_key(case), case), []
    optics = source.engine().optics
    outputs = source.engine().draw_outputs(source.stream(variable), index, variable == "h1")
    if store is None:
        counts, calibration = (
            next(source.draw(name, [index])) for name in (variable, "calibration")
        )
    else:
        counts, calibration = (
            CubeReader(store, name).read(index) for name in (variable, "calibration")
        )
    if not np.allclose(np.tensordot(optics.kernels, outputs, 1), counts, rtol=0, atol=1e-3):
        outputs = np.full(outputs.shape, np.nan)
        notices.append(
            "the cubes hold kernels only and a GPU drew others, so NI_IOUT is left empty"
        )
    if optics.field.taper is None:
        notices.append("NIFITS has no hard-edged field of view; the file has no taper at all")
    if has_constant_signal(case.scenario):
        notices.append("the kernels hold a constant that the file's model and covariance omit")
    if optics.subsamples > 1:
        notices.append("NIFITS has one wavelength per channel, so its model omits the subsamples")
    if len(optics.instants) > 1:
        notices.append("NIFITS has one array position per frame, so its model omits the substeps")

    samples = calibration.swapaxes(0, 1).reshape(-1, calibration.shape[-1])
    covariance, frames = sample_covariance(samples), samples.shape[1]
    if frames <= len(samples) + 2:
        covariance, frames = low_rank_covariance(covariance, frames - 1), 0
        notices.append("too few frames for a sample covariance; the file has the low-rank one")
    data = as_nifits(optics, case.stream, counts, outputs, covariance)
    start = case.scenario.observation.date or data.start
    return replace(data, covariance_frames=frames, start=start), notices


def _locate(origin: Path, scenario: str | None) -> tuple[Case, Path | None]:
    folder = None
    if not origin.is_dir():
        campaign = load_campaign(origin)
    else:
        inner = origin.resolve().parent if origin.name == "cubes.zarr" else origin.resolve()
        folder = inner.parent if (inner.parent / layout.SNAPSHOT).exists() else inner
        campaign = Snapshot.read(folder).campaign(folder)
        scenario = scenario or (inner.name if inner != folder else None)
    try:
        scenario = choose("scenario", scenario, campaign.cases)
    except ValueError as error:
        raise DarkfringeError(f"--scenario: {error}") from None
    case = campaign.cases[scenario]
    if folder is None or not case.store_cubes:
        return case, None
    store = folder / layout.cubes(scenario)
    if stores.read_attributes(store)["key"] != keys.simulation_key(case):
        raise DarkfringeError(f"{store} is out of date; run the campaign again")
    return case, store
