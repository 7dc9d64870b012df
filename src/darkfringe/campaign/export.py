"""One realisation of a campaign as a NIFITS file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from darkfringe.analysis.covariance import low_rank_covariance, sample_covariance
from darkfringe.arrays import Array
from darkfringe.campaign import keys, layout, stores
from darkfringe.campaign.chunks import CubeReader
from darkfringe.campaign.run import Run
from darkfringe.campaign.source import Source
from darkfringe.config.campaign import load_campaign
from darkfringe.config.case import Case
from darkfringe.config.model import suggestion
from darkfringe.config.scenario import has_constant_signal
from darkfringe.errors import DarkfringeError
from darkfringe.formats.nifits_content import Nifits
from darkfringe.formats.nifits_writer import write_nifits

_NO_TAPER = 1e-6


def export(
    origin: Path, scenario: str | None, variable: str, index: int, target: Path, standard: str
) -> list[str]:
    """`origin` is a configuration, a results folder or a scenario's folder. Returns warnings."""
    case, store = _locate(origin, scenario)
    if not 0 <= index < case.realisations:
        raise DarkfringeError(f"--realisation: {case.stream} has 0 to {case.realisations - 1}")
    source, notices = Source.of(case, "cpu"), []
    optics = source.engine().optics
    outputs = source.engine().draw_outputs(source.stream(variable), index, variable == "h1")
    if store is None:
        counts, calibration = (
            next(source.draw(name, [index])) for name in (variable, "calibration")
        )
    else:
        counts, calibration = (
            CubeReader(store).read(name, index) for name in (variable, "calibration")
        )
    if not np.allclose(np.tensordot(optics.kernels, outputs, 1), counts, rtol=0, atol=1e-3):
        outputs = np.full(outputs.shape, np.nan)
        notices.append("the cubes hold kernels only and came from a GPU, so NI_IOUT is left empty")
    if optics.field.taper is None:
        notices.append("NIFITS has no hard-edged field of view; the file has no taper at all")
    if has_constant_signal(case.scenario):
        notices.append("the kernels hold a constant that the file's model and covariance omit")
    if len(optics.instants) > 1:
        notices.append("NIFITS has one array position per frame, so its model omits the substeps")

    samples = calibration.swapaxes(0, 1).reshape(-1, calibration.shape[-1])
    covariance, frames = sample_covariance(samples), samples.shape[1]
    if frames <= len(samples) + 2:
        covariance, frames = low_rank_covariance(covariance, frames - 1), 0
        notices.append("too few frames for a sample covariance; the file has the low-rank one")
    data = _describe(source, counts, outputs, covariance)
    data = replace(
        data, covariance_frames=frames, start=case.scenario.observation.date or data.start
    )
    with layout.replacing(target) as draft:
        write_nifits(draft, data, standard)
    return notices


def _locate(origin: Path, scenario: str | None) -> tuple[Case, Path | None]:
    folder = None
    if not origin.is_dir():
        campaign = load_campaign(origin)
    else:
        inner = origin.resolve().parent if origin.name == "cubes.zarr" else origin.resolve()
        folder = inner.parent if (inner.parent / layout.SNAPSHOT).exists() else inner
        campaign = Run.of(folder).campaign
        scenario = scenario or (inner.name if inner != folder else None)
    if scenario is None and len(campaign.cases) == 1:
        [scenario] = campaign.cases
    if scenario is None or scenario not in campaign.cases:
        raise DarkfringeError(f"--scenario: {suggestion(scenario or '', campaign.cases)}")
    case = campaign.cases[scenario]
    if folder is None or not case.store_cubes:
        return case, None
    store = folder / layout.cubes(scenario)
    if (stores.read_attributes(store) or {}).get("key") != keys.simulation_key(case):
        raise DarkfringeError(f"{store} is missing or out of date; run the campaign again")
    return case, store


def _describe(source: Source, counts: Array, outputs: Array, covariance: Array) -> Nifits:
    optics = source.engine().optics
    (_, channels, frames), inputs = optics.cube_shape, len(optics.positions)
    taper = optics.field.taper
    return Nifits(
        wavelength=optics.wavelength,
        bandwidth=np.diff(optics.edges),
        # NIFITS counts the geometric phase with a minus sign, and we with a plus.
        combiner=np.broadcast_to(optics.combiner.conj(), (channels, *optics.combiner.shape)),
        kernels=optics.kernels,
        positions=optics.turned_positions(optics.time).swapaxes(0, 1),
        phasors=np.broadcast_to(np.sqrt(optics.efficiency)[:, None], (frames, channels, inputs)),
        areas=np.full((frames, inputs), optics.area),
        time=optics.time,
        integration=np.full(frames, optics.frame_time),
        # Its taper is an amplitude, and ours an intensity.
        field_diameter=taper * optics.field.diameter / np.sqrt(2) if taper else _NO_TAPER,
        field_offsets=np.zeros((1, channels, 2)),
        differences=counts.T / optics.frame_time,
        covariance=covariance[None] / optics.frame_time**2,
        outputs=outputs.T / optics.frame_time,
        target=source.case.stream,
    )
