"""One observation of one scene by one instrument: its keys, and what follows from them."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.merging import merge
from darkfringe.config.parsing.model import KeyProblem, Location, Model, key
from darkfringe.config.physical.files import EfficiencyFile, PowerSpectrumFile, to_wavelength
from darkfringe.config.physical.instrument import Instrument, OptimalBaseline
from darkfringe.config.physical.perturbations import RMS_MEASURES, Perturbation, Perturbations
from darkfringe.config.physical.pointing import Date, ecliptic_pointing
from darkfringe.config.physical.scene import Exozodi, Scene, Spectrum, Star

MAX_SUBSTEPS = 1000
_Setup = TypeVar("_Setup", bound="Setup")


class Observation(Model):
    """The timing."""

    duration: q.Duration = key("Total time; only whole frames are kept.")
    frame_time: q.Duration = key("Detector integration time.")
    rotation_period: q.Duration | None = key("By default the duration: one rotation.", None)
    substeps: Annotated[int, q.Whole(high=MAX_SUBSTEPS)] = key(
        "Array angles averaged within each frame.", 1
    )
    date: Date | None = key("Start of the observation (UTC), for the local zodi.", None)

    @model_validator(mode="after")
    def _has_frames(self) -> Self:
        if self.frames < 1:
            raise KeyProblem("frame_time", "is longer than the duration; shorten it")
        return self

    @property
    def frames(self) -> int:
        """The number of whole frames, forgiving a frame time rounded to a few digits."""
        ratio = self.duration / self.frame_time
        return math.floor(ratio + min(1e-4 * ratio, 0.25))

    @property
    def period(self) -> float:
        """The rotation period in s."""
        return self.rotation_period or self.duration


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
        self._check_files()
        self._check_source_names()
        self._check_perturbations()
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
            twin._check_files()
            twin._check_perturbations()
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

    def _check_files(self) -> None:
        edges = self.instrument.channels.boundaries()
        for where, table in spectral_files(self).items():
            file, curve = table.file, table.curve
            for row, reach in table.account.gaps:
                low, high = np.sort(to_wavelength(reach).value)
                if low < edges[-1] and high > edges[0]:
                    what = "value" if where[0] == "instrument" else "flux"
                    raise KeyProblem(
                        where, f"{file}: {row}: the {what} is missing, and the channels need it"
                    )
            if curve.x[0] >= edges[-1] or curve.x[-1] <= edges[0]:
                raise KeyProblem(
                    where,
                    f"{file} covers {micrometres(curve.x)} and the channels "
                    f"{micrometres(edges)}; check the file and its wavelength_unit",
                )
            means = curve.averages(edges)
            rounding = 1e-6 * means.max()
            bad = np.flatnonzero(means <= 0 if where[0] == "instrument" else means < -rounding)
            if bad.size:
                raise KeyProblem(
                    where,
                    f"{file} is {'negative' if means[bad[0]] else 'zero'} in the channel at "
                    f"{micrometres(edges[bad[0] : bad[0] + 2])}; mend it or narrow the channels",
                )

    def _check_perturbations(self) -> None:
        outputs, inputs = self.instrument.matrices()[0].shape
        low, high = perturbation_band(self)
        for kind, perturbation in self.perturbations.given().items():
            is_gain = perturbation.acts_on == "gain"
            count, what = (outputs, "outputs") if is_gain else (inputs, "collectors")
            for name in ("rms", "offset", "exponent"):
                values = getattr(perturbation, name)
                if isinstance(values, tuple) and len(values) != count:
                    raise KeyProblem(
                        f"perturbations.{kind}.{name}",
                        f"has {len(values)} values for {count} {what}; give one for each",
                    )
            self._check_slope(kind, perturbation)
            if perturbation.rms is None and perturbation.psd is None:
                continue
            if high <= low:
                raise KeyProblem(
                    "perturbations.max_frequency"
                    if self.perturbations.max_frequency
                    else "observation.frame_time",
                    f"leaves no frequencies between the rotation's ({low:.3g} Hz) and the highest "
                    f"({high:.3g} Hz); shorten the frames or raise max_frequency",
                )
            if (psd := perturbation.psd) is not None:
                inside = np.clip([low, high], psd.curve.x[0], psd.curve.x[-1])
                if inside[0] == inside[1] or not psd.curve.averages(inside)[0] > 0:
                    raise KeyProblem(
                        f"perturbations.{kind}.psd",
                        f"{psd.file} has no power between {low:.3g} and {high:.3g} Hz; check its "
                        "frequency_unit, or set perturbations.max_frequency",
                    )

    def _check_slope(self, name: str, term: Perturbation) -> None:
        slope, limit = term.slope(self.instrument.channels.centres()), RMS_MEASURES[term.acts_on]
        largest = slope.max() * max(np.max(term.rms or 0), np.abs(term.offset or 0).max())
        if largest > limit.high:
            where = self.instrument.channels.centres()[slope.argmax()] * 1e6
            raise KeyProblem(
                f"perturbations.{name}.wavelength_exponent",
                f"makes the term {largest:.3g} {limit.unit}".strip() + f" at {where:.3g} µm, and "
                f"the most is {limit.high:.3g}; check it and reference_wavelength",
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


def micrometres(span: Any) -> str:
    """A range of wavelengths for a message."""
    return f"{span[0] * 1e6:.4g} to {span[-1] * 1e6:.4g} µm"
