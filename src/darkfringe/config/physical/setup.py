"""One observation of one scene by one instrument: its keys, and what follows from them."""

import math
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.merging import merge
from darkfringe.config.parsing.model import KeyProblem, Location, Model, key
from darkfringe.config.physical.checks import check_files, check_perturbations
from darkfringe.config.physical.files import EfficiencyFile, PowerSpectrumFile
from darkfringe.config.physical.instrument import Instrument, OptimalBaseline
from darkfringe.config.physical.observation import Observation
from darkfringe.config.physical.perturbations import Perturbations
from darkfringe.config.physical.pointing import ecliptic_pointing
from darkfringe.config.physical.scene import Exozodi, Scene, Spectrum, Star

_Setup = TypeVar("_Setup", bound="Setup")


class Calibrator(Model):
    """The calibration observation, where it differs from the target's. It has no planets."""

    scene: Scene = key("Overrides of the scenario's star and zodis.")
    observation: Observation = key("Overrides of its duration or rotation period.")
    perturbations: Perturbations = key("Overrides of its perturbations.", {})


class Setup(Model):
    """What stands under `base` in a configuration file. All values are SI floats."""

    scene: Scene = key("The sources.", {})
    instrument: Instrument = key("The instrument.")
    observation: Observation = key("The timing.")
    perturbations: Perturbations = key("The instabilities; none by default.", {})
    calibrator: Calibrator | None = key(
        "Overrides for the calibration observation: `scene`, `observation`, `perturbations`. "
        "By default it is the target without planets.",
        None,
    )
    realisations: q.Count | None = key("In place of the campaign's number.", None)
    store_cubes: bool | None = key("In place of the campaign's choice.", None)
    _baseline: float | None = PrivateAttr(None)
    _pointing: tuple[float, float] | None = PrivateAttr(None)
    _calibration: "Self | None" = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _calibrator_inherits(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or not isinstance(data.get("calibrator"), Mapping):
            return data
        target = {name: data.get(name) or {} for name in Calibrator.model_fields}
        if isinstance(target["scene"], Mapping):
            target["scene"] = {k: v for k, v in target["scene"].items() if k != "planets"}
            if isinstance(disc := target["scene"].get("exozodi"), Mapping):
                centred = {k: v for k, v in disc.items() if k != "offset"}
                target["scene"] = {**target["scene"], "exozodi": centred}
        return {**data, "calibrator": merge(target, data["calibrator"])}

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        self._baseline = self._resolve_baseline()
        check_files(self.instrument, spectral_files(self))
        self._check_source_names()
        check_perturbations(self.instrument, self.perturbations, perturbation_band(self))
        self._pointing = self._resolve_pointing()
        if self.calibrator is not None:
            self._calibration = self._resolve_calibrator(self.calibrator)
        elif (disc := self.scene.exozodi) and disc.is_offset:
            # Else the covariance would take up the disc's false signal, and hide it.
            centred = disc.model_copy(update={"offset": None})
            scene = self.scene.model_copy(update={"exozodi": centred, "planets": {}})
            self._calibration = self.model_copy(update={"scene": scene})
        return self

    @property
    def nulling_baseline(self) -> float | None:
        """In m, after any optimisation; None for explicit positions."""
        return self._baseline

    def _resolve_baseline(self) -> float | None:
        goal = self.instrument.array.nulling_baseline
        if not isinstance(goal, OptimalBaseline):
            return goal
        try:
            best = self.instrument.optimal_baseline(goal, self.scene.star)
        except ValueError as error:
            raise KeyProblem("instrument.array.nulling_baseline", str(error)) from None
        return min(max(best, goal.min or 0), goal.max or math.inf)

    def _resolve_pointing(self) -> tuple[float, float] | None:
        zodi, star, date = self.scene.local_zodi, self.scene.star, self.observation.date
        if zodi is None or not zodi.enabled:
            return None
        if zodi.relative_longitude is not None and zodi.latitude is not None:
            longitude, latitude = zodi.relative_longitude, zodi.latitude
        elif zodi.relative_longitude is not None or zodi.latitude is not None:
            raise KeyProblem("scene.local_zodi", "give both relative_longitude and latitude")
        elif star is None or star.ra is None or star.dec is None or date is None:
            raise KeyProblem(
                "scene.local_zodi",
                "give relative_longitude and latitude, or the star's ra and dec with "
                "observation.date",
            )
        else:
            middle = self.observation.duration / 2
            longitude, latitude = ecliptic_pointing(star.ra, star.dec, date, middle)
        if math.cos(longitude) * math.cos(latitude) > math.cos(math.radians(1)):
            raise KeyProblem("scene.local_zodi", "this points at the Sun; look elsewhere")
        return longitude, latitude

    def _resolve_calibrator(self, calibrator: Calibrator) -> Self:
        if calibrator.scene.planets:
            raise KeyProblem("calibrator.scene.planets", "a calibrator has none; remove them")
        if calibrator.observation.frame_time != self.observation.frame_time:
            raise KeyProblem(
                "calibrator.observation.frame_time",
                "must equal the target's, or the covariance would not apply",
            )
        # A copy, so that the array keeps the baseline that was optimised for the target.
        twin = self.model_copy(update={**dict(calibrator), "calibrator": None})
        try:
            check_files(twin.instrument, spectral_files(twin))
            check_perturbations(twin.instrument, twin.perturbations, perturbation_band(twin))
            twin._pointing = twin._resolve_pointing()
        except KeyProblem as problem:
            raise KeyProblem(("calibrator", *problem.keys), str(problem)) from None
        return twin

    def _check_source_names(self) -> None:
        for name in ("thermal", "read_noise"):
            if getattr(self.instrument, name) and name in self.scene.planets:
                raise KeyProblem(
                    ("scene", "planets", name), f"instrument.{name} has that name; rename it"
                )


def calibration_of(scenario: _Setup) -> _Setup:
    """The scenario whose planet-free data calibrate this one."""
    return scenario._calibration or scenario


def pointed_at(scenario: _Setup, star: Star, latitude: float) -> _Setup:
    """The instrument at another star, with a face-on disc of one zodi and no planets.

    The observation becomes the nearest whole number of rotations. Raises `KeyProblem`.
    """
    own, timing = scenario.scene, scenario.observation
    if own.star is not None:
        star = star.model_copy(
            update={"enabled": own.star.enabled, "limb_darkening": own.star.limb_darkening}
        )
    disc = Exozodi(level=1, enabled=own.exozodi is None or own.exozodi.enabled)
    turns = max(round(timing.duration / timing.period), 1)
    frames = max(round(turns * timing.period / timing.frame_time), 1)
    whole = {"duration": frames * timing.frame_time, "rotation_period": timing.period}
    changes = {
        "scene": own.model_copy(update={"star": star, "exozodi": disc, "planets": {}}),
        "observation": timing.model_copy(update=whole),
    }
    twin = scenario.model_copy(
        update=changes | dict.fromkeys(("calibrator", "realisations", "store_cubes"))
    )
    twin._baseline, twin._calibration = twin._resolve_baseline(), None
    twin._pointing = scenario._pointing and (scenario._pointing[0], latitude)
    return twin


def has_constant_signal(scenario: Setup) -> bool:
    """Whether the symmetric sources or the dark current leave a mean in the kernels."""
    matrix, kernels = scenario.instrument.matrices()
    response = np.einsum("kj,ja,jb->kab", kernels, matrix, matrix.conj()).real
    dark = scenario.instrument.dark_current * kernels.sum(axis=1)
    offsets = any(np.any(kind.offset) for kind in scenario.perturbations.given().values())
    return bool(offsets or np.abs(response).max() > 1e-12 or dark.any())


def is_perturbed(scenario: Setup) -> bool:
    """Whether anything in the instrument varies at random."""
    kinds = scenario.perturbations.given().values()
    return bool(scenario.perturbations.scale) and any(np.any(k.rms) or k.psd for k in kinds)


def zodi_pointing(scenario: Setup) -> tuple[float, float] | None:
    """Relative ecliptic longitude and latitude in rad, or None without a local zodi."""
    return scenario._pointing


def collector_positions(scenario: Setup) -> Array:
    """(input, 2) in m at t = 0."""
    return scenario.instrument.array.shape() * (scenario.nulling_baseline or 1.0)


def perturbation_band(scenario: Setup) -> tuple[float, float]:
    """The frequencies in Hz between which the perturbations have their RMS."""
    timing = scenario.observation
    return 1 / timing.period, scenario.perturbations.max_frequency or 0.5 / timing.frame_time


def spectral_files(scenario: Setup) -> dict[Location, Spectrum | EfficiencyFile]:
    """Every table against wavelength, by its key."""
    found: dict[Location, Spectrum | EfficiencyFile] = {}
    if (star := scenario.scene.star) and star.spectrum and star.spectrum.file is not None:
        found["scene", "star", "spectrum"] = star.spectrum
    for name, planet in scenario.scene.active_planets.items():
        if planet.spectrum.file is not None:
            found["scene", "planets", name, "spectrum"] = planet.spectrum
    for name in ("throughput", "quantum_efficiency"):
        if isinstance(efficiency := getattr(scenario.instrument, name), EfficiencyFile):
            found["instrument", name] = efficiency
    return found


def all_files(scenario: Setup) -> dict[str, Spectrum | EfficiencyFile | PowerSpectrumFile]:
    """Every table, by its dotted key."""
    found: dict[str, Spectrum | EfficiencyFile | PowerSpectrumFile] = {
        ".".join(map(str, where)): table for where, table in spectral_files(scenario).items()
    }
    for prefix, own in (("", scenario), ("calibrator.", scenario.calibrator)):
        for kind, perturbation in own.perturbations.given().items() if own else ():
            if perturbation.psd is not None:
                found[f"{prefix}perturbations.{kind}.psd"] = perturbation.psd
    return found
