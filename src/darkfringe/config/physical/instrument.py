"""The array, the combiner, the spectrograph and the detector."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.model import MAPPING, VALUE, KeyProblem, Model, by_shape, key
from darkfringe.config.physical import architectures
from darkfringe.config.physical.files import EfficiencyFile
from darkfringe.config.physical.scene import Star
from darkfringe.formats.units import parse_unit

MAX_CHANNELS, MAX_SUBSAMPLES = 100_000, 200
_ROUNDING = 2e-3  # lets a matrix be typed to three decimals


def _target(value: Any) -> q.Offset | str:
    if value == "habitable_zone":
        return "habitable_zone"
    try:
        return q.parse_offset(value)
    except ValueError as error:
        raise ValueError(f"{error}; or write habitable_zone") from None


def _electron_rate(value: Any) -> float:
    number, unit = q.split_quantity(value)
    for rate in ("electron/s", "ct/s", "ph/s", "1/s"):
        if unit.is_equivalent(parse_unit(rate)) and number >= 0:
            return float(unit.to(parse_unit(rate), number))
    raise ValueError(f"expected a rate of 0 or more, such as '1 electron/s', not {value!r}")


def _electrons(value: Any) -> float:
    number, unit = q.split_quantity(value)
    for count in ("electron", "ct", "ph", ""):
        if unit == parse_unit(count) and 0 <= number <= 1e9:
            return number
    raise ValueError(f"expected 0 or more electrons, such as '5 electron', not {value!r}")


class Thermal(Model):
    """Warm optics, which glow into every beam."""

    temperature: q.Temperature = key("Of the optics.")
    emissivity: Annotated[float, q.Measure("a fraction", "", "25 %", high=1, low_allowed=True)] = (
        key("Their combined emissivity, referred to the entrance: throughput still applies.")
    )


class OptimalBaseline(Model):
    """The nulling baseline that modulates a planet best."""

    optimise_for: Annotated[
        q.Offset | str,
        "`habitable_zone`, a length or an angle",
        PlainValidator(_target),
        PlainSerializer(str),
    ] = key("The separation to favour.", "habitable_zone")
    wavelength: q.Wavelength = key("The wavelength to favour.", "10 um")
    factor: q.Positive | None = key(
        "The baseline is this × wavelength ÷ separation. By default the array's best: 0.6 for the "
        "X-array, where LIFEsim has 0.589645.",
        None,
    )
    min: q.Length | None = key("Shortest baseline; warns if it binds.", None)
    max: q.Length | None = key("Longest baseline; warns if it binds.", None)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min and self.max and self.min > self.max:
            raise KeyProblem("max", "is below min; swap them")
        return self

    def target_angle(self, star: Star | None) -> float:
        """The favoured separation in rad."""
        if isinstance(self.optimise_for, q.Offset):
            return self.optimise_for.angle(star.distance if star else None)
        if star is None or (zone := star.habitable_zone()) is None:
            raise ValueError("the habitable zone needs a star below 12 000 K; give a separation")
        return sum(zone) / 2 / star.distance


class CollectorArray(Model):
    """A named layout, or any positions. The array turns rigidly from +x (east) to +y (north)."""

    layout: Literal["x_array", "kite", "pentagon"] | None = key("A named layout.", None)
    nulling_baseline: (
        Annotated[
            Annotated[q.Length, VALUE] | Annotated[OptimalBaseline, MAPPING],
            by_shape(VALUE, MAPPING),
        ]
        | None
    ) = key("The layout's short baseline, given or optimised.", None)
    ratio: q.Positive = key("The X-array's imaging over its nulling baseline.", 6)
    positions: tuple[tuple[q.Coordinate, q.Coordinate], ...] | None = key(
        "`[x, y]` of each collector at the start, in place of a layout.", None
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.exactly_one("layout", "positions")
        if self.positions is None:
            self.required("a layout needs its size", "nulling_baseline")
        else:
            self.forbidden("the positions set the size", "nulling_baseline", "ratio")
            if len(set(self.positions)) < max(2, len(self.positions)):
                raise KeyProblem("positions", "give at least two collectors, at different places")
        return self

    def shape(self) -> Array:
        """Positions (input, 2): in m if given, in nulling baselines for a layout."""
        if self.layout is None:
            return np.array(self.positions)
        return architectures.unit_positions(self.layout, self.ratio)


class Combiner(Model):
    """Any achromatic combiner."""

    matrix: tuple[tuple[q.Complex, ...], ...] = key("Amplitudes: a row per output.")
    kernels: tuple[tuple[q.Number, ...], ...] = key("Weights of the outputs: a row per kernel.")
    scale: q.Positive = key("A factor on the whole matrix.", 1)

    @model_validator(mode="after")
    def _physical(self) -> Self:
        for name, rows in (("matrix", self.matrix), ("kernels", self.kernels)):
            if len({len(row) for row in rows}) != 1 or not rows[0]:
                raise KeyProblem(name, "give one or more rows, all of the same length")
        if len(self.kernels[0]) != len(self.matrix):
            raise KeyProblem(
                "kernels",
                f"a row has {len(self.kernels[0])} weights and the matrix {len(self.matrix)} "
                "outputs; give one weight per output",
            )
        if np.linalg.matrix_rank(self.kernels) < len(self.kernels):
            raise KeyProblem("kernels", "a row is zero or follows from the others; remove it")
        if (gain := self.scale * np.linalg.norm(self.matrix, 2)) > 1 + _ROUNDING:
            raise KeyProblem(
                "matrix",
                f"this combiner makes light: it can put out {gain**2:.4g} times what goes in; "
                f"set scale to {self.scale / gain:.6g} or less",
            )
        return self


class Channels(Model):
    """Whole channels of constant resolving power from `min` upward, or explicit edges."""

    min: q.Wavelength | None = key("Lower edge of the first channel.", None)
    max: q.Wavelength | None = key("No channel reaches beyond this.", None)
    resolving_power: Annotated[float, q.Measure("a number", "", "50", low=0.5, high=1e7)] | None = (
        key("A channel's centre over its width.", None)
    )
    edges: tuple[q.Wavelength, ...] | None = key("Increasing edges, in place of the above.", None)
    subsamples: Annotated[int, q.Whole(high=MAX_SUBSAMPLES, example="5")] | None = key(
        "Wavelengths over which each channel's fringes are averaged; by default its centre.", None
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        regular = ("min", "max", "resolving_power")
        if self.edges is not None:
            self.forbidden("the edges set the channels", *regular)
            if len(self.edges) < 2 or np.any(np.diff(self.edges) <= 0):
                raise KeyProblem("edges", "give two or more wavelengths, in increasing order")
        else:
            self.required("give min, max and resolving_power, or edges", *regular)
            self.boundaries()
        return self

    def centres(self) -> Array:
        """In m."""
        edges = self.boundaries()
        return (edges[1:] + edges[:-1]) / 2

    def boundaries(self) -> Array:
        """The channels' edges in m."""
        if self.min is None or self.max is None or self.resolving_power is None:
            return np.array(self.edges)
        step = (2 * self.resolving_power + 1) / (2 * self.resolving_power - 1)
        count = math.floor(math.log(self.max / self.min) / math.log(step) + 1e-9)
        if count < 1:
            raise KeyProblem("max", "no whole channel fits above min; raise max or resolving_power")
        if count > MAX_CHANNELS:
            raise KeyProblem("resolving_power", f"gives {count} channels; at most {MAX_CHANNELS}")
        return self.min * step ** np.arange(count + 1)


