"""One observation of one scene by one instrument: its keys, and what follows from them.

`Setup` is the base of the public class `Scenario`. What the rest of darkfringe asks of a scenario
stands here as functions, and not as methods, so that it does not become public too.

Beside the observation of its target, a scenario has a calibration observation without planets,
from which the noise's covariance is estimated. `calibration_of` returns the scenario for that.
"""

import math
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import PrivateAttr, model_validator

from darkfringe.arrays import Array
from darkfringe.config.parsing import quantities as q
from darkfringe.config.parsing.merging import merge
from darkfringe.config.parsing.model import KeyProblem, Location, Model, key
from darkfringe.config.physical.checks import SpectralTable, check_files, check_perturbations
from darkfringe.config.physical.features import check_features
from darkfringe.config.physical.instrument import Instrument, OptimalBaseline
from darkfringe.config.physical.observation import Observation
from darkfringe.config.physical.perturbations import Perturbations
from darkfringe.config.physical.pointing import (
    ecliptic_latitude,
    ecliptic_pointing,
    solar_elongation,
)
from darkfringe.config.physical.replay import Replay, check_replays, replays
from darkfringe.config.physical.scene import Exozodi, Scene, Star
from darkfringe.config.physical.tables.channel_curves import ChannelCurve
from darkfringe.config.physical.tables.files import PowerSpectrumFile
from darkfringe.config.physical.tables.named_stars import CatalogueEntry

_Setup = TypeVar("_Setup", bound="Setup")

# The local zodi's formula diverges towards the Sun.
_MIN_ELONGATION = math.radians(1)
# A combiner's entries are of order 1, so a smaller response than this is a rounding error.
_RESPONSE_ROUNDING = 1e-12


class Calibrator(Model):
    """The calibration observation, if it differs from the target's. It has no planets.

    A user writes only the differences. `Setup` merges them over the target's keys before they are
    validated, so these fields are complete.
    """

    scene: Scene = key("The keys of the star and the zodis that differ from the target's.")
    observation: Observation = key(
        "The keys of the timing that differ from the target's. The frame time must not."
    )
    perturbations: Perturbations = key(
        "The keys of the perturbations that differ from the target's.", {}
    )


