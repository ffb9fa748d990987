"""Puts one protocol to the test: noisy fits of the model's own signals, and of walked ones."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.arrays import Floats
from simval.design.bounds import DIRECTIONS, Bounds, bounds_of
from simval.design.objectives import closest_rival
from simval.design.problem import DesignProblem, is_angle
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.result import ModelFit
from simval.fitting.settings import FitSettings
from simval.parallel import Workers
from simval.selection.criteria import bic
from simval.study.ground_truth.tissue_signals import Source, named_seed
from simval.study.ground_truth.tissues import Scan
from simval.study.recovery.pairings import has_t2
from simval.study.result import Row
from simval.study.scoring import score_estimates, verdict

# A fit this many bounds from the truth, in any parameter, is more than noise about the right minimum.
FAR = 5


@dataclass(frozen=True, eq=False)
class Trial:
    """`asked` is the problem before T2 was added to it for a protocol with several echo times."""

    asked: DesignProblem
    scan: Scan
    repeats: int
    seed: int
    workers: Workers

    @cached_property
    def problem(self) -> DesignProblem:
        return self.asked.for_protocol(self.scan.protocol)

    @cached_property
    def bounds(self) -> Bounds:
        return bounds_of(self.asked, self.scan.protocol)

    def on_the_model(self) -> tuple[list[Row], list[Row]]:
        """Each parameter's bound beside the scatter of its fits, and how well the rival is told apart."""
        problem, protocol = self.problem, self.scan.protocol
        precision, contrast = [], []
        for tissue, samples in enumerate(problem.samples(DIRECTIONS)):
            values = samples[np.arange(self.repeats) % len(samples)]
            fits = self._noisy_fits(problem.model.signal(protocol, values), tissue)
            names = {"protocol": self.scan.name, "tissue": tissue + 1}
            precision += [names | row for row in self._against_bounds(fits[0], tissue)]
            if problem.rival:
                separation = closest_rival(problem, samples, protocol, self.workers).chi2
                contrast.append(names | {"separation": float(separation.mean())} | _wins(fits))
        return precision, contrast

    def _against_bounds(self, fit: ModelFit, tissue: int) -> Iterator[Row]:
        found, truth, sd, worst = self._estimates(fit), self.bounds.tissues, self.bounds.sd, self.bounds.worst
        far = np.any([np.abs(found[n] - truth[n][tissue]) > FAR * worst[n][tissue] for n in found], axis=0)
        for name, estimates in found.items():
            scores = score_estimates(estimates, truth[name][tissue])
            del scores["coverage"]
            limits = {"bound": float(sd[name][tissue]), "worst_bound": float(worst[name][tissue])}
            strays = {"far": float(far.mean()), "sd_near": score_estimates(estimates[~far], 0.0)["sd"]}
            yield {"parameter": name} | limits | scores | _errors(estimates, scores) | strays

    def on_walked(self, source: Source, radius_truth: str) -> tuple[list[Row], list[Row]]:
        """Each parameter against the substrate's truth, and how often the model beats the rival."""
        problem, protocol, walked = self.problem, self.scan.protocol, source.signals[self.scan.name]
        # A substrate with no T2 of its own takes the problem's; the decay that σ carries is divided out.
        rate = 1 / problem.t2 - (0 if has_t2(source.tissue) else 1 / self.asked.t2)
        gain = problem.s0 * np.exp(rate * np.nan_to_num(protocol.TE))
        fits = self._noisy_fits(np.tile(gain * walked.signal, (self.repeats, 1)), source.tissue.name)
        clean = gain * np.vstack([walked.signal, walked.signal + walked.errors])
        noise_free = self._estimates(self._fit(clean, "gaussian")[0])
        truths = source.truth_for(problem.model, self.scan, radius_truth)
        names = {"substrate": source.tissue.name, "protocol": self.scan.name}
        about = names | {"snr": self.asked.snr, "model": problem.model.name}
        errors = dict(zip(problem.model.names, fits[0].standard_errors.T, strict=True))

        def rows() -> Iterator[Row]:
            for name, estimates in self._estimates(fits[0]).items():
                if name not in truths:
                    continue
                margin = 1.959964 * errors.get(name, math.nan)
                scores = score_estimates(
                    estimates, truths[name].value, estimates - margin, estimates + margin
                )
                walk_error = np.sqrt(np.mean((noise_free[name][1:] - noise_free[name][0]) ** 2))
                row = about | {"parameter": name} | scores | _errors(estimates, scores, float(walk_error))
                model_bias = float(noise_free[name][0] - truths[name].value)
                yield row | {
                    "model_bias": model_bias,
                    "verdict": verdict(row),
                    "held_to": truths[name].meaning,
                }

        return list(rows()), [names | _wins(fits)] if problem.rival else []

    def _noisy_fits(self, signals: Floats, label: object) -> list[ModelFit]:
        rng = np.random.default_rng(named_seed(self.seed, self.scan.name, label))
        sigma, noise = self.problem.sigma(self.scan.protocol), self.problem.noise
        if noise == "rician":
            return self._fit(add_rician_noise(signals, sigma, rng), noise)
        return self._fit(signals + sigma * rng.standard_normal(signals.shape), noise)

    def _fit(self, signals: Floats, noise: str) -> list[ModelFit]:
        problem, protocol = self.problem, self.scan.protocol
        models = [problem.model, *([problem.rival] if problem.rival else [])]
        return fit_models(
            models, protocol, signals, problem.sigma(protocol), FitSettings(noise), self.workers
        )

    def _estimates(self, fit: ModelFit) -> dict[str, Floats]:
        found = self.problem.quantities(fit.values)
        return {name: values for name, values in found.items() if not is_angle(name)}


def _errors(estimates: Floats, scores: Row, walk_error: float = 0.0) -> Row:
    """Standard errors of the mean and of the RMSE, which assume no normal law: fits have heavy tails."""
    count, squares = max(scores["n"], 1), (estimates[np.isfinite(estimates)] - scores["truth"]) ** 2
    from_noise = float(squares.std()) / math.sqrt(count) / 2 if len(squares) else math.nan
    return {
        "mean_se": math.hypot(scores["sd"] / math.sqrt(count), walk_error),
        "rmse_se": math.hypot(from_noise, scores["bias"] * walk_error) / (scores["rmse"] or 1),
    }


def _wins(fits: Sequence[ModelFit]) -> Row:
    own, rival = (bic(fit.log_likelihood, fit.model.n_params, fit.n_rows) for fit in fits)
    wins, count = int((own < rival).sum()), len(own)
    # Adding a win and a loss keeps the error of a clean sweep above zero.
    smoothed = (wins + 1) / (count + 2)
    return {"win_rate": wins / count, "win_rate_se": math.sqrt(smoothed * (1 - smoothed) / count)}
