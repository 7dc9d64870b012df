"""The simulation for notebooks and scripts."""

# So that help() prints `ArrayLike`, and not the long union behind it.
from __future__ import annotations

from functools import cached_property
from numbers import Integral, Real

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from darkfringe.arrays import channels_and_frames, counter
from darkfringe.config.parsing.model import suggestion
from darkfringe.config.physical.setup import calibration_of
from darkfringe.config.scenario import Scenario
from darkfringe.errors import DataError
from darkfringe.simulation.devices import choose_backend, count_gpus
from darkfringe.simulation.diagnostics.responses import ideal_response
from darkfringe.simulation.engine import Engine
from darkfringe.simulation.streams import VARIABLES, Stream
from darkfringe.simulation.user_series import user_series
from darkfringe.sizes import tasks
from darkfringe.sizes.demand import require, require_memory


class Simulator:
    """Simulate the photoelectron counts of one scenario.

    `realise` draws whole observations, with random perturbations and photon noise.
    `expected_counts` gives the counts without noise, for perturbations that you supply. The
    integral over the sky is taken only once, so keep one simulator for many calls.

    Parameters
    ----------
    scenario : Scenario
        The scene, the instrument, the observation and the statistics of the perturbations.
    backend : {"cpu", "gpu", "auto"}, default "cpu"
        Where `realise` draws. "auto" takes a GPU if one works. Both backends use the same random
        numbers, so their counts should differ only where rounding changes a draw, about once in
        10⁷. A GPU's first batch is checked against the CPU.

    Raises
    ------
    TypeError
        If `scenario` is not a `Scenario`.
    DarkfringeError
        If `backend` is unknown, or is "gpu" on a machine with no usable GPU; or if the scenario
        would not fit in memory.

    Examples
    --------
    >>> scenario = df.Scenario.from_file("config/paper.yaml", "optimistic")
    >>> simulator = df.Simulator(scenario)
    >>> simulator.realise(10, seed=1).shape
    (10, 1, 76, 1440)
    """

    def __init__(self, scenario: Scenario, *, backend: str = "cpu") -> None:
        if not isinstance(scenario, Scenario):
            raise TypeError("Simulator takes a Scenario; make one with Scenario.from_file")
        if backend != "cpu":  # looking for GPUs is slow
            gpus, reason = count_gpus()
            backend = choose_backend(backend, gpus, reason)
        self._backend = backend
        self._scenario = scenario
        require("the simulation", tasks.simulation(scenario))
        self._engine = Engine(scenario)

    @property
    def backend(self) -> str:
        """The backend on which `realise` draws, "cpu" or "gpu"."""
        return self._backend

    def expected_counts(
        self,
        amplitude: ArrayLike | None = None,
        piston: ArrayLike | None = None,
        polarization: ArrayLike | None = None,
        *,
        position: ArrayLike | None = None,
        gain: ArrayLike | None = None,
    ) -> xr.DataArray:
        """Compute each source's counts without photon noise, for perturbations of your own.

        The scenario's own perturbations play no part, and one that you leave out is zero. So a call
        with no arguments gives the ideal instrument. Each argument has one value for each frame,
        along its last axis. It may be an astropy quantity, or a DataArray whose dimensions have the
        names below, in any order.

        Parameters
        ----------
        amplitude : array_like, optional
            The relative error δA of each beam's field, (input, time) or (wavelength, input, time).
        piston : array_like, optional
            The error δp of each beam's optical path in m, (input, time), (wavelength, input, time)
            or (band, input, time).
        polarization : array_like, optional
            The rotation δθ of each beam's polarization in rad, (input, time) or
            (wavelength, input, time).
        position : array_like, optional
            The errors of the collectors' positions in m, (axis, input, time), where the axes are
            the x and y that turn with the array. They count to first order.
        gain : array_like, optional
            The relative error of each output's gain, (output, time) or (wavelength, output, time).
            The counts are multiplied by 1 + gain, or by 0 if that is negative.

        Returns
        -------
        xarray.DataArray
            Photoelectrons per frame, (source, output, wavelength, time). The coordinates are the
            channels' centres in m and the frames' middles in s; outputs count from 0. The sources
            are labelled by name, and a dark current is one of them.

        Raises
        ------
        DataError
            If an array has another shape, is not finite, or is labelled with other wavelengths.

        Notes
        -----
        For the combiner M and a source's coherence Γ between the inputs k and k′, in ph/s/m²/µm,
        output j expects::

            N_j = E Σ_kk′ M_jk M*_jk′ (1 + δA_k)(1 + δA_k′) exp(2πi(δp_k − δp_k′)/λ)
                          × cos(δθ_k − δθ_k′) Γ_kk′

        E is the product of the efficiency, a collector's area, the channel's width and the frame
        time. This is Eq. 1 of Huber et al. 2025 with their Eqs. 4, 5 and 9, and is exact for δA, δp
        and δθ of any size; see docs/model.md, "Counts".

        Examples
        --------
        The starlight in the first dark output, with 10 nm of piston on one of four collectors:

        >>> piston = np.zeros((4, 1440))
        >>> piston[0] = 10e-9
        >>> leakage = simulator.expected_counts(piston=piston).sel(source="star", output=2)
        """
        engine = self._engine
        given = {
            "amplitude": amplitude,
            "piston": piston,
            "polarization": polarization,
            "position": position,
            "gain": gain,
        }
        demand = tasks.expected_counts(self._scenario, len(engine.sources))
        require_memory("computing the expected counts", demand)
        series = user_series(engine, given)
        outputs = engine.optics.outputs
        _, channels, frames = engine.optics.cube_shape
        counts = np.empty((len(engine.sources), outputs, channels, frames))
        for index, source in enumerate(engine.sources):
            counts[index] = engine.expected_counts([source], series)
        coordinates = {
            "source": np.array(engine.sources, dtype=object),
            "output": counter("output", outputs),
            **channels_and_frames(engine.optics.wavelength, engine.optics.time),
        }
        return xr.DataArray(counts, coordinates, list(coordinates), attrs={"units": "electron"})

    def realise(
        self, count: int, seed: int = 0, *, name: str | None = None, variable: str = "h1"
    ) -> xr.DataArray:
        """Draw observations, each with its own perturbations and photon noise.

        Each output gets an exact Poisson draw about its expected count, and then any read noise.
        The kernels, such as N₃ − N₄, are formed from the drawn counts. Realisation n depends only
        on the scenario, `seed`, `name`, `variable` and n, so a larger `count` starts with the same
        realisations as a smaller one.

        Parameters
        ----------
        count : int
            The number of realisations.
        seed : int, default 0
            With a campaign's seed, the result is that campaign's counts.
        name : str, optional
            The name of the random streams; by default the scenario's name. Two scenarios that are
            drawn under one name share their random numbers, which steadies a comparison.
        variable : {"h1", "h0", "calibration"}, default "h1"
            Which observation to draw: the target with its planets, the target without them, or
            the calibration from which the noise is estimated. The three are independent.

        Returns
        -------
        xarray.DataArray
            The kernels' photoelectrons per frame, (realisation, kernel, wavelength, time), with
            wavelengths in m and times in s. They are 64-bit integers, or floats if there is read
            noise or the kernels have fractional weights.

        Raises
        ------
        DataError
            If `variable` is unknown, or `count` or `seed` is not a whole number from 0.
        DarkfringeError
            If an output could count 10¹⁵ electrons in a frame, if the counts would not fit in
            memory, or if a GPU lacks memory or disagrees with the CPU.
        """
        for argument, value in (("count", count), ("seed", seed)):
            if not isinstance(value, Integral) or value < 0:
                raise DataError(f"{argument}: expected a whole number from 0, not {value!r}")
        if variable not in VARIABLES:
            raise DataError(
                f"variable: {variable!r} is not known; {suggestion(variable, VARIABLES)}"
            )
        observed = calibration_of(self._scenario) if variable == "calibration" else self._scenario
        require_memory("the simulation", tasks.realisations(observed, count))
        engine = self._calibration_engine if variable == "calibration" else self._engine
        optics = engine.optics
        stream = Stream(seed, self._scenario.name if name is None else name, variable)
        # Never int32, in which the user's products of counts would overflow.
        dtype = np.int64 if engine.count_type.kind == "i" else np.float64
        counts = np.empty((count, *optics.cube_shape), dtype)
        engine.draw_into(counts, stream, with_planets=variable == "h1", backend=self.backend)
        coordinates = {
            "realisation": counter("realisation", count),
            "kernel": counter("kernel", len(optics.kernels)),
            **channels_and_frames(optics.wavelength, optics.time),
        }
        return xr.DataArray(counts, coordinates, list(coordinates), attrs={"units": "electron"})

    def response(self, wavelength: float = 10e-6) -> xr.Dataset:
        """Map how the ideal instrument's first kernel responds to a point source on the sky.

        The map is that at the start of the observation. It turns with the array, so that a planet
        passes through all the fringes on a circle around its star.

        Parameters
        ----------
        wavelength : float, default 10e-6
            In m. The nearest channel is taken.

        Returns
        -------
        xarray.Dataset
            `response` (north, east) is the collecting area in m², with the efficiencies and the
            field of view. It is negative where the kernel subtracts more light than it adds.
            `position` (planet, axis) holds each planet's place in the middle of the observation,
            east and north. Angles are in rad, and `wavelength` is the channel's centre.

        Raises
        ------
        DataError
            If `wavelength` is not a positive number.
        """
        if not (isinstance(wavelength, Real) and 0 < wavelength < np.inf):
            raise DataError(f"wavelength: expected a positive number of m, not {wavelength!r}")
        centres = self._engine.optics.wavelength
        channel = int(np.abs(centres - wavelength).argmin())
        centre = {"wavelength": ((), centres[channel], {"units": "m"})}
        return xr.Dataset(ideal_response(self._engine, channel), centre)

    def __repr__(self) -> str:
        kernels, channels, frames = self._engine.optics.cube_shape
        return (
            f"<Simulator of {self._scenario.name!r} on the {self.backend}: "
            f"kernels × channels × frames = {kernels} × {channels} × {frames}>"
        )

    @cached_property
    def _calibration_engine(self) -> Engine:
        calibration = calibration_of(self._scenario)
        if calibration is self._scenario:
            return self._engine
        require("the calibrator's simulation", tasks.simulation(calibration))
        return Engine(calibration)
