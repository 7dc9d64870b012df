"""Work that needs an analysis's first results: planet counts, rare false alarms, features."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from darkfringe.analysis.noise.estimation import Noise
from darkfringe.analysis.pipeline import Pipeline
from darkfringe.analysis.records import Records
from darkfringe.arrays import Array
from darkfringe.campaign.costs.workload import Sample, Step, Workload, step_of
from darkfringe.campaign.job import Job
from darkfringe.campaign.work.records import RecordBlocks
from darkfringe.campaign.work.reducing import feature_depths_of, observations, pipeline_of
from darkfringe.campaign.work.reduction import FollowUp, Reduction
from darkfringe.campaign.work.resuming import Resumable, Stretch, complete
from darkfringe.cluster.tasks import single
from darkfringe.config.physical.setup import is_perturbed
from darkfringe.forecasting.tails import CHAIN_LENGTH, CHAINS, tail
from darkfringe.storage import blocks

# Both are only for the estimate of time, before anything has been measured.
_USUAL_PEAK_THRESHOLD = 4.0  # in σ
_USUAL_TAIL_STEPS = 7  # the sampler takes about 4 for whitened noise, and 12 for heavy tails


@dataclass(frozen=True, eq=False)
class _FollowUpBlocks(Resumable[str]):
    """The rows that follow up the analysis `name` of a reduction."""

    reduction: Reduction
    name: str
    follow_up: FollowUp

    @property
    def count(self) -> int:
        """The number of rows."""
        return self.follow_up.rows

    @property
    def folders(self) -> Mapping[str, str]:
        """The one folder of the rows."""
        return {self.name: self.follow_up.folder}

    def _observation(self, folder: Path, variable: str, index: int) -> Array:
        """Read or simulate one observation, (row, frame)."""
        return next(observations(folder, self.reduction, variable, range(index, index + 1)))


@dataclass(frozen=True, eq=False)
class _PlanetCounts(_FollowUpBlocks):
    """The sources that a blind search finds above `threshold`, in each realisation."""

    threshold: float = _USUAL_PEAK_THRESHOLD

    def stretches(self, parts: list[str], items: range) -> list[Stretch]:
        """All realisations take about equally long."""
        return [Stretch(step_of("count planets", self.reduction.case, self.name), items)]

    def call(
        self, folder: Path, parts: list[str], backend: str, block: range
    ) -> Callable[[], None]:
        """Make the call that searches a block."""
        return partial(self._search, folder, block)

    def provide_inputs(self, scratch: Path, block: range) -> None:
        """Write the counts and pools that the block's realisations need."""
        RecordBlocks(self.reduction).provide_inputs(scratch, self._realisations(block))

    def _realisations(self, block: range) -> range:
        case = self.reduction.case
        first = case.analyses[self.name].searched(case.realisations) - self.count
        return range(first + block.start, first + block.stop)

    def _search(self, folder: Path, block: range) -> None:
        reduction = self.reduction
        pipeline = pipeline_of(folder, reduction, self.name)
        analysis = reduction.case.analyses[self.name]
        assert analysis.blind_search is not None and analysis.blind_search.max_planets
        most_planets = analysis.blind_search.max_planets

        records = []
        for index in self._realisations(block):
            calibration = None
            if analysis.takes_one_calibration:
                calibration = self._observation(folder, "calibration", index)
            h0 = self._observation(folder, "h0", index)
            h1 = self._observation(folder, "h1", index)
            records.append(
                pipeline.count_planets(calibration, h0, h1, self.threshold, most_planets)
            )
        blocks.save_records(folder / self.follow_up.folder, block, Records.join(records))


@dataclass(frozen=True, eq=False)
class _Tails(_FollowUpBlocks):
    """Independent estimates of the Neyman-Pearson test's false alarms, far out in its tail.

    Each run has a calibration of its own, so the result includes the scatter of calibrations.
    """

    def stretches(self, parts: list[str], items: range) -> list[Stretch]:
        """All runs take about equally long."""
        case = self.reduction.case
        return [Stretch(step_of("tail", case, self.name, is_perturbed(case.scenario)), items)]

    def call(
        self, folder: Path, parts: list[str], backend: str, block: range
    ) -> Callable[[], None]:
        """Make the call that does a block of runs."""
        return partial(self._estimate_block, folder, block)

    def sample(self, items: range) -> Sample:
        """Time one move of the sampler's chains, since a whole run takes many seconds."""
        one_move = Sample.of_one(self._set_up_move)
        return replace(one_move, share=1 / (CHAIN_LENGTH * _USUAL_TAIL_STEPS))

    def _set_up_move(self, scratch: Path) -> Callable[[], object]:
        RecordBlocks(self.reduction).provide_inputs(scratch, range(1))
        moments = self._moments(scratch, run=0)
        shape = (CHAINS, self.reduction.realisations.engine().perturbations.normal_count)

        def move() -> None:
            if moments is not None:
                moments(np.random.default_rng(0).standard_normal(shape))

        return move

    def _estimate_block(self, folder: Path, block: range) -> None:
        estimates = [self._estimate(folder, run) for run in block]
        records = Records(
            tail_z=np.array([z for z, _ in estimates]),
            tail_log_rate=np.array([log_rates for _, log_rates in estimates]),
        )
        blocks.save_records(folder / self.follow_up.folder, block, records)

    def _estimate(self, folder: Path, run: int) -> tuple[Array, Array]:
        """Give values of the standardised statistic z, and the logarithms of their rates."""
        moments = self._moments(folder, run)
        if moments is None:
            return np.full(1, np.nan), np.full(1, np.nan)
        settings = self.reduction.case.analyses[self.name].rare_false_alarms
        assert settings is not None
        realisations = self.reduction.realisations
        normal_count = realisations.engine().perturbations.normal_count
        generator = realisations.stream("rare").spare(run)
        return tail(moments, normal_count, settings.probability, generator)

    def _moments(self, folder: Path, run: int) -> Callable[[Array], Array] | None:
        """Make the function that gives z's mean and variance for given perturbations.

        There is none if the planets give no signal, for then there is no test.
        """
        pipeline = pipeline_of(folder, self.reduction, self.name)
        realisations = self.reduction.realisations
        signal = pipeline.target.signal
        calibration = next(realisations.draw("calibration", [run])).reshape(len(signal), -1)
        [noise] = pipeline.noise.for_tests(calibration, signal)
        if not noise.energy > 0:
            return None
        weights = noise.whitener.weigh(signal) / np.sqrt(noise.energy)
        return realisations.engine().moments_of_statistic(weights)


