"""What an analysis found, in sentences."""

from collections.abc import Iterator

import numpy as np

from simval.arrays import Floats, median
from simval.fitting.diagnostics.stability import Stability
from simval.fitting.mcmc.posterior import Evidence, Posterior
from simval.fitting.result import Status
from simval.models.model import Model
from simval.selection.analysis import Analysis
from simval.selection.criteria import criterion_name
from simval.selection.dataset_analysis import DatasetAnalysis
from simval.selection.parameter_cautions import describe_second_minimum
from simval.selection.resampling import CrossValidation, Resampling, positional_variance
from simval.wording import listed, number, percent

_CLOSE_FIT = 1.3
# Differences in a score on the scale of −2 ln L, and how Kass and Raftery (1995) grade them.
_GRADES = {
    10: "very strong evidence",
    6: "strong evidence",
    2: "some evidence",
    0: "too little to tell them apart",
}


def findings(result: DatasetAnalysis, sigma_from_residuals: bool = False) -> Iterator[str]:
    """The ranking, the best model's estimates and fit, the voxels left unfitted, and each method's result."""
    analysis = result.analysis
    if len(analysis.fits) > 1:
        yield from _ranking(result)
    yield from _best_model(analysis, sigma_from_residuals)
    unfitted = result.winner < 0
    if unfitted.any():
        codes, counts = np.unique(result.status[unfitted], return_counts=True)
        reasons = listed(f"{count:,} {Status(code).label}" for code, count in zip(codes, counts, strict=True))
        yield f"{percent(1 - unfitted.mean())} of the voxels were fitted. The rest are NaN: {reasons}."
    if analysis.posteriors:
        yield _posterior(analysis, analysis.posteriors[analysis.order[0]])
    if analysis.evidence:
        yield _evidence(analysis, analysis.evidence)
    if analysis.cross_validation:
        yield _cross_validation(analysis, analysis.cross_validation)
    for resampling in filter(None, (analysis.bootstrap, analysis.jackknife)):
        yield from _resampling(analysis, resampling)
    if analysis.minima:
        yield _stability(analysis, analysis.minima)


def tissue_names(model: Model) -> list[str]:
    """The free parameters that describe the tissue: neither angles nor s0, unless there is nothing else."""
    return [p.name for p in model.parameters if not p.periodic and p.kind != "signal"] or list(model.names)


def _in_median_voxel(analysis: Analysis) -> str:
    return "" if analysis.single_voxel else " in the median voxel"


def _ranking(result: DatasetAnalysis) -> Iterator[str]:
    analysis, wins = result.analysis, result.wins
    names, criterion = analysis.names, criterion_name(analysis.settings.criterion)
    best, second, last = analysis.order[[0, 1, -1]]
    behind = median(analysis.scores.behind, axis=0)
    if len(result.winner) == 1:
        grade = next(
            (words for least, words in _GRADES.items() if behind[second] >= least), "it has no score"
        )
        yield (
            f"{names[best]} ranks first of {len(names)} models by {criterion}, with "
            f"{percent(analysis.scores.weight[0, best])} of the weight. "
            f"{names[second]} is {number(behind[second])} behind: {grade}."
        )
    else:
        rival = max(analysis.order[1:], key=lambda index: wins[index])
        rival_wins = f" {names[rival]} does so in {percent(wins[rival])}." if wins[rival] else ""
        yield (
            f"{names[best]} is the best of {len(names)} models by {criterion} overall, and ranks first "
            f"in {percent(wins[best])} of the voxels.{rival_wins}"
        )
    if len(names) > 2 and np.isfinite(behind[last]):
        yield f"{names[last]} ranks last, {number(behind[last])} behind the best{_in_median_voxel(analysis)}."


def _best_model(analysis: Analysis, sigma_from_residuals: bool) -> Iterator[str]:
    """What it says about the tissue, and how closely it follows the data."""
    fit, estimates = analysis.fits[analysis.order[0]], analysis.estimates[analysis.order[0]]
    values = []
    for name in tissue_names(fit.model):
        value, error = float(median(estimates.values[name])), estimates.se[name][0]
        spread = f" ± {number(error, 2)}" if analysis.single_voxel and np.isfinite(error) else ""
        values.append(f"{name} {number(value)}{spread} {fit.model.unit(name)}".rstrip())
    medians = "" if analysis.single_voxel else " (medians over the voxels)"
    yield f"{fit.model.name} gives {listed(values)}{medians}."
    if np.isfinite(fit.second_minimum.gap).any():
        yield describe_second_minimum(fit)
    if sigma_from_residuals:
        yield "σ was taken from the residuals, so nothing here says whether a model explains the data."
        return
    residual = float(np.sqrt(median(fit.chi2 / np.maximum(fit.n_rows - fit.model.n_params, 1))))
    # Three standard deviations of the residual of a right model, and a tenth for the error of σ itself.
    allowance = 0.1 + 3 / np.sqrt(2 * np.isfinite(fit.chi2).sum() * len(analysis.protocol))
    if abs(residual - 1) <= allowance:
        verdict = "it explains the data to within the noise"
    elif 1 < residual < _CLOSE_FIT:
        verdict = "a close fit, with a little more scatter than the noise explains"
    elif residual > 1:
        verdict = "it leaves part of the signal unexplained, or σ is too small"
    else:
        verdict = "the data is less noisy than σ says, so errors are on the safe side"
    yield f"Its residuals are {residual:.2f} times σ{_in_median_voxel(analysis)}: {verdict}."


