"""Puts one protocol to the test: noisy fits of the model's own signals, and of walked ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.arrays import Floats
from simval.design.bounds import DIRECTIONS, Bounds, bounds_of
from simval.design.objectives import closest_rival
from simval.design.problem import DesignProblem, is_angle
from simval.fitting.estimates import normal_interval
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.result import ModelFit
from simval.fitting.settings import FitSettings
from simval.models.model import Model
from simval.parallel import Workers
from simval.runtime.display import Brief
from simval.selection.criteria import bic
from simval.settings.analysis import D_PERP_FLOOR
from simval.study.comparison.spec import ComparisonSpec
from simval.study.ground_truth.tissue_signals import TissueSignals, named_seed
from simval.study.ground_truth.tissues import Scan
from simval.study.recovery.ranking_errors import rate
from simval.study.scoring import Case, Score, Tolerance, score

# A fit this many bounds from the truth, in any parameter, is more than noise about the right minimum.
FAR = 5


class Precision(NamedTuple):
    """Fits of the model's own signal in one `tissue` (counted from 1), beside the bound on one parameter.

    `far` is the share of fits that are far from the truth, and `sd_near` the scatter of the rest.
    """

    tissue: int
    score: Score
    bound: float
    worst_bound: float
    far: float
    sd_near: float


class Separation(NamedTuple):
    """The χ² that the rival's best fit leaves in a tissue's signal, and how often BIC picks the model."""

    protocol: str
    tissue: int
    separation: float
    win_rate: float
    win_rate_se: float


class Wins(NamedTuple):
    """How often BIC picks the model over its rival on a walked substrate."""

    substrate: str
    protocol: str
    win_rate: float
    win_rate_se: float


@dataclass(frozen=True, eq=False)
class TrialResult(Brief):
    """The evidence on one protocol. `recovery` and `wins` are on walked substrates."""

    scan: Scan
    bounds: Bounds
    precision: list[Precision]
    separations: list[Separation]
    recovery: list[Score]
    wins: list[Wins]

    def precision_of(self, *names: str) -> list[Precision]:
        return [found for found in self.precision if found.score.parameter in names]

    def recovery_of(self, *names: str) -> list[Score]:
        return [found for found in self.recovery if found.parameter in names]


@dataclass(frozen=True, eq=False)
class Trial:
    """`asked` is the problem before T2 was added to it for a protocol with several echo times."""

    spec: ComparisonSpec
    asked: DesignProblem
    scan: Scan
    workers: Workers

    @cached_property
    def problem(self) -> DesignProblem:
        return self.asked.for_protocol(self.scan.protocol)

    @cached_property
    def models(self) -> list[Model]:
        """With the floor that `fit` gives d_perp, unless a tissue that was asked for lies under it."""
        floored, tissues = (
            [m.with_floor(D_PERP_FLOOR.default) for m in self.problem.models],
            self.problem.tissues,
        )
        return floored if np.allclose(floored[0].feasible(tissues), tissues) else self.problem.models

    def run(self, substrates: Sequence[TissueSignals]) -> TrialResult:
        """Fit noisy copies of the signal of each of the model's tissues, then of each walked substrate."""
        problem, protocol, repeats = self.problem, self.scan.protocol, self.spec.repeats
        result = TrialResult(self.scan, bounds_of(self.asked, protocol), [], [], [], [])
        for tissue, samples in enumerate(problem.samples(DIRECTIONS)):
            values = samples[np.arange(repeats) % len(samples)]
            fits = self._noisy_fits(problem.model.signal(protocol, values), tissue)
            result.precision.extend(self._against_bounds(fits[0], result.bounds, tissue))
            if problem.rival:
                chi2 = float(closest_rival(problem, samples, protocol, self.workers).chi2.mean())
                result.separations.append(Separation(self.scan.name, tissue + 1, chi2, *_win_rate(fits)))
        for walked in substrates:
            signals = self._walked_signals(walked)
            fits = self._noisy_fits(np.tile(signals[0], (repeats, 1)), walked.tissue.name)
            result.recovery.extend(
                self._against_truth(fits[0], signals, walked, Tolerance(cases=len(substrates)))
            )
            if problem.rival:
                result.wins.append(Wins(walked.tissue.name, self.scan.name, *_win_rate(fits)))
        return result

    def _against_bounds(self, fit: ModelFit, bounds: Bounds, tissue: int) -> Iterator[Precision]:
        found = self._estimates(fit)
        truth, worst = ({name: of[name][tissue] for name in found} for of in (bounds.tissues, bounds.worst))
        far = np.any([np.abs(found[name] - truth[name]) > FAR * worst[name] for name in found], axis=0)
        for name, estimates in found.items():
            quantity, bound = fit.model.quantities[name], float(bounds.sd[name][tissue])
            scored = score(quantity, estimates, truth[name], case=Case(protocol=self.scan.name))
            sd_near = score(quantity, estimates[~far], 0.0).sd
            yield Precision(tissue + 1, scored, bound, float(worst[name]), float(far.mean()), sd_near)

    def _walked_signals(self, walked: TissueSignals) -> Floats:
        """The signal as the problem's model sees it, then the same with each draw of the walk's error."""
        truth = walked.signals[self.scan.name]
        # A substrate with no T2 of its own takes the problem's; the decay that σ carries is divided out.
        decay = 1 / self.problem.t2 - (0 if walked.tissue.relaxes else 1 / self.asked.t2)
        gain = self.problem.s0 * np.exp(decay * np.nan_to_num(self.scan.protocol.TE))
        return gain * np.vstack([truth.signal, truth.signal + truth.errors])

    def _against_truth(
        self, fit: ModelFit, signals: Floats, walked: TissueSignals, tolerance: Tolerance
    ) -> Iterator[Score]:
        truths = walked.truth_for(fit.model, self.scan, self.spec.radius_truth)
        case = Case(walked.tissue.name, self.scan.name, self.asked.snr, fit.model.name)
        errors = dict(zip(fit.model.names, fit.standard_errors.T, strict=True))
        clean = self._estimates(self._fit(signals, "gaussian")[0])
        for name, found in self._estimates(fit).items():
            if name in truths:
                quantity = fit.model.quantities[name]
                interval = normal_interval(found, errors.get(name, math.nan))
                yield score(
                    quantity,
                    found,
                    *truths[name],
                    case=case,
                    tolerance=tolerance,
                    interval=interval,
                    noise_free=clean[name],
                )

    def _noisy_fits(self, signals: Floats, label: object) -> list[ModelFit]:
        rng = np.random.default_rng(named_seed(self.spec.seed, self.scan.name, label))
        sigma, noise = self.problem.sigma(self.scan.protocol), self.problem.noise
        if noise == "rician":
            return self._fit(add_rician_noise(signals, sigma, rng), noise)
        return self._fit(signals + sigma * rng.standard_normal(signals.shape), noise)

    def _fit(self, signals: Floats, noise: str) -> list[ModelFit]:
        protocol, sigma = self.scan.protocol, self.problem.sigma(self.scan.protocol)
        return fit_models(self.models, protocol, signals, sigma, FitSettings(noise), self.workers)

    def _estimates(self, fit: ModelFit) -> dict[str, Floats]:
        found = self.problem.quantities(fit.values)
        return {name: values for name, values in found.items() if not is_angle(fit.model, name)}


def _win_rate(fits: Sequence[ModelFit]) -> tuple[float, float]:
    """The share of repeats in which the first model has the lower BIC, and its standard error."""
    model, rival = (bic(fit.log_likelihood, fit.model.n_params, fit.n_rows) for fit in fits)
    won = rate((model < rival)[None])
    return won.value, won.error.size
