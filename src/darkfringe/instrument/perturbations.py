"""Random series of all of a scenario's perturbations."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.physical.perturbations import KINDS
from darkfringe.config.scenario import Scenario
from darkfringe.instrument import colour
from darkfringe.instrument.colour import Block, Slots, Spread
from darkfringe.instrument.terms import Sampling, TermModel, product_widths

AMPLITUDE, PISTON, POLARIZATION = range(3)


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
    """Each frame's mean (input, frame) in SI units; piston is (band, input, frame).

    That is all if the three grey keys are. Otherwise `rows` (row, frame) hold everything, those
    three too, and `spread` says what they mean in each channel.
    """

    amplitude: Array
    piston: Array
    polarization: Array
    products: Products | None = None
    rows: Array | None = None
    spread: Spread | None = None

    def on_beams(self, channel: int, band: int) -> Array:
        """One channel's amplitude, piston and polarization, (kind, input, frame)."""
        if self.spread is None:
            return np.array([self.amplitude, self.piston[band], self.polarization])
        start = channel * self.spread.slots.end
        own = self.spread.table[start : start + self.spread.slots.position] @ self.rows
        return np.reshape(own, (len(KINDS), *self.amplitude.shape))

    def as_batch(self) -> "Series":
        """With a leading axis of one realisation."""
        products = self.products and Products(*(one[None] for one in vars(self.products).values()))
        grey = self.amplitude[None], self.piston[None], self.polarization[None]
        return Series(*grey, products, None if self.rows is None else self.rows[None], self.spread)


