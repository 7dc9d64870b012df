"""The analysis for notebooks and scripts."""

# So that help() prints `ArrayLike`, and not the long union behind it.
from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from darkfringe.analysis.datasets.maps import sky_coordinates
from darkfringe.analysis.datasets.spectra import fit_variables, labelled, spectrum_variables
from darkfringe.analysis.datasets.statistics import planet_variables
from darkfringe.analysis.detection import TESTS, Theory
from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.noise.estimation import Noise
from darkfringe.analysis.observed_cubes import AXES, ObservedCubes
from darkfringe.analysis.pipeline import Pipeline
from darkfringe.analysis.rates import empirical_threshold
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import FLUX_UNIT, Array, channels_and_frames, counter
from darkfringe.config.analysis import MIN_EXCEEDANCES, AnalysisSettings
from darkfringe.config.case import check_map, check_samples, refusing
from darkfringe.config.scenario import Scenario
from darkfringe.errors import ConfigError, DataError

_ONE = {"units": "1"}


class Analysis:
    """Whiten, test, map and fit data of one scenario, as a campaign does.

    Data are differential counts: a DataArray or a plain array (kernel, wavelength, time), with or
    without a leading axis of realisations. Each result has that axis if the data have it.

    Parameters
    ----------
    scenario : Scenario
        Gives the instrument, and the planets that are tested for.
    calibration : array_like, optional
        Counts without planets, of any duration. One observation serves all data; several are
        paired with as many realisations, or summed with ``covariance="pooled"``. With
        ``covariance="self"`` or ``"model"`` none is needed.
    **settings
        The keys of ``analyses.<name>``, such as ``whitening="zca"`` or ``map={"pixels": 128}``.
        Those that count a campaign's realisations, or set its thresholds, have no effect.

    Raises
    ------
    ConfigError
        For an unknown or impossible setting.
    ValueError
        For counts that do not fit the scenario, here and in every method.
    """

    def __init__(
        self, scenario: Scenario, calibration: ArrayLike | None = None, **settings: Any
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("Analysis takes a Scenario; make one with Scenario.from_file")
        with refusing():
            chosen = AnalysisSettings.model_validate(settings)
        self._target = target = Target.of(scenario, chosen.centres(scenario))
        self._calibrations: list[Array] = []
        pool, samples = None, len(target.optics.time)
        if chosen.covariance in ("calibration", "pooled"):
            if calibration is None:
                raise DataError("give a calibration, or choose covariance='self' or 'model'")
            given = ObservedCubes.of("calibration", calibration, target.optics, any_duration=True)
            samples = given.frames
            if count := chosen.pooled(len(given)):
                pool = PooledSums.of(islice(given, count), bool(chosen.temporal))
                samples = samples if chosen.temporal else pool.frames
            else:
                self._calibrations = list(given)
        with refusing():
            check_map(scenario, chosen)
            check_samples(scenario, chosen, samples)
        self._pipeline = Pipeline(chosen, target, pool)

    def whiten(self, data: ArrayLike) -> xr.DataArray:
        """Whiten across kernels and channels, and with ``temporal=True`` across frames.

        Returns
        -------
        xarray.DataArray
            The data's shape, in units of the noise. With ``whitening="pca"`` the rows are modes,
            by rising variance, and no longer channels.
        """
        cubes, optics = self._cubes(data), self._target.optics
        white = np.array([noise.whitener.whiten(one) for noise, one in self._with_noise(cubes)])
        coordinates = channels_and_frames(optics.wavelength, optics.time)
        coordinates["kernel"] = counter("kernel", len(optics.kernels))
        stack = white.reshape(-1, *optics.cube_shape)
        return cubes.like(xr.DataArray(stack, coordinates, AXES, "whitened", _ONE))

    def tests(self, data: ArrayLike) -> xr.Dataset:
        """Test for the scenario's planets.

        Returns
        -------
        xarray.Dataset
            `snr` is the claimed signal-to-noise √(xᵀx). `np` is the Neyman-Pearson statistic yᵀx
            and `ed` the energy detector yᵀy; each has its `_z` and `_p_value` for white Gaussian
            noise. A test that is undefined is NaN. These cover all planets together. With several,
            `planet_snr` and `planet_np_z` test each one, with the others' models removed.
        """
        cubes, template = self._cubes(data), self._target.template
        found = Records.join(self._pipeline.tests("h1", *one) for one in self._with_noise(cubes))
        kernels, channels, frames = template.shape
        degrees = kernels * channels * (frames - template.centred)
        values = {"snr": np.sqrt(found.energy_h1)}
        for test in TESTS:
            theory, statistic = Theory(test, degrees, found.energy_h1), found.statistic(test, "h1")
            values[test] = statistic
            values[f"{test}_z"] = theory.standardise(statistic)
            values[f"{test}_p_value"] = theory.law(False).sf(statistic)
        variables = {name: ("realisation", value, _ONE) for name, value in values.items()}
        variables |= planet_variables(found, self._target.scenario, {"h1": "planet_np_z"})
        return cubes.like(xr.Dataset(variables, attrs={"degrees_of_freedom": degrees}))

    def map(self, data: ArrayLike) -> xr.DataArray:
        """Correlate the data with a point source at each place.

        Returns
        -------
        xarray.DataArray
            yᵀx/√(xᵀx) over `north` and `east`, which are in rad.
        """
        cubes, images = self._cubes(data), []
        for one in self._with_noise(cubes):
            found = self._pipeline.illustration(*one)
            images.append(found.map[0])
        axes, sky = ("realisation", "north", "east"), sky_coordinates(found.map_axis[0])
        return cubes.like(xr.DataArray(np.array(images), sky, axes, "correlation", _ONE))

    def spectrum(self, data: ArrayLike) -> xr.Dataset:
        """Extract the planets' spectra at their known positions.

        Returns
        -------
        xarray.Dataset
            `flux` and `sigma` in ph/s/m²/µm over `wavelength`, and over `planet` if there are
            several. `covariance` runs over planets, then channels.
        """
        cubes, planets = self._cubes(data), self._planets()
        found = Records.join(self._pipeline.spectrum(*one) for one in self._for_extraction(cubes))
        variables = spectrum_variables(found, planets, "realisation")
        return cubes.like(labelled(variables, self._target.optics.wavelength, planets))

    def fit(self, data: ArrayLike) -> xr.Dataset:
        """Fit the planets' positions and spectra together, from the peaks of the map.

        Returns
        -------
        xarray.Dataset
            `status` is 0 for a good fit, 1 for a failed one and 2 for one that ended on another
            peak than the scenario's planet. `position` and `position_sigma` are east and north in
            rad. `covariance` runs over all of `flux`, then the positions; `np` is yᵀx̂.
            `temperature` and `radius` are those of a blackbody at the known position. An orbiting
            planet's position is that in the middle of the observation.
        """
        cubes, planets = self._cubes(data), self._planets()
        found = Records.join(self._pipeline.fits(*one) for one in self._for_extraction(cubes))
        variables = fit_variables(found, "realisation", "")
        return cubes.like(labelled(variables, self._target.optics.wavelength, planets))

    def search_threshold(self, empty: ArrayLike, false_alarm_probability: float) -> float:
        """Measure the threshold of `search` on realisations without planets.

        It needs at least 10 / `false_alarm_probability` of them.
        """
        cubes = self._cubes(empty)
        if not MIN_EXCEEDANCES - 1e-9 <= len(cubes) * false_alarm_probability < len(cubes):
            raise DataError(
                f"{len(cubes)} realisations set no threshold at a false-alarm probability of "
                f"{false_alarm_probability}; their product must be at least {MIN_EXCEEDANCES}"
            )
        search = self._pipeline.search
        peaks = [search.peak(noise.whitener, data)[0] for noise, data in self._with_noise(cubes)]
        return empirical_threshold(np.array(peaks), false_alarm_probability)

    def search(self, data: ArrayLike, threshold: float, max_planets: int = 5) -> xr.Dataset:
        """Find point sources, with no word of how many there are.

        While the map's peak exceeds the threshold, all sources so far are fitted and subtracted.

        Returns
        -------
        xarray.Dataset
            `count` sources were found. Along `source` stand each one's `peak` in the map, its
            `position` east and north in rad, and its `flux`; the rest is NaN.
        """
        if not (isinstance(max_planets, int) and max_planets > 0 and np.isfinite(threshold)):
            raise DataError("give a finite threshold, and max_planets as a whole number from 1")
        cubes = self._cubes(data)
        found = [
            self._pipeline.sources(*one, threshold, max_planets) for one in self._with_noise(cubes)
        ]
        peaks, positions, fluxes = map(np.array, zip(*found, strict=True))
        each = ("realisation", "source")
        variables = {
            "count": ("realisation", np.isfinite(peaks).sum(axis=1), _ONE),
            "peak": (each, peaks, _ONE),
            "position": ((*each, "axis"), positions, {"units": "rad"}),
            "flux": ((*each, "wavelength"), fluxes, {"units": FLUX_UNIT}),
        }
        dataset = labelled(variables, self._target.optics.wavelength, [])
        return cubes.like(dataset.drop_attrs(deep=False))

    def __repr__(self) -> str:
        settings = self._pipeline.settings
        return (
            f"<Analysis of {self._target.scenario.name!r}: whitening {settings.whitening}, "
            f"covariance {settings.covariance}, "
            f"{'in time too' if settings.temporal else f'estimator {settings.estimator}'}>"
        )

    def _cubes(self, data: ArrayLike) -> ObservedCubes:
        cubes = ObservedCubes.of("data", data, self._target.optics)
        if len(self._calibrations) not in (0, 1, len(cubes)):
            raise DataError(
                f"{len(self._calibrations)} calibrations cannot be paired with {len(cubes)} "
                "realisations; give one, one for each, or choose covariance='pooled'"
            )
        return cubes

    def _with_noise(self, cubes: ObservedCubes) -> Iterator[tuple[Noise, Array]]:
        calibrations = self._calibrations
        for index, data in enumerate(map(self._target.template.centre, cubes)):
            calibration = calibrations[index % len(calibrations)] if calibrations else None
            yield self._pipeline.noise.for_tests(calibration, data)[0], data

    def _for_extraction(self, cubes: ObservedCubes) -> Iterator[tuple[Noise, Array]]:
        for noise, data in self._with_noise(cubes):
            yield self._pipeline.noise.for_extraction(noise, data), data

    def _planets(self) -> list[str]:
        if not self._target.planets:
            raise ConfigError("scene.planets: the scenario has no planet to extract; add one")
        return list(self._target.scenario.scene.active_planets)
