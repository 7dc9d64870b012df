"""The analysis for notebooks and scripts."""

# So that help() prints `ArrayLike`, and not the long union behind it.
from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from darkfringe.analysis.datasets.attributes import (
    DIMENSIONLESS,
    FLUX,
    RADIAN,
    Variables,
    sky_coordinates,
)
from darkfringe.analysis.datasets.spectra import fit_variables, labelled, spectrum_variables
from darkfringe.analysis.datasets.statistics import planet_variables
from darkfringe.analysis.detection import TESTS, Theory, degrees_of_freedom
from darkfringe.analysis.fitting.features import FeatureDepths
from darkfringe.analysis.fitting.source_search import Sources
from darkfringe.analysis.noise.covariance import PooledSums
from darkfringe.analysis.observed_cubes import AXES, ObservedCubes
from darkfringe.analysis.pipeline import Measurement, Pipeline
from darkfringe.analysis.rates import ROUNDING, empirical_threshold
from darkfringe.analysis.records import Records
from darkfringe.analysis.target import Target
from darkfringe.arrays import Array, channels_and_frames, counter, labels
from darkfringe.config.analysis import MIN_EXCEEDANCES, AnalysisSettings
from darkfringe.config.assumed_combiner import check_assumed_combiner
from darkfringe.config.case import as_config_error, check_map, check_samples
from darkfringe.config.scenario import Scenario
from darkfringe.errors import ConfigError, DataError
from darkfringe.sizes import tasks
from darkfringe.sizes.demand import require, require_memory


