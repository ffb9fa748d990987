"""Fits the conditions of a study: noisy repeats of one tissue on one scan at one SNR."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice, product
from typing import Any, NamedTuple

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.models.model import Model
from simval.parallel import SERIAL, Workers
from simval.selection.analysis import Analysis, analyse
from simval.selection.settings import AnalysisSettings
from simval.study.ground_truth.tissue_signals import TissueSignals, named_seed
from simval.study.ground_truth.walks import GroundTruth
from simval.study.recovery.experiments import Experiment
from simval.study.recovery.spec import RecoverySpec

_ROW_FITS_IN_A_JOB = 200_000
_NO_RESAMPLING = {"bootstrap": 0, "jackknife": 0, "stability": 0}
_LEAST_SQUARES = {"method": "lm", "criterion": "bic", "folds": None, "evidence": False, **_NO_RESAMPLING}
# Noise-free fits do not depend on σ.
_NOMINAL_SIGMA = 0.02


@dataclass(frozen=True, eq=False)
class Condition:
    """`repeats` holds the noisy fits, in chunks.

    `noise_free` holds the fit to the ground truth, then fits to it with each draw of its Monte Carlo error.
    `detail` is the first repeat with the study's resampling, if it asks for any.
    """

    experiment: Experiment
    tissue_signals: TissueSignals
    snr: float
    repeats: list[Analysis]
    noise_free: Analysis
    detail: Analysis | None

    @property
    def models(self) -> list[Model]:
        return self.repeats[0].models

    @property
    def ground_truth(self) -> GroundTruth:
        return self.tissue_signals.signals[self.experiment.scan.name]

    @property
    def names(self) -> dict[str, Any]:
        """The columns that identify the condition in a table."""
        return {**self.experiment.names, "snr": self.snr}

    @property
    def title(self) -> str:
        return f"{self.experiment.tissue.name} on {self.experiment.scan.name}, SNR {self.snr:g}"

    @property
    def labels(self) -> dict[str, Any]:
        """The same for a measure, with each swept value on its own."""
        return {**self.experiment.labels, "snr": self.snr}

    def gather(self, pick: Callable[[Analysis], Any]) -> Any:
        """One array over all the repeats."""
        return np.concatenate([pick(chunk) for chunk in self.repeats])


class _Job(NamedTuple):
    models: list[Model]
    protocol: Protocol
    signals: Floats
    sigma: float
    settings: AnalysisSettings
    first_repeat: int = 0

    def run(self, workers: Workers = SERIAL) -> Analysis:
        models, protocol, signals, sigma, settings, first_repeat = self
        return analyse(models, protocol, signals, sigma, settings, workers, first_repeat)


def fit_conditions(
    signals_of: Mapping[Experiment, TissueSignals], spec: RecoverySpec, workers: Workers
) -> Iterator[Condition]:
    """Each experiment at each SNR. All the fits are handed to the workers at once."""
    jobs: dict[tuple[Experiment, float], list[_Job]] = {}
    for experiment, tissue_signals in signals_of.items():
        truth = tissue_signals.signals[experiment.scan.name]
        jobs[experiment, math.inf] = [_noise_free_job(experiment, truth)]
        jobs |= {(experiment, snr): _noisy_jobs(experiment, truth, snr, spec) for snr in spec.snr}
    finished = iter(list(workers.map(_Job.run, list(chain(*jobs.values())), "Fitting")))
    analyses = {key: list(islice(finished, len(chunks))) for key, chunks in jobs.items()}
    for experiment, snr in product(signals_of, spec.snr):
        repeats, noise_free = analyses[experiment, snr], analyses[experiment, math.inf][0]
        detail = _detail(experiment.settings, jobs[experiment, snr][0], workers)
        yield Condition(experiment, signals_of[experiment], snr, repeats, noise_free, detail)


def _noise_free_job(experiment: Experiment, truth: GroundTruth) -> _Job:
    settings = experiment.settings.model_copy(update={**_LEAST_SQUARES, "noise": "gaussian"})
    signals = np.vstack([truth.signal, truth.signal + truth.errors])
    return _Job(experiment.models, experiment.scan.protocol, signals, _NOMINAL_SIGMA, settings)


def _noisy_jobs(experiment: Experiment, truth: GroundTruth, snr: float, spec: RecoverySpec) -> list[_Job]:
    """The repeats in chunks. Resampling is left to `_detail`, unless the criterion needs it."""
    protocol, asked = experiment.scan.protocol, experiment.settings
    rng = np.random.default_rng(named_seed(spec.seed, experiment.tissue.name, experiment.scan.name, snr))
    signals = add_rician_noise(np.tile(truth.signal, (spec.repeats, 1)), 1 / snr, rng)
    folds = asked.folds if asked.criterion == "cv" else None
    settings = asked.model_copy(update={**_NO_RESAMPLING, "folds": folds, "evidence": False})
    slow = settings.samples_posterior or settings.folds_to_run
    size = 1 if slow else max(1, _ROW_FITS_IN_A_JOB // (len(protocol) * len(experiment.models)))
    return [
        _Job(experiment.models, protocol, signals[first : first + size], 1 / snr, settings, first)
        for first in range(0, spec.repeats, size)
    ]


def _detail(settings: AnalysisSettings, first: _Job, workers: Workers) -> Analysis | None:
    resampled = settings.bootstrap or settings.jackknife or settings.stability or settings.folds_to_run
    if not (resampled or settings.samples_posterior):
        return None
    return first._replace(signals=first.signals[:1], settings=settings).run(workers)
