"""A NIFITS file in the terms of the analysis: data, covariance and template."""

from dataclasses import dataclass

import numpy as np

from darkfringe.analysis.noise.covariance import hartlap_factor
from darkfringe.arrays import Array
from darkfringe.formats.nifits_content import Nifits
from darkfringe.instrument.field_of_view import FieldOfView
from darkfringe.instrument.template import Template


@dataclass(frozen=True)
class Observation:
    """`data` (row, frame) in ph/s; the template gives ph/s for 1 ph/s/m²/µm."""

    data: Array
    covariance: Array
    template: Template

    @classmethod
    def from_nifits(cls, file: Nifits, plus_sign: bool = False) -> "Observation":
        """`plus_sign` is for files from before standard 0.8, whose phase sign is ours."""
        frames, channels, kernels = file.differences.shape
        beams = file.phasors * np.sqrt(file.areas)[:, None] * np.sqrt(file.bandwidth * 1e6)[:, None]
        if np.all(beams == beams[0]):
            beams = beams[:1]
        amplitudes = file.combiner[:, None] * beams.swapaxes(0, 1)[:, :, None]
        template = Template.from_beams(
            file.wavelength,
            file.positions.swapaxes(0, 1)[:, None],
            amplitudes if plus_sign else amplitudes.conj(),
            file.kernels,
            FieldOfView(file.field_diameter, np.sqrt(2)),
            file.field_offsets.swapaxes(0, 1),
        )
        order = np.arange(channels * kernels).reshape(channels, kernels).T.ravel()
        covariance = file.covariance[:, order][:, :, order]
        if file.covariance_frames:
            covariance = covariance * hartlap_factor(len(order), file.covariance_frames)
        data = np.ascontiguousarray(file.differences.T).reshape(-1, frames)
        return cls(data, covariance[0] if len(covariance) == 1 else covariance, template)
