"""The shapes that the noise can have across the rows, known from the star and the array alone.

A mission does not know how large its perturbations are, or how they depend on wavelength and time.
It does know what each of them would do to the kernels, since that follows from the derivatives D
of the ideal instrument (`derivatives.py`). As `expansion.py` shows, a perturbation or a product of
two adds to the covariance a multiple of the *shape*

    G_rr′ = (Σ_i D_ri D_r′i) × (λλ′/λ₀²)^p × exp(−ln²(λ/λ′) / 2ℓ²),

where i runs over the collectors or outputs, and λ and λ′ are the wavelengths of the rows r and r′.
The exponent p and the correlation length ℓ are the perturbation's colour. This module lists G on a
grid of p and ℓ, so that sums with positive weights can imitate any colour between them.
`analysis/noise/fitted.py` finds those weights. Nothing here reads a scenario's `perturbations`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from darkfringe.arrays import Array
from darkfringe.config.scenario import Scenario
from darkfringe.instrument import colour
from darkfringe.instrument.optics import Optics
from darkfringe.leakage.derivatives import MeanDerivatives
from darkfringe.leakage.expansion import sensitivity_root
from darkfringe.leakage.factored import scale_tiles
from darkfringe.leakage.summands import Coherence
from darkfringe.sky.light import Sources

# The products of perturbations that can matter, each with its exponents p. Pointing and wavefront
# errors give amplitudes with p = −2, and each further piston in a higher order brings a factor 1/λ.
# The last four leak only through kernels that do not cancel a symmetric source, such as those of
# imperfect splitters.
_EXPONENTS = {
    ("piston",): (0,),
    ("gain",): (0,),
    ("amplitude", "piston"): (0, -1, -2),
    ("amplitude",): (0, -2),
    ("amplitude", "amplitude"): (0, -2, -4),
    ("piston", "piston"): (0,),
    ("polarization", "polarization"): (0,),
}
# From grey, in steps of about √2, to channels that are independent.
_CORRELATION_LENGTHS = (math.inf, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12, 0.07, 0.0)
# Errors of amplitude or polarization, of piston, and of pointing let through a share of the light
# that goes as these powers of the wavelength. Its photons add white noise.
_LEAKED_LIGHT_EXPONENTS = (0, -2, -4)
_REFERENCE_WAVELENGTH = 10e-6  # m; λ₀ only sets the unit of a weight
# A derivative is zero but for rounding below this share of the light, for an error of 1 or 1 rad.
_ROUNDING = 1e-12


class Shape(NamedTuple):
    """One shape G, as the factors in its formula. Many shapes share them, which saves memory.

    Attributes
    ----------
    sensitivity : (row, row)
        Σ_i D_ri D_r′i, or the covariance of some photon noise.
    slope : (channel,)
        (λ/λ₀)^p.
    correlation : (channel, channel)
        The factor that depends on ℓ.
    """

    sensitivity: Array
    slope: Array
    correlation: Array

    @classmethod
    def of_photons(cls, covariance: Array, optics: Optics) -> "Shape":
        """Wrap a covariance (row, row) that needs no further factors."""
        ones = np.ones(len(optics.wavelength))
        return cls(covariance, ones, np.broadcast_to(ones, (len(ones), len(ones))))

    def variance(self) -> Array:
        """Return the diagonal of G, (row,)."""
        by_kernel = np.diag(self.sensitivity).reshape(-1, len(self.slope))
        return (by_kernel * self.slope**2).ravel()

    def matrix(self) -> Array:
        """Return G, (row, row)."""
        slope = np.resize(self.slope, len(self.sensitivity))  # repeated for each kernel
        shape = self.sensitivity * slope
        shape *= slope[:, None]
        return scale_tiles(shape, self.correlation)


class NoiseShapes(NamedTuple):
    """The shapes G of one observation, by a label that holds for any star.

    Attributes
    ----------
    photons
        The photon noise of each source, and the read noise, in the ideal instrument; electrons².
        These are white in time, and their weights should be 1.
    leaked_photons
        The photon noise of the light that perturbations let through on average. It is white too.
    leakage
        The fluctuations of that light, which may have any spectrum in time.
    """

    photons: dict[str, Shape]
    leaked_photons: dict[str, Shape]
    leakage: dict[str, Shape]


def noise_shapes(scenario: Scenario, combiner: Array | None = None) -> NoiseShapes:
    """List the shapes for a scenario's instrument and scene, without its planets.

    A `combiner` (1 or channel, output, input) takes the place of the scenario's.
    """
    optics = Optics.of(scenario)
    if combiner is not None:
        optics = replace(optics, combiner=combiner)
    sources = Sources(scenario, optics)
    ideal = MeanDerivatives(optics, terms=[])
    names = sources.names(with_planets=False)

    photons = {}
    for name in names:
        photons[name] = ideal.photon_covariance(ideal.coherence(sources.light([name])))
    if scenario.instrument.read_noise:
        photons["read_noise"] = optics.read_covariance(scenario.instrument.read_noise)

    coherence = ideal.coherence(sources.light(names))
    return NoiseShapes(
        photons={name: Shape.of_photons(noise, optics) for name, noise in photons.items()},
        leaked_photons=_leaked_photon_shapes(optics, _flux(coherence)),
        leakage=_leakage_shapes(optics, ideal, coherence),
    )


def _flux(coherence: Coherence) -> Array:
    """Return the electrons per frame (channel,) from one collector, which is the first summand."""
    return coherence.value[:, 0].real


def _leaked_photon_shapes(optics: Optics, flux: Array) -> dict[str, Shape]:
    """Return the photon noise of flux × (λ/λ₀)^p in every output, for each exponent p."""
    shapes = {}
    for exponent in _LEAKED_LIGHT_EXPONENTS:
        leaked = flux * (optics.wavelength / _REFERENCE_WAVELENGTH) ** exponent
        in_outputs = np.tile(leaked, (optics.outputs, 1))
        covariance = optics.photon_covariance(in_outputs)
        shapes[f"leaked photons, p = {exponent}"] = Shape.of_photons(covariance, optics)
    return shapes


def _leakage_shapes(
    optics: Optics, ideal: MeanDerivatives, coherence: Coherence
) -> dict[str, Shape]:
    """Return G for each product that reaches the kernels, with each exponent and each length."""
    correlations = {
        length: colour.correlation(optics.wavelength, length) for length in _CORRELATION_LENGTHS
    }
    same_band = optics.band == optics.band[:, None]  # each band has pistons of its own
    of_pistons = {length: correlation * same_band for length, correlation in correlations.items()}
    shapes = {}
    for kinds, exponents in _EXPONENTS.items():
        sensitivity = _sensitivity_to_equal_errors(optics, ideal, coherence, kinds)
        if _vanishes(sensitivity, optics, coherence, kinds):
            continue
        by_length = of_pistons if "piston" in kinds else correlations
        for exponent in exponents:
            slope = (optics.wavelength / _REFERENCE_WAVELENGTH) ** exponent
            for length, correlation in by_length.items():
                label = f"{' × '.join(kinds)}, p = {exponent}, ℓ = {length}"
                shapes[label] = Shape(sensitivity, slope, correlation)
    return shapes


def _sensitivity_to_equal_errors(
    optics: Optics, ideal: MeanDerivatives, coherence: Coherence, kinds: tuple[str, ...]
) -> Array:
    """Return Σ_i D_ri D_r′i, (row, row), in which all collectors or outputs count alike."""
    outputs, inputs = optics.outputs, optics.inputs
    variances = [(1.0,) * (outputs if kind == "gain" else inputs) for kind in kinds]
    derivatives = ideal.by_summand(kinds, coherence)
    root = sensitivity_root(derivatives, ideal.summands.signs, kinds, variances)
    return root @ root.T


def _vanishes(
    sensitivity: Array, optics: Optics, coherence: Coherence, kinds: tuple[str, ...]
) -> bool:
    """Tell whether a product's derivatives are zero but for rounding, in every row."""
    wavenumber = 2 * np.pi / optics.wavelength
    light = _flux(coherence) * wavenumber ** kinds.count("piston")
    derivative = np.sqrt(np.diag(sensitivity)).reshape(len(optics.kernels), -1)
    return bool(np.all(derivative <= _ROUNDING * light))