class GaussianField(Model):
    """A Gaussian field of view of any width."""

    gaussian: Annotated[float, q.Measure("a number", "", "3.14", low=0.01, low_allowed=True)] = key(
        "c in the intensity weight exp(−(cDθ/λ)²)."
    )


EfficiencyOrCurve = Annotated[
    Annotated[q.Efficiency, VALUE] | Annotated[EfficiencyFile, MAPPING], by_shape(VALUE, MAPPING)
]


class Instrument(Model):
    """Everything between the sky and the counts."""

    array: CollectorArray = key("The collectors' positions.")
    combiner: Annotated[
        Annotated[Literal["double_bracewell", "kernel4", "kernel5"], VALUE]
        | Annotated[Combiner, MAPPING],
        by_shape(VALUE, MAPPING),
    ] = key("A named combiner, or its matrices.")
    aperture_diameter: q.Length = key("Diameter of each collector.")
    throughput: EfficiencyOrCurve = key("Optical throughput.")
    quantum_efficiency: EfficiencyOrCurve = key("Electrons per photon.")
    channels: Channels = key("The spectral channels.")
    field_of_view: Annotated[
        Annotated[Literal["single_mode", "top_hat"], VALUE] | Annotated[GaussianField, MAPPING],
        by_shape(VALUE, MAPPING),
    ] = key("Weight of off-axis light.", "single_mode")
    band_boundaries: tuple[q.Wavelength, ...] = key(
        "Wavelengths that split the channels into bands with independent piston.", []
    )
    dark_current: Annotated[
        float,
        "a rate",
        PlainValidator(_electron_rate),
        PlainSerializer(lambda rate: f"{rate!r} electron/s"),
    ] = key("Dark current in each channel of each output.", "0 electron/s")
    read_noise: (
        Annotated[
            float,
            "electrons",
            PlainValidator(_electrons),
            PlainSerializer(lambda count: f"{count!r} electron"),
        ]
        | None
    ) = key("Gaussian RMS in each channel of each output, once a frame.", None)
    thermal: Thermal | None = key("Emission of the optics, as the source `thermal`.", None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        inputs, collectors = self.matrices()[0].shape[1], len(self.array.shape())
        if inputs != collectors:
            raise KeyProblem(
                "combiner",
                f"it has {inputs} inputs and the array {collectors} collectors; make them agree",
            )
        if np.any(np.diff(self.band_boundaries) <= 0) or (
            len(set(self.bands())) != len(self.band_boundaries) + 1
        ):
            raise KeyProblem(
                "band_boundaries", "give increasing wavelengths that leave a channel in each band"
            )
        return self

    def matrices(self) -> tuple[Array, Array]:
        """The combiner (output, input) and the kernels (kernel, output)."""
        if isinstance(self.combiner, str):
            return architectures.named_combiner(self.combiner)
        return self.combiner.scale * np.array(self.combiner.matrix), np.array(self.combiner.kernels)

    def bands(self) -> Array:
        """The band that each channel's centre lies in."""
        return np.searchsorted(self.band_boundaries, self.channels.centres())

    def optimal_baseline(self, goal: OptimalBaseline, star: Star | None) -> float:
        """The best nulling baseline in m, before limits."""
        if goal.factor is not None:
            best = goal.factor
        elif (self.array.layout, self.combiner) == ("x_array", "double_bracewell"):
            best = architectures.X_ARRAY_BEST_SEPARATION
        else:
            best = architectures.best_separation(self.array.shape(), *self.matrices())
        return best * goal.wavelength / goal.target_angle(star)
