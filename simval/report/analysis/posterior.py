"""MCMC: marginal posteriors, the chains behind them, and the evidence."""

import numpy as np

from simval.arrays import median
from simval.fitting.mcmc.posterior import Evidence, Posterior
from simval.report.analysis.estimates import axis_label, bins
from simval.report.analysis.model_rows import add_model_table, model_rows
from simval.report.page.document import Section
from simval.report.page.style import COLOURS, panels
from simval.selection.analysis import Analysis
from simval.selection.findings import tissue_names

_PARAMETERS_DRAWN = 6


def add_posterior(section: Section, analysis: Analysis, posteriors: list[Posterior]) -> None:
    settings, voxel = analysis.settings, analysis.typical_voxel
    section.text(
        f"{settings.chains} chains start around the least-squares fit. Each drops {settings.burn_in:,} "
        f"moves, then keeps {settings.samples:,} samples, one every {settings.thin} moves. The prior is "
        "uniform over the values that the bounds and orderings allow, and over orientations; results.json "
        "lists the bounds."
    )
    best = analysis.scores.winner[voxel]
    model, estimates = analysis.models[best], posteriors[best].estimates
    names = tissue_names(model)[:_PARAMETERS_DRAWN]
    with panels(len(names), 2, height=0.5 + 1.4 * len(names)) as (figure, all_axes):
        for left, right, name in zip(all_axes[::2], all_axes[1::2], names, strict=True):
            column = model.names.index(name)
            draws = posteriors[best].draws[voxel, ..., column]
            left.axvspan(estimates.low[name][voxel], estimates.high[name][voxel], color="#eeeeee")
            left.hist(draws.ravel(), bins(draws, 24), color=COLOURS[0])
            left.axvline(analysis.fits[best].values[voxel, column], color=COLOURS[1])
            left.set(xlabel=axis_label(model, name), ylabel="samples")
            right.plot(np.linspace(1, settings.samples, draws.shape[1]), draws.T, lw=0.6)
            right.set(xlabel="sample", ylabel=axis_label(model, name).replace(" (", "\n("))
    which = "" if analysis.single_voxel else f" in voxel {analysis.voxels[voxel]}"
    section.figure(
        "posterior",
        figure,
        f"{model.name}{which}. Left: the posterior, its 95% interval (grey) and the least-squares value "
        "(line). Right: the chains, which should overlap and show no trend.",
    )
    columns = {
        "highest R-hat, less 1": np.stack([each.worst_r_hat - 1 for each in posteriors], axis=1).round(3),
        "fewest effective samples": np.stack([each.least_ess for each in posteriors], axis=1).round(),
    }
    add_model_table(section, analysis, columns, "Convergence, over each model's parameters.")


def add_evidence(section: Section, analysis: Analysis, evidence: Evidence) -> None:
    section.text(
        "The evidence is the likelihood averaged over the prior, found by bridge sampling. It depends on "
        "the bounds: doubling the range of a well-determined parameter halves it. Its error is that of the "
        "sampling alone, and leaves out any mode that the chains did not visit."
    )
    if len(analysis.fits) > 1:
        bic = analysis.scores.bic
        from_bic = median(bic - np.fmin.reduce(bic, axis=1, keepdims=True), axis=0)[analysis.order] / 2
        with model_rows(analysis, 1) as (figure, [axes], places):
            against = median(-evidence.log_bayes_factor, axis=0)[analysis.order]
            error = median(evidence.se, axis=0)[analysis.order]
            axes.errorbar(against, places, xerr=2 * error, fmt="o", color=COLOURS[0], label="bridge sampling")
            axes.plot(from_bic, places, "s", mfc="none", color=COLOURS[1], label="half the difference in BIC")
            axes.set_xscale("symlog", linthresh=10)
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.set_xlabel("ln Bayes factor of the best model over this one (logarithmic past 10)")
            figure.legend(loc="outside upper center", ncols=2)
        caption = "Bayes factors with two standard errors, beside what BIC suggests."
        section.figure("bayes-factors", figure, caption)
    columns = {
        "ln evidence": evidence.log_evidence,
        "its error": evidence.se,
        "ln Bayes factor": evidence.log_bayes_factor,
    }
    add_model_table(section, analysis, columns, "Bayes factors are against the model of highest evidence.")