class Setup(Model):
    """The keys of one scenario, checked against each other. All values are in SI units."""

    scene: Scene = key("What is on the sky: the star, its planets and the dust.", {})
    instrument: Instrument = key("The interferometer and its detector.")
    observation: Observation = key("The timing: the duration, the frames and the rotation.")
    perturbations: Perturbations = key(
        "The instrument's random and static errors. By default it has none.", {}
    )
    calibrator: Calibrator | None = key(
        "How the calibration observation, from which the noise is estimated, differs from the "
        "target's. By default it is the same, without the planets.",
        None,
    )
    realisations: q.Count | None = key(
        "The number of realisations of this scenario, in place of the top level's.", None
    )
    store_cubes: bool | None = key(
        "Whether this scenario's counts are stored, in place of the top level's choice.", None
    )
    # These are derived once, on validation.
    _baseline: float | None = PrivateAttr(None)
    _pointing: tuple[float, float] | None = PrivateAttr(None)
    _calibration: "Self | None" = PrivateAttr(None)  # None if the scenario calibrates itself

    @model_validator(mode="before")
    @classmethod
    def _calibrator_inherits(cls, data: Any) -> Any:
        """Complete what was written under `calibrator` with what was written for the target."""
        if not isinstance(data, Mapping) or not isinstance(data.get("calibrator"), Mapping):
            return data
        inherited = {name: data.get(name) or {} for name in Calibrator.model_fields}
        inherited["scene"] = _without_asymmetric_sources(inherited["scene"])
        return {**data, "calibrator": merge(inherited, data["calibrator"])}

    @model_validator(mode="after")
    def _check_and_derive(self) -> Self:
        self._baseline = self._derive_baseline()
        check_files(self.instrument, spectral_files(self))
        check_features(self.scene, self.instrument.channels.boundaries())
        self._check_source_names()
        check_perturbations(self.instrument, self.perturbations, perturbation_band(self))
        check_replays(self.instrument, self.perturbations, self.observation)
        self._pointing = self._derive_pointing()
        if self.calibrator is not None:
            self._calibration = self._observation_of(self.calibrator)
        else:
            self._calibration = self._with_centred_disc()
        return self

    @property
    def nulling_baseline(self) -> float | None:
        """The length of the nulling baseline.

        Returns
        -------
        float or None
            The length in m: as given, or as optimised and then held within its limits. None if
            the array is given by its `positions`.
        """
        return self._baseline

    def _derive_baseline(self) -> float | None:
        requested = self.instrument.array.nulling_baseline
        if not isinstance(requested, OptimalBaseline):
            return requested
        try:
            best = self.instrument.optimal_baseline(requested, self.scene.star)
        except ValueError as error:
            raise KeyProblem("instrument.array.nulling_baseline", str(error)) from None
        return requested.limited(best)

    def _derive_pointing(self) -> tuple[float, float] | None:
        """Return the value of `zodi_pointing`."""
        zodi = self.scene.local_zodi
        star = self.scene.star
        if zodi is None or not zodi.enabled:
            return None
        if zodi.relative_longitude is not None and zodi.latitude is not None:
            pointing = (zodi.relative_longitude, zodi.latitude)
        elif zodi.relative_longitude is None and zodi.latitude is None:
            pointing = self._pointing_at_mid_observation()
        elif zodi.relative_longitude is not None and star and star.ra is not None:
            assert star.dec is not None
            pointing = (zodi.relative_longitude, ecliptic_latitude(star.ra, star.dec))
        else:
            raise KeyProblem("scene.local_zodi", "give both relative_longitude and latitude")
        if solar_elongation(*pointing) < _MIN_ELONGATION:
            raise KeyProblem("scene.local_zodi", "this points at the Sun; look elsewhere")
        return pointing

    def _pointing_at_mid_observation(self) -> tuple[float, float]:
        star = self.scene.star
        start = self.observation.date
        if star is None or star.ra is None or star.dec is None:
            raise KeyProblem(
                "scene.local_zodi",
                "give relative_longitude and latitude, or the star's ra and dec with "
                "observation.date",
            )
        if start is None:
            raise KeyProblem(
                "scene.local_zodi",
                "give relative_longitude, such as 135 deg, or else observation.date",
            )
        return ecliptic_pointing(star.ra, star.dec, start, after=self.observation.duration / 2)

    def _observation_of(self, calibrator: Calibrator) -> Self:
        """Return the scenario in which this instrument observes the calibrator."""
        if calibrator.scene.planets:
            raise KeyProblem("calibrator.scene.planets", "a calibrator has none; remove them")
        if calibrator.observation.frame_time != self.observation.frame_time:
            raise KeyProblem(
                "calibrator.observation.frame_time",
                "must equal the target's, or the covariance would not apply",
            )
        # A copy is not validated anew, so it keeps the baseline that was optimised for the target.
        calibration = self.model_copy(
            update={
                "scene": calibrator.scene,
                "observation": calibrator.observation,
                "perturbations": calibrator.perturbations,
                "calibrator": None,
            }
        )
        try:
            check_files(self.instrument, spectral_files(calibration))
            band = perturbation_band(calibration)
            check_perturbations(self.instrument, calibration.perturbations, band)
            check_replays(self.instrument, calibration.perturbations, calibration.observation)
            calibration._pointing = calibration._derive_pointing()
        except KeyProblem as problem:
            raise KeyProblem(("calibrator", *problem.keys), str(problem)) from None
        return calibration

    def _with_centred_disc(self) -> Self | None:
        """Return this scenario with its exozodi centred and no planets, or None if it is centred.

        A disc that is off centre gives a signal like a planet's. If the calibration had that
        signal too, the covariance would take it for noise, and hide it.
        """
        disc = self.scene.exozodi
        if disc is None or not disc.is_offset:
            return None
        centred = disc.model_copy(update={"offset": None})
        scene = self.scene.model_copy(update={"exozodi": centred, "planets": {}})
        return self.model_copy(update={"scene": scene})

    def _check_source_names(self) -> None:
        """Refuse a planet with the name under which results list a noise of this instrument."""
        for name in ("thermal", "read_noise"):
            if getattr(self.instrument, name) and name in self.scene.planets:
                raise KeyProblem(
                    ("scene", "planets", name), f"instrument.{name} has that name; rename it"
                )


