"""What a reader must know before trusting an analysis, in plain words."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from simval.fitting.diagnostics.stability import SAME_MINIMUM
from simval.fitting.mcmc.convergence import FEWEST_EFFECTIVE_SAMPLES, HIGHEST_R_HAT
from simval.fitting.result import Status
from simval.selection.analysis import Analysis
from simval.settings.analysis import BURN_IN, STARTS, THIN

# A residual of twice the noise is "far worse", and one of a fifth suggests that σ is too large.
_POOR_FIT, _TOO_GOOD_FIT = 4.0, 0.04
_NO_NOISE = 1e-5
_MODELS_NAMED = 4


def cautions(analysis: Analysis) -> list[str]:
    """Bounds, undetermined parameters and misfit are judged on each voxel's best-ranked model."""
    checks = (_failures, _parameters, _misfit, _sampling, _missed_minima)
    return [caution for check in checks for caution in check(analysis)]


def _in_voxels(voxels: ArrayLike) -> str:
    return "" if np.size(voxels) == 1 else f" in {np.count_nonzero(voxels):,} of {np.size(voxels):,} voxels"


def _model_names(analysis: Analysis, chosen: ArrayLike) -> str:
    names = [analysis.names[index] for index in np.flatnonzero(chosen)]
    more = f" and {len(names) - _MODELS_NAMED} more" if len(names) > _MODELS_NAMED else ""
    return ", ".join(names[:_MODELS_NAMED]) + more


def _failures(analysis: Analysis) -> Iterator[str]:
    status = np.stack([fit.status for fit in analysis.fits], axis=1)
    for code, what in (
        (Status.TOO_FEW_ROWS, "had too few measurements to fit"),
        (Status.FAILED, "could not be fitted"),
        (Status.NOT_CONVERGED, "stopped before converging"),
    ):
        hit = status == code
        if hit.any() and (code != Status.NOT_CONVERGED or hit.any(axis=1).mean() > 0.05):
            yield f"{_model_names(analysis, hit.any(axis=0))} {what}{_in_voxels(hit.any(axis=1))}."
    missing = np.isnan(analysis.signals[analysis.scores.winner >= 0])
    if missing.any() and not analysis.settings.noise_floor:
        yield f"Missing measurements were left out: {missing.sum():,}{_in_voxels(missing.any(axis=1))}."


def _parameters(analysis: Analysis) -> Iterator[str]:
    winner = analysis.scores.winner
    for index, fit in enumerate(analysis.fits):
        won = winner == index
        leads = index == analysis.order[0] or won.sum() >= (winner >= 0).sum() / 4
        if not (leads and won.any()):
            continue
        wins = " that it wins" if len(analysis.fits) > 1 and won.sum() > 1 else ""
        for column, name in enumerate(fit.model.names):
            undetermined, on_bound = fit.undetermined[won, column], fit.on_bound[won, column]
            if on_bound.mean() > 0.5:
                yield (
                    f"{name} of {fit.model.name} sits on a bound{_in_voxels(on_bound)}{wins} (at "
                    f"{np.median(fit.values[won, column][on_bound]):.3g}): it is a limit, not an estimate."
                )
            elif undetermined.mean() > 0.5:
                yield (
                    f"These measurements cannot determine {name} of "
                    f"{fit.model.name}{_in_voxels(undetermined)}{wins}: fix it, or use a richer protocol."
                )


def _misfit(analysis: Analysis) -> Iterator[str]:
    per_row = [fit.chi2 / np.maximum(fit.n_rows - fit.model.n_params, 1) for fit in analysis.fits]
    closest = np.fmin.reduce(per_row, axis=0)
    closest = closest[np.isfinite(closest)]
    if not len(closest):
        return
    subject = analysis.names[0] if len(per_row) == 1 else "Even the closest model"
    residual = np.sqrt(np.median(closest))
    if (closest > _POOR_FIT).mean() > 0.5:
        yield (
            f"{subject} fits far worse than the noise allows{_in_voxels(closest > _POOR_FIT)}: residuals "
            f"are {residual:.3g} times σ, so errors are too small. Check σ, the order of the rows, the units "
            "of b and the echo times."
        )
    elif _NO_NOISE < np.median(closest) < _TOO_GOOD_FIT:
        yield f"Residuals are only {residual:.2g} times σ. Unless the data is free of noise, σ is too large."


def _sampling(analysis: Analysis) -> Iterator[str]:
    unmixed = [
        (posterior.worst_r_hat > HIGHEST_R_HAT) | (posterior.least_ess < FEWEST_EFFECTIVE_SAMPLES)
        for posterior in analysis.posteriors or []
    ]
    if np.any(unmixed):
        yield (
            f"The chains of {_model_names(analysis, np.any(unmixed, axis=1))} have not mixed"
            f"{_in_voxels(np.any(unmixed, axis=0))} (R-hat above {HIGHEST_R_HAT}, or under "
            f"{FEWEST_EFFECTIVE_SAMPLES} effective samples): raise {BURN_IN} and {THIN}."
        )


def _missed_minima(analysis: Analysis) -> Iterator[str]:
    if analysis.minima:
        gain = analysis.minima.fitted - analysis.minima.lowest
        missed = gain > SAME_MINIMUM
        if missed.any():
            yield (
                f"Perturbed starts found a better fit of {_model_names(analysis, missed.any(axis=0))}"
                f"{_in_voxels(missed.any(axis=1))}, by up to {np.nanmax(gain):.3g} in −2 ln L: "
                f"raise {STARTS}."
            )