def _posterior(analysis: Analysis, posterior: Posterior) -> str:
    return (
        f"The posterior of {analysis.names[analysis.order[0]]} rests on at least "
        f"{median(posterior.least_ess):,.0f} effective samples of each parameter, with R-hat at most "
        f"{median(posterior.worst_r_hat):.3f}{_in_median_voxel(analysis)}."
    )


def _evidence(analysis: Analysis, evidence: Evidence) -> str:
    if len(analysis.fits) == 1:
        value, error = median(evidence.log_evidence), median(evidence.se)
        return f"The logarithm of its evidence is {value:,.2f} ± {number(error, 1)}."
    best, second = np.argsort(-median(evidence.log_bayes_factor, axis=0))[:2]
    gap = median(evidence.log_evidence[:, best] - evidence.log_evidence[:, second])
    error = np.hypot(*median(evidence.se, axis=0)[[best, second]])
    return (
        f"The evidence is highest for {analysis.names[best]}. The logarithm of its Bayes factor over "
        f"{analysis.names[second]} is {number(gap)} ± {number(error, 1)}; 3 or more counts as strong."
    )


def _cross_validation(analysis: Analysis, result: CrossValidation) -> str:
    folds, by_shell = result.chi2.shape[1], analysis.settings.folds == "shells"
    how = f"Leaving out each of {folds} shells" if by_shell else f"In {folds}-fold cross-validation"
    if analysis.settings.folds == "quarters":
        how = "Leaving out each quarter of the protocol"
    residual = np.sqrt(np.fmin.reduce(median(result.error, axis=0)))
    predicts = "best predicts" if len(analysis.fits) > 1 else "predicts"
    model = _least_error(analysis, result.error)
    return f"{how}, {model} {predicts} the unseen rows, to {residual:.2f} times σ."


def _resampling(analysis: Analysis, result: Resampling) -> Iterator[str]:
    best = analysis.order[0]
    if len(analysis.fits) > 1:
        wins = positional_variance(result.seen_ranks)[best, 0]
        samples = "samples" if analysis.single_voxel else "samples of each voxel"
        yield (
            f"{analysis.names[best]} comes first by {criterion_name(result.criterion)} in {percent(wins)} "
            f"of {result.seen_ranks.shape[1]} {result.scheme} {samples}. "
            f"{_least_error(analysis, result.unseen_error)} best predicts the rows that they leave out."
        )
    cones = np.degrees(median(result.cone[best], axis=0))
    if len(cones) and np.isfinite(cones).all():
        yield (
            f"The 95% cone of uncertainty of {analysis.names[best]}'s fibre direction is "
            f"{listed(f'{number(cone, 2)}°' for cone in cones)} by the {result.scheme}."
        )


def _least_error(analysis: Analysis, errors: Floats) -> str:
    return analysis.names[int(np.nan_to_num(median(errors, axis=0), nan=np.inf).argmin())]


def _stability(analysis: Analysis, minima: Stability) -> str:
    rates, needed = median(minima.success_rate, axis=0), median(minima.runs_needed, axis=0)

    def described(index: int) -> str:
        reaches = f"{analysis.names[index]} reaches its lowest minimum from"
        if not np.isfinite(needed[index]):
            return f"{reaches} none of the perturbed starts"
        runs_find = "1 run finds" if needed[index] == 1 else f"{needed[index]:,.0f} runs find"
        success = f"{percent(rates[index])} of perturbed starts"
        return f"{reaches} {success}, so {runs_find} it with a probability above 0.99"

    best, hardest = analysis.order[0], int(np.nan_to_num(rates, nan=np.inf).argmin())
    other = f" The hardest to fit: {described(hardest)}." if rates[hardest] < rates[best] else ""
    return f"{described(best)}.{other}"
