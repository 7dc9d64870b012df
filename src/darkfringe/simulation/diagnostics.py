"""model.zarr: what the instrument figures show of one scenario. Counts are of the first kernel."""

from typing import Any

import numpy as np
import xarray as xr

from darkfringe.arrays import FLUX_UNIT, Array, channels_and_frames, labels
from darkfringe.config.physical.files import PowerSpectrumFile
from darkfringe.config.physical.perturbations import KINDS, RMS_MEASURES, Perturbations
from darkfringe.config.physical.scene import Spectrum
from darkfringe.config.physical.setup import all_files
from darkfringe.config.scenario import Scenario
from darkfringe.instrument.optics import Optics
from darkfringe.instrument.perturbations import PerturbationModel, Series
from darkfringe.instrument.template import Template
from darkfringe.simulation.engine import Engine
from darkfringe.simulation.streams import Stream
from darkfringe.sky.blackbody import photon_radiance
from darkfringe.sky.planets import earth_in_channels

_SHOWN_WAVELENGTH = 10e-6
# The paper's exaggerated amplitude, phase (rad) and polarization (rad) RMS.
_EXAGGERATED = (0.1, 0.28, 0.4)
_FRAMES_IN_RMS = 180
_BUDGET_DRAWS = 6
_STATES = ("ideal", "perturbed")
_COUNTS, _AREA = {"units": "electron"}, {"units": "m2"}


def model_dataset(scenario: Scenario, stream: Stream) -> xr.Dataset:
    """The perturbations are those of the stream's realisation 0."""
    engine = Engine(scenario)
    optics, series = engine.optics, engine.perturbations.draw(stream.series(0))
    ideal = Engine(scenario.model_copy(update={"perturbations": Perturbations()}))
    channel = int(np.abs(optics.wavelength - _SHOWN_WAVELENGTH).argmin())
    counts = [next(one.draw(stream, [0], True))[0] for one in (ideal, engine)]
    variables = {
        "counts": (("state", "wavelength", "time"), np.array(counts), _COUNTS),
        **_sky_response(engine, channel, stream.spare(0)),
        **_budget(engine, series),
        **_series(engine, series, stream),
        **_instability(scenario, engine, stream),
        **_files(scenario),
    }
    coordinates = channels_and_frames(optics.wavelength, optics.time) | {
        "state": labels("state", _STATES)
    }
    attributes = {"response_wavelength": float(optics.wavelength[channel])}
    if (star := scenario.scene.star) and star.enabled:
        attributes["star_radius"] = star.radius / star.distance
        variables |= _stellar_response(engine, series, channel, attributes["star_radius"])
    if engine.planets:
        variables |= _signatures(engine)
        attributes["planet_separation"] = _separation(engine)
    return xr.Dataset(variables, coordinates, attributes)


def _separation(engine: Engine) -> float:
    return float(np.linalg.norm(next(iter(engine.planets.values())).position))


def _response(optics: Optics, channel: int, time: float, errors: Array, axis: Array) -> Array:
    """The first kernel's response (north, east) in m², for amplitude, phase and polarization
    errors (3, input); the paper's equation for R_j."""
    wavelength, sky = optics.wavelength[channel], np.stack(np.meshgrid(axis, axis), axis=-1)
    phase = 2 * np.pi / wavelength * sky @ optics.turned_positions(np.array(time)).T
    fields = (1 + errors[0]) * np.exp(1j * (phase + errors[1]))
    power = sum(
        np.abs(fields * part(errors[2]) @ optics.combiner.T) ** 2 for part in (np.cos, np.sin)
    )
    weight = optics.field.weight(np.linalg.norm(sky, axis=-1), wavelength)
    return optics.area * optics.efficiency[channel] * weight * (power @ optics.kernels[0])


def _square(prefix: str, radius: float, pixels: int) -> tuple[Array, dict[str, Any]]:
    axis = np.linspace(-radius, radius, pixels)
    return axis, {
        f"{prefix}{side}": (f"{prefix}{side}", axis, {"units": "rad"}) for side in ("north", "east")
    }


def _sky_response(engine: Engine, channel: int, rng: np.random.Generator) -> dict[str, Any]:
    optics = engine.optics
    period = optics.wavelength[channel] / optics.baseline_lengths.min()
    axis, axes = _square("", max(period, 1.3 * _separation(engine) if engine.planets else 0), 301)
    errors = rng.standard_normal((3, len(optics.positions)))
    errors *= np.array(_EXAGGERATED)[:, None] / np.sqrt(np.mean(errors**2, axis=1, keepdims=True))
    maps = [_response(optics, channel, 0.0, strength * errors, axis) for strength in (0, 1)]
    return {"response": (("state", *axes), np.array(maps), _AREA), **axes}