@dataclass(frozen=True, eq=False)
class _FeatureDepths(_FollowUpBlocks):
    """The depth of each spectral feature, from the spectra that the records hold.

    `reduce_block` measures the features as it extracts the spectra, so this is left with those that
    were named or changed afterwards.

    A depth also needs its spectrum's covariance, which is too large to keep. A modelled or pooled
    one is the same for all realisations. Any other is estimated again, from the one observation
    that it rests on.
    """

    def stretches(self, parts: list[str], items: range) -> list[Stretch]:
        """All realisations take about equally long."""
        case = self.reduction.case
        analysis = case.analyses[self.name]
        method = (analysis.whitening, analysis.covariance, analysis.temporal)
        return [Stretch(step_of("features", case, self.reduction.cubes is None, method), items)]

    def call(
        self, folder: Path, parts: list[str], backend: str, block: range
    ) -> Callable[[], None]:
        """Make the call that measures a block."""
        return partial(self._measure, folder, block)

    def _measure(self, folder: Path, block: range) -> None:
        pipeline = pipeline_of(folder, self.reduction, self.name)
        depths = feature_depths_of(self.reduction, pipeline)
        assert depths is not None
        stored = blocks.gather(folder / self.reduction.folders[self.name], block.stop, block.start)
        records = Records.join(
            depths.measure(flux, self._noise(folder, pipeline, index).estimator)
            for index, flux in zip(block, stored.flux, strict=True)
        )
        blocks.save_records(folder / self.follow_up.folder, block, records)

    def _noise(self, folder: Path, pipeline: Pipeline, index: int) -> Noise:
        """Give the noise with which a realisation's spectrum was extracted."""
        calibration = None
        if pipeline.settings.takes_one_calibration:
            calibration = self._observation(folder, "calibration", index)
        data = pipeline.target.signal  # only `covariance: self` looks at the values
        if pipeline.settings.covariance == "self":
            data = pipeline.target.template.centre(self._observation(folder, "h1", index))
        [noise] = pipeline.noise.for_tests(calibration, data)
        return pipeline.noise.for_extraction(noise, data)


def follow_up(job: Job, reductions: list[Reduction]) -> None:
    """Compute the rows that are not there yet. The reductions' records must be complete."""
    wanted = []
    for reduction in reductions:
        for results in _follow_ups_of(reduction):
            if isinstance(results, _PlanetCounts):
                call = partial(_peak_threshold, job.folder, reduction, results.name)
                [threshold] = job.compute([single(Step("threshold"), call)])
                results = replace(results, threshold=threshold)
            wanted.append(results)
    if wanted:
        complete(job, wanted)


def follow_up_workload(reduction: Reduction) -> Workload:
    """Count the work of `follow_up`, from nothing. The depths then come with the records."""
    workload = Workload()
    for results in _follow_ups_of(reduction):
        if not isinstance(results, _FeatureDepths):
            workload.include(results.workload())
    return workload


def _follow_ups_of(reduction: Reduction) -> list[_FollowUpBlocks]:
    wanted: list[_FollowUpBlocks] = []
    for name in reduction.case.analyses:
        planet_counts = reduction.planet_counts(name)
        if planet_counts is not None:
            wanted.append(_PlanetCounts(reduction, name, planet_counts))
        tails = reduction.tails(name)
        if tails is not None:
            wanted.append(_Tails(reduction, name, tails))
        feature_depths = reduction.feature_depths(name)
        if feature_depths is not None:
            wanted.append(_FeatureDepths(reduction, name, feature_depths))
    return wanted


def _peak_threshold(folder: Path, reduction: Reduction, name: str) -> float:
    return reduction.performance(folder, name, with_follow_ups=False).peak_threshold()