class Analysis:
    """Whiten, test, map and fit data of one scenario, as a campaign does.

    Data are differential counts in photoelectrons per frame: a DataArray or a plain array
    (kernel, wavelength, time), with or without a leading axis of realisations. Each result has
    that axis if the data have it. Below, y stands for the whitened data and x for the whitened
    signal of the scenario's planets. Equations are numbered as in Huber et al. 2025.

    Parameters
    ----------
    scenario : Scenario
        Gives the instrument, and the planets that are tested for.
    calibration : array_like, optional
        Counts without planets, of any duration, from which the noise's covariance is estimated.
        One observation serves all data; several are paired with as many realisations, or summed
        with ``covariance="pooled"``. With ``covariance="self"`` or ``"model"`` none is needed.
    **settings
        The keys of ``analyses.<name>``, such as ``whitening="zca"`` or ``map={"pixels": 128}``.
        Those that count a campaign's realisations, or set its thresholds, have no effect.

    Raises
    ------
    ConfigError
        For an unknown or impossible setting.
    ValueError
        For counts that do not fit the scenario, here and in every method.
    SingularCovarianceError
        For a covariance that has no inverse, here or in the method that first needs it.
    DarkfringeError
        If the work would not fit in memory, here and in every method.

    Examples
    --------
    >>> import darkfringe as df
    >>> scenario = df.Scenario.from_file("config/paper.yaml", "optimistic")
    >>> simulator = df.Simulator(scenario)
    >>> analysis = df.Analysis(scenario, simulator.realise(1, variable="calibration"))
    >>> tests = analysis.tests(simulator.realise(10))
    >>> tests["np_z"].dims
    ('realisation',)
    """

    def __init__(
        self, scenario: Scenario, calibration: ArrayLike | None = None, **settings: Any
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("Analysis takes a Scenario; make one with Scenario.from_file")
        with as_config_error():
            chosen = AnalysisSettings.model_validate(settings)
            check_assumed_combiner(chosen.assumed_combiner, scenario.instrument)
        require("the analysis", tasks.analysis(scenario, chosen))
        self._target = Target.for_analysis(scenario, chosen)
        optics = self._target.optics

        self._calibrations: list[Array] = []
        pool = None
        samples = len(optics.time)  # the frames from which a covariance is estimated
        if chosen.takes_one_calibration or chosen.covariance == "pooled":
            if calibration is None:
                raise DataError("give a calibration, or choose covariance='self' or 'model'")
            cubes = ObservedCubes.of("calibration", calibration, optics, any_duration=True)
            samples = cubes.frames
            if chosen.takes_one_calibration:
                self._calibrations = list(cubes)
            else:
                pooled = islice(cubes, chosen.pooled(len(cubes)))
                pool = PooledSums.of(pooled, in_time=bool(chosen.temporal))
                if not chosen.temporal:
                    samples = pool.frames
        with as_config_error():
            check_map(scenario, chosen)
            check_samples(scenario, chosen, samples)
        self._pipeline = Pipeline(chosen, self._target, pool)

    def whiten(self, data: ArrayLike) -> xr.DataArray:
        """Whiten the data across kernels and channels, and with ``temporal=True`` across frames.

        The result is y = Wy′, where WᵀW is the inverse of the noise's covariance (eq. 16).

        Parameters
        ----------
        data : array_like
            Differential counts y′, ([realisation,] kernel, wavelength, time).

        Returns
        -------
        xarray.DataArray
            The data's shape, in units of the noise. With ``whitening="pca"`` the rows are modes,
            by rising variance, and no longer channels.
        """
        cubes = self._cubes(data)
        singly_and_stacked = tasks.realisations(self._target.scenario, 2 * len(cubes))
        require_memory("the whitening", singly_and_stacked)
        optics = self._target.optics
        white = [
            measurement.noise.whitener.whiten_for_display(measurement.data)
            for measurement in self._for_tests(cubes)
        ]
        stack = np.reshape(white, (-1, *optics.cube_shape))
        coordinates = channels_and_frames(optics.wavelength, optics.time)
        coordinates["kernel"] = counter("kernel", len(optics.kernels))
        return cubes.like(xr.DataArray(stack, coordinates, AXES, "whitened", DIMENSIONLESS))

    def tests(self, data: ArrayLike) -> xr.Dataset:
        """Test the data for the scenario's planets.

        Parameters
        ----------
        data : array_like
            Differential counts, ([realisation,] kernel, wavelength, time).

        Returns
        -------
        xarray.Dataset
            These variables have no unit, and cover all planets together:

            - `snr`, the claimed signal-to-noise √(xᵀx);
            - `np`, the Neyman-Pearson statistic yᵀx (eq. 24);
            - `ed`, the energy detector's statistic yᵀy (eq. 27);
            - `np_z` and `ed_z`, each statistic's distance in standard deviations from its mean in
              white Gaussian noise;
            - `np_p_value` and `ed_p_value`, the chance that such noise gives more.

            A test that is undefined is NaN. With several planets, `planet_snr` and `planet_np_z`
            test each one, with the others' true signals removed.
        """
        cubes = self._cubes(data)
        records = Records.join(
            self._pipeline.tests("h1", measurement) for measurement in self._for_tests(cubes)
        )
        template = self._target.template
        degrees = degrees_of_freedom(template.shape, template.centred)
        results = {"snr": np.sqrt(records.energy_h1)}
        for test in TESTS:
            theory = Theory(test, degrees, records.energy_h1)
            statistic = records.statistic(test, "h1")
            results[test] = statistic
            results[f"{test}_z"] = theory.standardise(statistic)
            results[f"{test}_p_value"] = theory.p_value(statistic)
        variables: Variables = {
            name: ("realisation", values, DIMENSIONLESS) for name, values in results.items()
        }
        variables |= planet_variables(records, self._target.scenario, {"h1": "planet_np_z"})
        return cubes.like(xr.Dataset(variables, attrs={"degrees_of_freedom": degrees}))

    def map(self, data: ArrayLike) -> xr.DataArray:
        """Correlate the data with a point source at each place on the sky.

        The settings under ``map`` give the map's radius and pixels, and the source's spectrum.

        Parameters
        ----------
        data : array_like
            Differential counts, ([realisation,] kernel, wavelength, time).

        Returns
        -------
        xarray.DataArray
            yᵀx/√(xᵀx) over `north` and `east`, which are in rad. Here x is the whitened signal of
            a source at the pixel. In white noise each pixel has a standard deviation of 1.
        """
        cubes = self._cubes(data)
        require_memory("the mapping", tasks.images(self._pipeline.settings.map.pixels, len(cubes)))
        images = [self._pipeline.map(measurement) for measurement in self._for_tests(cubes)]
        stack = np.array([image.values for image in images])
        axes = ("realisation", "north", "east")
        coordinates = sky_coordinates(images[0].axis)
        return cubes.like(xr.DataArray(stack, coordinates, axes, "correlation", DIMENSIONLESS))

    def spectrum(self, data: ArrayLike) -> xr.Dataset:
        """Extract the planets' spectra at their known positions, by generalised least squares.

        Parameters
        ----------
        data : array_like
            Differential counts, ([realisation,] kernel, wavelength, time).

        Returns
        -------
        xarray.Dataset
            `flux` and its error `sigma` are in ph/s/m²/µm, over `wavelength`, and over `planet`
            if there are several. `covariance` runs over the channels of one planet after another.
            A channel whose field of view misses the planet is NaN.

        Raises
        ------
        ConfigError
            If the scenario has no planet.
        """
        cubes = self._cubes(data)
        planets = self._planet_names()
        records = Records.join(
            self._pipeline.spectrum(measurement) for measurement in self._for_extraction(cubes)
        )
        variables = spectrum_variables(records, planets, covariance_axis="realisation")
        return cubes.like(labelled(variables, self._target.optics.wavelength, planets))

    def features(self, data: ArrayLike) -> xr.Dataset:
        """Measure the depth of each spectral feature that the scenario's planets name.

        The spectrum is extracted as by `spectrum`, and fitted with the planet's size and
        temperature left free. The formula is in docs/exposure.md, "Features".

        Parameters
        ----------
        data : array_like
            Differential counts, ([realisation,] kernel, wavelength, time).

        Returns
        -------
        xarray.Dataset
            Over `feature`: the `depth`, which is 1 for the feature as the scenario has it and 0
            without it; its claimed error `depth_sigma`; and their ratio `z`. A feature that the
            channels do not see has the depth NaN.

        Raises
        ------
        ConfigError
            If no planet names a feature.
        """
        cubes = self._cubes(data)
        if not self._target.features:
            raise ConfigError("scene.planets: no planet names any 'features'; add one")
        depths = FeatureDepths(self._target.features.values(), self._target.optics.wavelength)
        records = Records.join(
            depths.measure(measurement.spectrum.flux, measurement.noise.estimator)
            for measurement in self._for_extraction(cubes)
        )
        axes = ("realisation", "feature")
        variables = {
            "depth": (axes, records.feature_depth, DIMENSIONLESS),
            "depth_sigma": (axes, records.feature_sigma, DIMENSIONLESS),
            "z": (axes, records.feature_depth / records.feature_sigma, DIMENSIONLESS),
        }
        names = {"feature": labels("feature", self._target.features)}
        return cubes.like(xr.Dataset(variables, names))

    def fit(self, data: ArrayLike) -> xr.Dataset:
        """Fit the planets' positions and spectra together (eq. 32), from the peaks of the map.

        The fit is told how many planets there are and how they move, but not where they are.

        Parameters
        ----------
        data : array_like
            Differential counts, ([realisation,] kernel, wavelength, time).

        Returns
        -------
        xarray.Dataset
            The variables have an axis `planet` if there are several planets:

            - `status` is 0 for a good fit, 1 for a failed one, and 2 for one that ended on another
              peak than the scenario's planet;
            - `position` and `position_sigma` are east and north in rad, for an orbiting planet in
              the middle of the observation;
            - `separation` and `position_angle` are the same place in rad, the angle from north
              through east;
            - `separation_interval` and `position_angle_interval` are their confidence intervals
              from the profile likelihood, over `confidence` (0.68, 0.95) and `end` (low, high).
              They need not be symmetric, and allow for a likelihood that is no parabola;
            - `flux` and `sigma` are in ph/s/m²/µm;
            - `covariance` runs over all of `flux`, and then the positions;
            - `np` is yᵀx̂, the Neyman-Pearson statistic with the fitted signal x̂;
            - `temperature` in K and `radius` in m, each with its `_sigma`, are those of a
              blackbody at the known position, if the scenario gives a distance.

        Raises
        ------
        ConfigError
            If the scenario has no planet.
        """
        cubes = self._cubes(data)
        planets = self._planet_names()
        records = Records.join(
            self._pipeline.fits(measurement, intervals_on_wrong_peaks=True)
            for measurement in self._for_extraction(cubes)
        )
        variables = fit_variables(records, axis="realisation", prefix="")
        return cubes.like(labelled(variables, self._target.optics.wavelength, planets))

    def search_threshold(self, empty: ArrayLike, false_alarm_probability: float) -> float:
        """Measure the threshold for `search` on realisations without planets.

        Parameters
        ----------
        empty : array_like
            Differential counts without planets, (realisation, kernel, wavelength, time).
        false_alarm_probability : float
            The chance with which a search of noise alone may find a source.

        Returns
        -------
        float
            The height that the map's highest peak exceeds with that probability.

        Raises
        ------
        ValueError
            If there are fewer than 10 / `false_alarm_probability` realisations.
        """
        cubes = self._cubes(empty)
        false_alarms = len(cubes) * false_alarm_probability
        if not MIN_EXCEEDANCES - ROUNDING <= false_alarms < len(cubes):
            raise DataError(
                f"{len(cubes)} realisations set no threshold at a false-alarm probability of "
                f"{false_alarm_probability}; their product must be at least {MIN_EXCEEDANCES}"
            )
        search = self._pipeline.search
        heights = [
            search.peak(measurement.noise.whitener, measurement.data).height
            for measurement in self._for_tests(cubes)
        ]
        return empirical_threshold(np.array(heights), false_alarm_probability)

    def search(self, data: ArrayLike, threshold: float, max_planets: int = 5) -> xr.Dataset:
        """Find point sources without being told how many there are, or where.

        While the map's peak exceeds the threshold, a source is added there, and all sources so far
        are fitted and subtracted.

        Parameters
        ----------
        data : array_like
            Differential counts, ([realisation,] kernel, wavelength, time).
        threshold : float
            The height that a peak must exceed; `search_threshold` measures one.
        max_planets : int, optional
            The search stops after so many sources.

        Returns
        -------
        xarray.Dataset
            `count` is the number of sources found. Along `source`, in the order found, stand each
            one's `peak` in the map, its `position` east and north in rad, and its `flux` in
            ph/s/m²/µm. The places after the last source are NaN.

            A faint source may have been found at one of its side lobes. So `alternative_position`
            lists, along `alternative`, up to eight other places that explain its signal nearly as
            well. Their `alternative_likelihood` is relative to the best place's, and at least
            0.01. Both are NaN after the last, and so all NaN if the source's place is certain.

        Raises
        ------
        ValueError
            If the threshold is not finite, or `max_planets` is not a positive whole number.
        """
        if not (isinstance(max_planets, int) and max_planets > 0 and np.isfinite(threshold)):
            raise DataError("give a finite threshold, and max_planets as a whole number from 1")
        cubes = self._cubes(data)
        searches = [
            self._pipeline.sources(measurement, threshold, max_planets)
            for measurement in self._for_tests(cubes)
        ]
        sources = Sources._make(np.array(field) for field in zip(*searches, strict=True))
        axes = ("realisation", "source")
        alternative_axes = (*axes, "alternative")
        variables = {
            "count": ("realisation", np.isfinite(sources.peaks).sum(axis=1), DIMENSIONLESS),
            "peak": (axes, sources.peaks, DIMENSIONLESS),
            "position": ((*axes, "axis"), sources.positions, RADIAN),
            "flux": ((*axes, "wavelength"), sources.fluxes, FLUX),
            "alternative_position": (
                (*alternative_axes, "axis"),
                sources.alternative_positions,
                RADIAN,
            ),
            "alternative_likelihood": (
                alternative_axes,
                sources.alternative_likelihoods,
                DIMENSIONLESS,
            ),
        }
        dataset = labelled(variables, self._target.optics.wavelength, planets=[])
        return cubes.like(dataset.drop_attrs(deep=False))

    def __repr__(self) -> str:
        settings = self._pipeline.settings
        estimator = "in time too" if settings.temporal else f"estimator {settings.estimator}"
        return (
            f"<Analysis of {self._target.scenario.name!r}: whitening {settings.whitening}, "
            f"covariance {settings.covariance}, {estimator}>"
        )

    def _cubes(self, data: ArrayLike) -> ObservedCubes:
        """Check the caller's data against the scenario and the calibrations."""
        cubes = ObservedCubes.of("data", data, self._target.optics)
        if len(self._calibrations) not in (0, 1, len(cubes)):
            raise DataError(
                f"{len(self._calibrations)} calibrations cannot be paired with {len(cubes)} "
                "realisations; give one, one for each, or choose covariance='pooled'"
            )
        return cubes

    def _calibration(self, realisation: int) -> Array | None:
        if not self._calibrations:
            return None
        if len(self._calibrations) == 1:
            return self._calibrations[0]
        return self._calibrations[realisation]

    def _for_tests(self, cubes: ObservedCubes) -> Iterator[Measurement]:
        """Yield each realisation's (row, frame) counts, with their noise for tests and maps."""
        for realisation, raw_counts in enumerate(cubes):
            counts = self._target.template.centre(raw_counts)
            [noise] = self._pipeline.noise.for_tests(self._calibration(realisation), counts)
            yield Measurement(noise, counts)

    def _for_extraction(self, cubes: ObservedCubes) -> Iterator[Measurement]:
        """Yield each realisation's (row, frame) counts, with their noise for spectra and fits."""
        require_memory("the extraction", tasks.spectra(self._target.scenario, len(cubes)))
        for measurement in self._for_tests(cubes):
            yield self._pipeline.for_extraction(measurement)

    def _planet_names(self) -> list[str]:
        if not self._target.planets:
            raise ConfigError("scene.planets: the scenario has no planet to extract; add one")
        return list(self._target.scenario.scene.active_planets)