def _stellar_response(
    engine: Engine, series: Series, channel: int, radius: float
) -> dict[str, Any]:
    optics, (axis, axes) = engine.optics, _square("star_", 1.15 * radius, 61)
    errors = series.on_beams(channel, optics.band[channel])
    errors[1] = 2 * np.pi * errors[1] / optics.wavelength[channel]
    frames = range(0, len(optics.time), max(1, len(optics.time) // _FRAMES_IN_RMS))
    maps = np.array(
        [
            [
                _response(optics, channel, optics.time[t], strength * errors[..., t], axis)
                for t in frames
            ]
            for strength in (0, 1)
        ]
    )
    return {
        "stellar_response": (("state", *axes), maps[:, 0], _AREA),
        "stellar_response_rms": (("state", *axes), np.sqrt(np.mean(maps**2, axis=1)), _AREA),
        **axes,
    }


def _budget(engine: Engine, series: Series) -> dict[str, Any]:
    """Each source's photon noise over the whole observation, and the star's null depth."""
    weights = engine.optics.kernels[0]
    variables: dict[str, Any] = {}
    noise, depth = [], []
    for source in engine.noise_sources:
        counts = np.array([engine.variance([source]), engine.variance([source], series, True)])
        counts = counts.sum(axis=-1)
        noise.append(np.sqrt(weights**2 @ counts))
        if source == "star":
            collected = engine.backgrounds["star"][:, 0] * engine.optics.exposure
            collected *= len(engine.optics.positions) * len(engine.optics.time)
            depth = counts[:, weights != 0].mean(axis=1) / collected
            variables["null_depth"] = (("state", "wavelength"), depth, {"units": "1"})
    shape = (len(noise), len(_STATES), len(engine.optics.band))
    variables["photon_noise"] = (
        ("source", "state", "wavelength"),
        np.reshape(noise, shape),
        _COUNTS,
    )
    return variables | {"source": labels("source", engine.noise_sources)}


def _instability(scenario: Scenario, engine: Engine, stream: Stream) -> dict[str, Any]:
    """What goes if one term does, its products with the others included; scaled as photon noise."""
    if not scenario.perturbations.terms:
        return {}
    sources = [name for name in engine.sources if name not in engine.planets]
    whole, weights = engine.perturbations, engine.optics.kernels[0]
    normals = stream.spare(1).standard_normal((_BUDGET_DRAWS, whole.normal_count))

    def leaks(model: PerturbationModel) -> tuple[Array, Array]:
        """The kernel with the frames' means alone, and the variance that the residuals add."""
        full = np.array([np.resize(one, model.normal_count) for one in normals])
        means = full * (np.arange(model.normal_count) < model.normal_count - model.residual_count)
        smooth, rough = (
            np.array([engine.expected_counts(sources, model.series(n), True) for n in draws])
            for draws in (means, full if model.residual_count else means)
        )
        smooth, rough = (np.tensordot(weights, counts, (0, 1)) for counts in (smooth, rough))
        return smooth, np.var(rough - smooth, axis=-1)

    names, (kernel, residual), shares = list(scenario.perturbations.given()), leaks(whole), []
    for name in names:
        others, their_residual = leaks(PerturbationModel(scenario, silenced=name))
        own = np.var(kernel - others, axis=-1) + residual - their_residual
        shares.append(np.maximum(own.mean(axis=0), 0) * len(engine.optics.time))
    return {
        "instability_noise": (("term", "wavelength"), np.sqrt(shares), _COUNTS),
        "term": labels("term", names),
    }


def _series(engine: Engine, series: Series, stream: Stream) -> dict[str, Any]:
    """Each term at the member where it is strongest. Further terms get a series of their own."""
    model, variables = engine.perturbations, {}
    grey = dict(zip(KINDS, (series.amplitude, series.piston[0], series.polarization), strict=True))
    for index, (key, term) in enumerate(model.terms.items()):
        if term.rms.any() and len(model.frequency) > 1:
            member, unit = term.rms.argmax(), RMS_MEASURES[term.kind].unit
            drawn = grey[key] if key in grey else model.example(key, stream.spare(index))
            name = key if key in grey else f"term_{index - len(grey)}"
            about = {} if key in grey else {"kind": term.kind, "term": key.removeprefix("terms.")}
            variables[name] = ("time", drawn[member], {"units": unit or "1"} | about)
            density = term.line_variance[member, 1:] / model.frequency[1]
            variables[f"{name}_psd"] = ("frequency", density, {"units": _per_hertz(unit)})
            variables["frequency"] = ("frequency", model.frequency[1:], {"units": "Hz"})
    return variables


def _per_hertz(unit: str) -> str:
    return f"{unit}2 / Hz" if unit else "1 / Hz"


def _files(scenario: Scenario) -> dict[str, Any]:
    """Each table as it was read; `key` says what for."""
    variables: dict[str, Any] = {}
    for index, (key, table) in enumerate(all_files(scenario).items()):
        axis, units = f"file_{index}_axis", ("m", "1")
        if isinstance(table, Spectrum):
            units = ("m", FLUX_UNIT + " / sr" * table.is_radiance)
        elif isinstance(table, PowerSpectrumFile):
            units = ("Hz", _per_hertz(next(filter(table.is_density_of, ("m", "rad", "")))))
        variables[axis] = (axis, table.curve.x, {"units": units[0]})
        variables[f"file_{index}"] = (axis, table.curve.y, {"units": units[1], "key": key})
    return variables


def _signatures(engine: Engine) -> dict[str, Any]:
    """The planets' signal, and the first one's with other spectra of an Earth at 10 pc."""
    optics, template = engine.optics, Template.of(engine.optics)
    responses = [template.response(planet.track)[0] for planet in engine.planets.values()]
    signal = sum(
        p.flux[:, None] * r for p, r in zip(engine.planets.values(), responses, strict=True)
    )
    solid_angle = np.pi * (6.3781e6 / 3.0857e17) ** 2
    spectra = {
        "unit": np.ones(len(optics.band)),
        "blackbody": solid_angle * photon_radiance(optics.wavelength, 254.0),
        "earth": solid_angle * earth_in_channels(optics.edges),
    }
    flux = np.array(list(spectra.values()))
    return {
        "planet_signal": (("wavelength", "time"), signal, _COUNTS),
        "sed": (("spectrum", "wavelength"), flux, {"units": FLUX_UNIT}),
        "signature": (("spectrum", "wavelength", "time"), flux[..., None] * responses[0], _COUNTS),
        "spectrum": labels("spectrum", spectra),
    }