def _without_asymmetric_sources(scene: Any) -> Any:
    """Return a scene as it was written, less its planets and the offset of its exozodi."""
    if not isinstance(scene, Mapping):
        return scene
    symmetric = dict(scene)
    symmetric.pop("planets", None)
    if isinstance(symmetric.get("exozodi"), Mapping):
        symmetric["exozodi"] = dict(symmetric["exozodi"])
        symmetric["exozodi"].pop("offset", None)
    return symmetric


def calibration_of(scenario: _Setup) -> _Setup:
    """Return the scenario whose data, without any planets, calibrate this one.

    That is the scenario itself, unless it has a `calibrator` or an exozodi that is off centre.
    """
    if scenario._calibration is None:
        return scenario
    return scenario._calibration


def unperturbed(scenario: _Setup) -> _Setup:
    """Return the same observation by the ideal instrument, which needs no calibrator."""
    ideal = scenario.model_copy(update={"perturbations": Perturbations(), "calibrator": None})
    ideal._calibration = ideal._with_centred_disc()
    return ideal


def pointed_at(scenario: _Setup, star: Star, latitude: float) -> _Setup:
    """Return the scenario in which the same instrument observes another star, as in a survey.

    The star keeps the scenario's `enabled` and `limb_darkening`, and has a face-on disc of one
    zodi and no planets. It stands at the ecliptic `latitude`, in rad, and at the scenario's
    longitude from the Sun. The observation lasts the nearest whole number of rotations, and has
    no calibrator. A baseline that is optimised is so for the new star; if that fails, this raises
    `KeyProblem`.
    """
    scene = scenario.scene
    if scene.star is not None:
        star = star.model_copy(
            update={"enabled": scene.star.enabled, "limb_darkening": scene.star.limb_darkening}
        )
    disc = Exozodi(level=1, enabled=scene.exozodi is None or scene.exozodi.enabled)
    pointed = scenario.model_copy(
        update={
            "scene": scene.model_copy(update={"star": star, "exozodi": disc, "planets": {}}),
            "observation": _in_whole_rotations(scenario.observation),
            "calibrator": None,
            "realisations": None,
            "store_cubes": None,
        }
    )
    pointed._baseline = pointed._derive_baseline()
    pointed._calibration = None
    if scenario._pointing is not None:
        relative_longitude, _ = scenario._pointing
        pointed._pointing = (relative_longitude, latitude)
    return pointed


def _in_whole_rotations(timing: Observation) -> Observation:
    """Return the timing with its duration rounded to whole rotations, and then to whole frames."""
    rotations = max(round(timing.duration / timing.period), 1)
    frames = max(round(rotations * timing.period / timing.frame_time), 1)
    return timing.model_copy(
        update={"duration": frames * timing.frame_time, "rotation_period": timing.period}
    )


def has_constant_signal(scenario: Setup) -> bool:
    """Tell whether the kernels can have a mean other than zero when there is no planet.

    With the combiner M, the kernels K and the coherences Γ of docs/model.md, "Counts", the ideal
    instrument's kernel m is proportional to

        Σ_ab Q_mab Γ_ab,    Q_mab = Σ_j K_mj M_ja M*_jb

    A source that is symmetric about the star has a real Γ, so it cancels if Re Q = 0 in every
    channel. That holds for the named combiners with perfect splitters, but a static offset of any
    perturbation is taken to spoil it. The dark current cancels if each kernel's weights add up to
    zero. A stretch of a replayed record has a mean of its own, which acts as an offset.
    """
    if replays(scenario.instrument, scenario.perturbations, scenario.observation):
        return True
    for term in scenario.perturbations.given().values():
        if np.any(term.constant_offset):
            return True
        if any(table.curve.y.any() for table in term.offset_curves.values()):
            return True
    matrix, kernels = scenario.instrument.matrices()
    response = np.einsum("mj,lja,ljb->lmab", kernels, matrix, matrix.conj())
    if np.abs(response.real).max() > _RESPONSE_ROUNDING:
        return True
    dark_current_in_kernels = scenario.instrument.dark_current * kernels.sum(axis=1)
    return bool(dark_current_in_kernels.any())


def is_perturbed(scenario: Setup) -> bool:
    """Tell whether any perturbation varies at random. Static offsets do not count."""
    if scenario.perturbations.scale == 0:
        return False
    terms = scenario.perturbations.given().values()
    return any(np.any(term.rms) or term.is_measured for term in terms)


