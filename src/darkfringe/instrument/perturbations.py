"""Random amplitude, piston and polarization series."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.perturbations import KINDS, Perturbation
from darkfringe.config.physical.setup import perturbation_band
from darkfringe.config.scenario import Scenario
from darkfringe.instrument import power_spectra

AMPLITUDE, PISTON, POLARIZATION = range(3)
# A series is cut from one of a whole rotation, but from at most this many times its own length.
_LONGEST_CUT = 64


@dataclass(frozen=True)
class Products:
    """By how much each frame's mean of x′_k y′_k′ differs from its expectation.

    x′ is a perturbation less its mean over the frame. All are (input, input, frame), those with
    piston after a band axis.
    """

    amplitude: Array
    polarization: Array
    piston: Array
    amplitude_piston: Array


@dataclass(frozen=True)
class Series:
    """Each frame's mean (input, frame) in SI units; piston is (band, input, frame)."""

    amplitude: Array
    piston: Array
    polarization: Array
    products: Products | None = None

    def as_batch(self) -> "Series":
        """With a leading axis of one realisation."""
        products = self.products and Products(*(one[None] for one in vars(self.products).values()))
        return Series(self.amplitude[None], self.piston[None], self.polarization[None], products)


class PerturbationModel:
    """The statistics of a scenario's perturbations.

    Attributes
    ----------
    rms, offset : (kind, input), with the common scale applied.
    frequency, line_variance : the resolved lines in Hz, and their (kind, input, line) variances.
    unresolved_variance : (kind, input), the part of the variance within a frame.
    """

    def __init__(self, scenario: Scenario) -> None:
        settings, timing = scenario.perturbations, scenario.observation
        self._frames, self._frame_time = timing.frames, timing.frame_time
        self._band_count = len(scenario.instrument.band_boundaries) + 1
        self._low, self._high = perturbation_band(scenario)
        self._averaged = settings.max_frequency is not None
        per_rotation = math.floor(timing.period / timing.frame_time + 1e-6)
        self._length = max(timing.frames, min(per_rotation, _LONGEST_CUT * timing.frames))
        self.frequency = np.fft.rfftfreq(self._length, timing.frame_time)

        inputs = len(scenario.instrument.array.shape())
        self.rms, self.offset = np.zeros((2, len(KINDS), inputs))
        shares = np.zeros((len(KINDS), inputs, len(self.frequency)))
        shapes: dict[tuple[int, int], power_spectra.Cumulative] = {}
        for kind, name in enumerate(KINDS):
            if (perturbation := getattr(settings, name)) is None:
                continue
            self.offset[kind] = settings.scale * np.array(perturbation.offset or 0.0)
            if perturbation.rms is None and perturbation.psd is None:
                continue
            exponents = np.broadcast_to(perturbation.exponent, inputs)
            for exponent in set(exponents):
                shape, lines, own_rms = self._spectrum(perturbation, exponent)
                shares[kind, exponents == exponent] = lines
                shapes |= {(kind, int(k)): shape for k in np.flatnonzero(exponents == exponent)}
            given = own_rms if perturbation.rms is None else perturbation.rms
            self.rms[kind] = settings.scale * np.array(given)

        self.line_variance = shares * self.rms[..., None] ** 2
        self.unresolved_variance = np.zeros_like(self.rms)
        self._product_width: Array | None = None
        if self._averaged and shapes:
            self.unresolved_variance = np.maximum(1 - shares.sum(axis=-1), 0) * self.rms**2
            nodes = [
                np.array([self._low]),
                *(one.psd.curve.x for one in settings.given().values() if one.psd),
            ]
            self._product_width = self._product_widths(shapes, np.unique(np.hstack(nodes)))
        self._rows = np.array([AMPLITUDE, POLARIZATION] + [PISTON] * self._band_count)
        # An inverse real FFT counts each line twice, but for those at 0 and at Nyquist.
        single = (self.frequency == 0) | (2 * np.arange(len(self.frequency)) == self._length)
        self._line_width = np.sqrt(self.line_variance[self._rows]) / (2 - single)

    def draw(self, rng: np.random.Generator) -> Series:
        """One realisation."""
        return self.series(rng.standard_normal(self.normal_count))

    @cached_property
    def normal_count(self) -> int:
        """The standard normal numbers behind one realisation.

        Absent kinds use theirs up too, so that scenarios which share a stream share their series.
        """
        return sum(map(math.prod, self._normal_shapes))

    def series(self, normals: Array) -> Series:
        """From (..., `normal_count`) numbers; the series have their leading axes and device."""
        batch, ends = normals.shape[:-1], np.cumsum([0, *map(math.prod, self._normal_shapes)])
        parts = [
            normals[..., start:stop].reshape(*batch, *shape)
            for (start, stop), shape in zip(
                pairwise(ends.tolist()), self._normal_shapes, strict=True
            )
        ]

        def here(table: Array) -> Array:
            return np.asarray(table, like=normals)

        if parts:
            lines = np.ascontiguousarray(parts[0], like=normals).view(complex)[..., 0] * here(
                self._line_width
            )
            values = np.fft.irfft(lines, self._length, norm="forward")[..., : self._frames]
            if not self._averaged:
                drawn = np.sqrt(np.mean(values**2, axis=-1))
                values = (
                    values * (here(self.rms[self._rows]) / np.where(drawn > 0, drawn, 1))[..., None]
                )
        else:
            values = np.zeros((*batch, *self._line_width.shape[:2], self._frames), like=normals)
        values = values + here(self.offset[self._rows, :, None])
        products = None
        if self._product_width is not None and parts:
            products = _products(here(self._product_width), parts[1:])
        return Series(values[..., 0, :, :], values[..., 2:, :, :], values[..., 1, :, :], products)

    @cached_property
    def _normal_shapes(self) -> list[tuple[int, ...]]:
        if not self.rms.any():
            return []
        square = (self.rms.shape[1], self.rms.shape[1], self._frames)
        banded = (self._band_count, *square)
        products = [square, square, banded, banded] * (self._product_width is not None)
        return [(*self._line_width.shape, 2), *products]

    def _spectrum(
        self, perturbation: Perturbation, exponent: float
    ) -> tuple[power_spectra.Cumulative, Array, float]:
        """The spectrum at unit variance, its share in each line, and a table's own RMS."""
        if perturbation.psd is None:
            below = power_spectra.power_law(exponent, self._low, self._high)
        else:
            below = power_spectra.measured(perturbation.psd.curve, self._low, self._high)
        total = float(below(np.array(self._high)))
        if self._averaged or perturbation.psd is not None:
            lines = power_spectra.line_variances(
                below, self._length, self._frame_time, self._averaged
            )
        else:
            # The density at each line, as in PHRINGE; this is what gives the paper's numbers.
            present = self.frequency >= min(self._low * (1 - 1e-3), self.frequency[-1])
            lines = present * (np.maximum(self.frequency, self._low / 2) / self._low) ** -exponent
            lines *= total / lines.sum()
        return lambda frequency: below(frequency) / total, lines / total, math.sqrt(total)

    def _product_widths(
        self, shapes: dict[tuple[int, int], power_spectra.Cumulative], nodes: Array
    ) -> Array:
        """The standard deviations (kind, input, kind, input) of the products within a frame."""
        present = np.ravel_multi_index(tuple(np.array(list(shapes)).T), self.rms.shape)
        variances = np.zeros((self.rms.size, self.rms.size))
        variances[np.ix_(present, present)] = power_spectra.product_variances(
            list(shapes.values()), self._frame_time, self._high, nodes
        )
        widths = np.sqrt(variances) * np.outer(self.rms, self.rms)
        return widths.reshape(self.rms.shape * 2)


def _products(widths: Array, normals: list[Array]) -> Products:
    def product(first: int, second: int, numbers: Array) -> Array:
        values = widths[first, :, second, :, None] * numbers
        # Symmetric, with twice the variance on the diagonal, as a square has.
        return (values + values.swapaxes(-2, -3)) / math.sqrt(2) if first == second else values

    kinds = [(kind, kind) for kind in (AMPLITUDE, POLARIZATION, PISTON)] + [(AMPLITUDE, PISTON)]
    return Products(
        *(product(*pair, numbers) for pair, numbers in zip(kinds, normals, strict=True))
    )