class PerturbationModel:
    """The statistics of a scenario's perturbations, less the one that is `silenced`.

    Attributes
    ----------
    terms : by dotted key; the three grey keys come first, given or not.
    rms, offset, unresolved_variance : (kind, input), of those three.
    frequency, line_variance : the resolved lines in Hz, and their (kind, input, line) variances.
    spread : None if there are no further terms.
    """

    def __init__(self, scenario: Scenario, silenced: str = "") -> None:
        settings, instrument = scenario.perturbations, scenario.instrument
        self.sampling = sampling = Sampling(scenario)
        self._wavelength, self._band = instrument.channels.centres(), instrument.bands()
        outputs, inputs = instrument.matrices()[0].shape
        self.terms: dict[str, TermModel] = {}
        for name, one in (dict.fromkeys(KINDS) | settings.given()).items():
            kind, scale = one.acts_on if one else name, settings.scale * (name != silenced)
            count = outputs if kind == "gain" else inputs
            self.terms[name] = TermModel.of(one, kind, count, scale, sampling)
        grey = [self.terms[kind] for kind in KINDS]
        self.frequency = sampling.frequency
        self.rms, self.offset, self.line_variance, self.unresolved_variance = (
            np.array([getattr(term, name) for term in grey])
            for name in ("rms", "offset", "line_variance", "unresolved_variance")
        )
        self._kinds = np.array([AMPLITUDE, POLARIZATION] + [PISTON] * (self._band.max() + 1))
        self._line_width = sampling.line_widths(self.line_variance[self._kinds])
        self._product_width: Array | None = None
        self._further: list[tuple[TermModel, int]] = []
        self._white_rows, self.spread = 0, None
        if settings.terms:
            self.spread = self._spread(Slots.of(outputs, inputs))
        elif sampling.averaged:
            self._product_width = product_widths(grey, sampling)

    def draw(self, rng: np.random.Generator) -> Series:
        """One realisation."""
        return self.series(rng.standard_normal(self.normal_count))

    @cached_property
    def normal_count(self) -> int:
        """The standard normal numbers behind one realisation.

        Absent kinds use theirs up too, so that scenarios which share a stream share their series.
        """
        return sum(map(math.prod, self._normal_shapes))

    @property
    def residual_count(self) -> int:
        """With further terms, how many of them, the last, stand for products within frames."""
        return self._white_rows * self.sampling.frames

    def series(self, normals: Array) -> Series:
        """From (..., `normal_count`) numbers; the series have their leading axes and device."""
        batch, ends = normals.shape[:-1], np.cumsum([0, *map(math.prod, self._normal_shapes)])
        spans = zip(pairwise(ends.tolist()), self._normal_shapes, strict=True)
        parts = [normals[..., start:stop].reshape(*batch, *shape) for (start, stop), shape in spans]
        if parts:
            values = self.sampling.series(parts[0], self._line_width, self.rms[self._kinds])
        else:
            shape = (*batch, *self._line_width.shape[:2], self.sampling.frames)
            values = np.zeros(shape, like=normals)
        values = values + np.asarray(self.offset[self._kinds, :, None], like=normals)
        grey = Series(values[..., 0, :, :], values[..., 2:, :, :], values[..., 1, :, :])
        if self.spread is not None:
            return replace(grey, rows=self._rows(values, parts[1:]), spread=self.spread)
        if self._product_width is not None and parts:
            widths = np.asarray(self._product_width, like=normals)
            return replace(grey, products=_products(widths, parts[1:]))
        return grey

    def largest(self, deviations: float) -> dict[str, Array]:
        """For each kind, how far each member strays in any channel, at so many times its RMS."""
        found: dict[str, Array] = {}
        for term in self.terms.values():
            own = np.abs(term.offset) + deviations * term.rms
            found[term.kind] = (
                found.get(term.kind, 0) + own * colour.slope(term, self._wavelength).max()
            )
        return found

    def example(self, name: str, rng: np.random.Generator) -> Array:
        """A series (member, frame) like a term's at its reference wavelength."""
        term = self.terms[name]
        normals = rng.standard_normal((*term.line_variance.shape, 2))
        return self._of_term(term, normals) + term.offset[:, None]

    @cached_property
    def _normal_shapes(self) -> list[tuple[int, ...]]:
        grey, frames = (*self._line_width.shape, 2), self.sampling.frames
        if self.spread is not None:
            further = [(count, *term.line_variance.shape, 2) for term, count in self._further]
            return [grey, *further, (self._white_rows, frames)]
        if not self.rms.any():
            return []
        square = (self.rms.shape[1], self.rms.shape[1], frames)
        banded = (self._band.max() + 1, *square)
        return [grey, *[square, square, banded, banded] * (self._product_width is not None)]

    def _of_term(self, term: TermModel, normals: Array) -> Array:
        return self.sampling.series(
            normals, self.sampling.line_widths(term.line_variance), term.rms
        )

    def _rows(self, grey: Array, normals: list[Array]) -> Array:
        """In the order of the blocks in `_spread`."""
        *lines, white = normals
        batch, frames = grey.shape[:-3], self.sampling.frames
        further = (
            self._of_term(term, own) for (term, _), own in zip(self._further, lines, strict=True)
        )
        drawn = [one.reshape(*batch, -1, frames) for one in (grey, *further)]
        return np.concatenate(
            [*drawn, white, 1 + np.zeros((*batch, 1, frames), like=grey)], axis=-2
        )

    def _spread(self, slots: Slots) -> Spread:
        wavelength, band, terms = self._wavelength, self._band, list(self.terms.values())
        everywhere = np.ones((len(band), 1))
        blocks: list[Block] = [
            (everywhere, slots.each(kind)) for kind in ("amplitude", "polarization")
        ]
        blocks.append((np.eye(band.max() + 1)[band], slots.each("piston")))
        # Grey series that are zero throughout need not be added up.
        given = [term.rms.any() or term.offset.any() for term in terms]
        blocks = [
            (v * given[kind], place) for (v, place), kind in zip(blocks, self._kinds, strict=False)
        ]
        covariances = [colour.channel_covariance(term, wavelength, band) for term in terms]
        constant = np.zeros((len(band), slots.end))
        for term, covariance in list(zip(terms, covariances, strict=True))[len(KINDS) :]:
            constant += np.outer(
                colour.slope(term, wavelength), slots.each(term.kind) @ term.offset
            )
            if term.shapes:
                blocks.append((modes := colour.modes(covariance), slots.each(term.kind)))
                self._further.append((term, modes.shape[1]))

        on_beams = [index for index, term in enumerate(terms) if term.kind in KINDS]
        unresolved = np.zeros((len(band), *self.rms.shape))
        for index in on_beams:
            own = np.outer(np.diag(covariances[index]), terms[index].unresolved_variance)
            unresolved[:, KINDS.index(terms[index].kind)] += own
        if self.sampling.averaged:
            beams, own_covariances = (
                [terms[n] for n in on_beams],
                [covariances[n] for n in on_beams],
            )
            widths = product_widths(beams, self.sampling)
            products = list(colour.product_blocks(beams, widths, own_covariances, slots))
            self._white_rows = sum(modes.shape[1] for modes, _ in products)
            blocks += products
        return Spread.of(slots, [*blocks, (constant.reshape(-1, 1), np.ones((1, 1)))], unresolved)


def _products(widths: Array, normals: list[Array]) -> Products:
    def product(first: int, second: int, numbers: Array) -> Array:
        values = widths[first, :, second, :, None] * numbers
        # Symmetric, with twice the variance on the diagonal, as a square has.
        return (values + values.swapaxes(-2, -3)) / math.sqrt(2) if first == second else values

    kinds = [(kind, kind) for kind in (AMPLITUDE, POLARIZATION, PISTON)] + [(AMPLITUDE, PISTON)]
    return Products(
        *(product(*pair, numbers) for pair, numbers in zip(kinds, normals, strict=True))
    )