def zodi_pointing(scenario: Setup) -> tuple[float, float] | None:
    """Return the star's ecliptic longitude relative to the Sun, and its latitude, in rad.

    They are those under `scene.local_zodi`, or else follow from the star's coordinates in the
    middle of the observation. Returns None if no local zodi shines.
    """
    return scenario._pointing


def collector_positions(scenario: Setup) -> Array:
    """Return the collectors' positions at t = 0 in m, (input, 2), as east and north."""
    positions = scenario.instrument.array.shape()
    if scenario.nulling_baseline is None:
        return positions
    return positions * scenario.nulling_baseline


def perturbation_band(scenario: Setup) -> tuple[float, float]:
    """Return the two frequencies, in Hz, between which the perturbations have their RMS.

    The lower is the array's rotation frequency. The upper is `max_frequency`, or else the frames'
    Nyquist frequency. See docs/model.md, "Perturbations".
    """
    rotation_frequency = 1 / scenario.observation.period
    if scenario.perturbations.max_frequency is not None:
        return rotation_frequency, scenario.perturbations.max_frequency
    return rotation_frequency, 0.5 / scenario.observation.frame_time


def spectral_files(scenario: Setup) -> dict[Location, SpectralTable]:
    """Return the tables against wavelength, by the path of their key."""
    tables: dict[Location, SpectralTable] = {}
    star = scenario.scene.star
    if star is not None and star.spectrum is not None and star.spectrum.file is not None:
        tables["scene", "star", "spectrum"] = star.spectrum
    for name, planet in scenario.scene.active_planets.items():
        for where, spectrum in planet.spectra.items():
            if spectrum.file is not None:
                tables["scene", "planets", name, *where] = spectrum
    for where, table in scenario.instrument.tables.items():
        tables["instrument", *where] = table
    tables.update(_offset_curves(scenario.perturbations))
    return tables


def _offset_curves(perturbations: Perturbations) -> dict[Location, ChannelCurve]:
    """Return the offsets that are curves, by the path of their key from the scenario."""
    curves: dict[Location, ChannelCurve] = {}
    for name, term in perturbations.given().items():
        for where, curve in term.offset_curves.items():
            curves["perturbations", *name.split(".", 1), *where] = curve
    return curves


def catalogue_entries(scenario: Setup) -> dict[str, CatalogueEntry]:
    """Return what catalogues say of the target's and the calibrator's star, by its dotted key."""
    stars = {"scene.star": scenario.scene.star}
    if scenario.calibrator is not None:
        stars["calibrator.scene.star"] = scenario.calibrator.scene.star
    entries: dict[str, CatalogueEntry] = {}
    for where, star in stars.items():
        if star is not None and star.entry is not None and star.entry not in entries.values():
            entries[where] = star.entry
    return entries


def all_replays(scenario: Setup) -> dict[str, Replay]:
    """Return the records that are replayed, by the dotted key of their `replay`.

    The calibrator's are among them, unless they are just like the target's.
    """
    by_key = {}
    of_target = replays(scenario.instrument, scenario.perturbations, scenario.observation)
    for name, replay in of_target.items():
        by_key[f"perturbations.{name}.series.replay"] = replay
    calibrator = scenario.calibrator
    if calibrator is not None:
        of_calibrator = replays(
            scenario.instrument, calibrator.perturbations, calibrator.observation
        )
        for name, replay in of_calibrator.items():
            if replay != of_target.get(name):
                by_key[f"calibrator.perturbations.{name}.series.replay"] = replay
    return by_key


def all_files(scenario: Setup) -> dict[str, SpectralTable | PowerSpectrumFile]:
    """Return the `spectral_files` and the power spectra, the calibrator's too, by dotted key."""
    tables: dict[str, SpectralTable | PowerSpectrumFile] = {}
    for where, table in spectral_files(scenario).items():
        tables[".".join(map(str, where))] = table
    groups = {"perturbations": scenario.perturbations}
    if scenario.calibrator is not None:
        groups["calibrator.perturbations"] = scenario.calibrator.perturbations
        for where, curve in _offset_curves(scenario.calibrator.perturbations).items():
            tables[".".join(map(str, ("calibrator", *where)))] = curve
    for group, perturbations in groups.items():
        for name, term in perturbations.given().items():
            if term.psd is not None:
                tables[f"{group}.{name}.psd"] = term.psd
    return tables
