"""MCMC: marginal posteriors, the chains behind them, and the evidence."""

from textwrap import fill

import numpy as np

from simval.arrays import median
from simval.fitting.mcmc.posterior import Evidence, Posterior
from simval.report.analysis.estimates import bins, value_heading
from simval.report.analysis.model_rows import add_model_table, model_rows
from simval.report.page.document import Section
from simval.report.page.style import COLOURS, literal, panels
from simval.selection.analysis import Analysis
from simval.selection.leading_values import tissue_names
from simval.wording import shown

_PARAMETERS_DRAWN = 6


def add_posterior(section: Section, analysis: Analysis, posteriors: list[Posterior]) -> None:
    settings, voxel = analysis.settings, analysis.typical_voxel
    section.text(
        f"{settings.chains} chains start around the least-squares fit. Each discards {settings.burn_in:,} "
        f"steps, then keeps {settings.samples:,} samples, one every {settings.thin} steps. The prior is "
        "uniform over the values that the model allows, and over orientations. With an output folder, the "
        "bounds are recorded."
    )
    best = analysis.scores.winner[voxel]
    model, estimates = analysis.models[best], posteriors[best].estimates
    names = tissue_names(model)[:_PARAMETERS_DRAWN]
    with panels(len(names), 2, height=0.5 + 1.4 * len(names)) as (figure, all_axes):
        for left, right, name in zip(all_axes[::2], all_axes[1::2], names, strict=True):
            column, unit = model.names.index(name), model.unit(name)
            draws = shown(posteriors[best].draws[voxel, ..., column], unit)
            interval = (shown(end[name][voxel], unit) for end in (estimates.low, estimates.high))
            left.axvspan(*interval, color="#eeeeee")
            left.hist(draws.ravel(), bins(draws, 24), color=COLOURS[0])
            left.axvline(shown(analysis.fits[best].values[voxel, column], unit), color=COLOURS[1])
            left.set(xlabel=literal(value_heading(model, name)), ylabel="Samples")
            right.plot(np.linspace(1, settings.samples, draws.shape[1]), draws.T, lw=0.6)
            right.set(xlabel="Sample", ylabel=literal(fill(value_heading(model, name), 18)))
    which = "" if analysis.single_voxel else f" in voxel {analysis.voxels[voxel]}"
    section.figure(
        "posterior",
        figure,
        f"{model.name}{which}. Left: the posterior, its 95% interval (grey) and the least-squares value "
        "(line). Right: the chains, which should overlap and show no trend.",
    )
    columns = {
        "Highest R-hat − 1": np.stack([each.worst_r_hat - 1 for each in posteriors], axis=1).round(3),
        "Fewest effective samples": np.stack([each.least_ess for each in posteriors], axis=1).round(),
    }
    add_model_table(
        section,
        analysis,
        columns,
        "Convergence of each model's slowest parameter. Chains that agree have an R-hat near 1.",
    )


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
            axes.errorbar(
                against, places, xerr=2 * error, fmt="o", color=COLOURS[0], label="By bridge sampling"
            )
            axes.plot(from_bic, places, "s", mfc="none", color=COLOURS[1], label="Half the difference in BIC")
            axes.set_xscale("symlog", linthresh=10)
            axes.xaxis.set_major_formatter("{x:,.0f}")
            axes.set_xlabel("Log Bayes factor in favour of the best model (logarithmic past 10)")
            figure.legend(loc="outside upper center", ncols=2)
        caption = "Bayes factors with two standard errors, beside what BIC suggests."
        section.figure("bayes-factors", figure, caption)
    columns = {
        "Log evidence": evidence.log_evidence,
        "Standard error": evidence.se,
        "Log Bayes factor": evidence.log_bayes_factor,
    }
    add_model_table(section, analysis, columns, "Bayes factors are against the model of highest evidence.")
