"""Fits the cells of a study: noisy repeats of one tissue on one scan at one SNR."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.models.model import Model
from simval.parallel import SERIAL, Workers
from simval.selection.analysis import Analysis, analyse
from simval.selection.settings import AnalysisSettings
from simval.study.ground_truth.tissue_signals import Source, named_seed
from simval.study.ground_truth.walks import GroundTruth
from simval.study.recovery.pairings import Pairing
from simval.study.spec import RecoverySpec

_ROW_FITS_IN_A_JOB = 200_000
_NO_RESAMPLING = {"bootstrap": 0, "jackknife": 0, "stability": 0}
_LEAST_SQUARES = {"method": "lm", "criterion": "bic", "folds": None, "evidence": False, **_NO_RESAMPLING}
# Noise-free fits do not depend on σ.
_NOMINAL_SIGMA = 0.02


@dataclass(frozen=True, eq=False)
class Cell:
    """`repeats` holds the noisy fits, in chunks.

    `noise_free` holds the fit to the ground truth, then fits to it with each draw of its Monte Carlo error.
    `detail` is the first repeat with the study's resampling, if it asks for any.
    """

    pairing: Pairing
    source: Source
    snr: float
    repeats: list[Analysis]
    noise_free: Analysis
    detail: Analysis | None

    @property
    def models(self) -> list[Model]:
        return self.repeats[0].models

    @property
    def ground_truth(self) -> GroundTruth:
        return self.source.signals[self.pairing.scan.name]

    @property
    def names(self) -> dict[str, Any]:
        """The columns that identify the cell in a table."""
        return {"substrate": self.pairing.tissue.name, "protocol": self.pairing.scan.name, "snr": self.snr}

    @property
    def labels(self) -> dict[str, Any]:
        """The same for a measure, with each swept value on its own."""
        return {**self.pairing.labels, "snr": self.snr}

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
        return analyse(*self[:5], workers, self.first_repeat)


def fit_cells(
    pairings: Sequence[Pairing], sources: Sequence[Source], spec: RecoverySpec, workers: Workers
) -> list[Cell]:
    source_of = {source.tissue: source for source in sources}
    layout: list[tuple[Pairing, float | None, list[_Job]]] = []
    for pairing in pairings:
        truth = source_of[pairing.tissue].signals[pairing.scan.name]
        layout.append((pairing, None, [_noise_free_job(pairing, truth)]))
        layout += [(pairing, snr, _noisy_jobs(pairing, truth, snr, spec)) for snr in spec.snr]
    finished = iter(list(workers.map(_Job.run, [job for *_, jobs in layout for job in jobs], "Fitting")))
    cells = []
    for pairing, snr, jobs in layout:
        analyses = [next(finished) for _ in jobs]
        if snr is None:
            (noise_free,) = analyses
        else:
            detail = _detail(pairing.settings, jobs[0], workers)
            cells.append(Cell(pairing, source_of[pairing.tissue], snr, analyses, noise_free, detail))
    return cells


def _noise_free_job(pairing: Pairing, truth: GroundTruth) -> _Job:
    settings = pairing.settings.model_copy(update={**_LEAST_SQUARES, "noise": "gaussian"})
    signals = np.vstack([truth.signal, truth.signal + truth.errors])
    return _Job(pairing.models, pairing.scan.protocol, signals, _NOMINAL_SIGMA, settings)


def _noisy_jobs(pairing: Pairing, truth: GroundTruth, snr: float, spec: RecoverySpec) -> list[_Job]:
    protocol, asked = pairing.scan.protocol, pairing.settings
    rng = np.random.default_rng(named_seed(spec.seed, pairing.tissue.name, pairing.scan.name, snr))
    signals = add_rician_noise(np.tile(truth.signal, (spec.repeats, 1)), 1 / snr, rng)
    folds = asked.folds if asked.criterion == "cv" else None
    settings = asked.model_copy(update={**_NO_RESAMPLING, "folds": folds, "evidence": False})
    slow = settings.samples_posterior or settings.folds_to_run
    size = 1 if slow else max(1, _ROW_FITS_IN_A_JOB // (len(protocol) * len(pairing.models)))
    return [
        _Job(pairing.models, protocol, signals[first : first + size], 1 / snr, settings, first)
        for first in range(0, spec.repeats, size)
    ]


def _detail(settings: AnalysisSettings, first: _Job, workers: Workers) -> Analysis | None:
    resampled = settings.bootstrap or settings.jackknife or settings.stability or settings.folds_to_run
    if not (resampled or settings.samples_posterior):
        return None
    return first._replace(signals=first.signals[:1], settings=settings).run(workers)
