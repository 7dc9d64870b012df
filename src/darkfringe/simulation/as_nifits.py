"""A simulated observation in the terms of a NIFITS file."""

import numpy as np

from darkfringe.arrays import Array
from darkfringe.formats.nifits_content import Nifits
from darkfringe.instrument.optics import Optics

_NO_TAPER = 1e-6


def as_nifits(
    optics: Optics, target: str, counts: Array, outputs: Array, covariance: Array
) -> Nifits:
    """From the kernels' and the outputs' counts, and the covariance of one frame."""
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
        target=target,
    )
