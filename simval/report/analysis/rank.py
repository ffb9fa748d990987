"""The report of `simval rank`."""

from collections.abc import Mapping

import numpy as np

from simval.arrays import median
from simval.fitting.propagator import Propagator
from simval.io.signals.dataset import Dataset
from simval.report.analysis.estimates import add_estimates, add_signal_figure, axis_label, tissue_names
from simval.report.analysis.fit import (
    add_closing_sections,
    add_maps,
    coverage_findings,
    model_findings,
    subtitle,
)
from simval.report.analysis.methods import method_findings
from simval.report.analysis.model_rows import CRITERIA, model_rows
from simval.report.page.document import Page, Section
from simval.report.page.style import COLOURS, number, percent
from simval.selection.analysis import Analysis
from simval.selection.averaging import support
from simval.selection.dataset_analysis import DatasetAnalysis
from simval.selection.noise_level import NoiseLevel

_MODELS_AVERAGED_SHOWN = 10
# Differences in a score on the scale of −2 ln L, and how Kass and Raftery (1995) grade them.
_GRADES = (
    (10, "very strong evidence"),
    (6, "strong evidence"),
    (2, "some evidence"),
    (0, "too little to tell them apart"),
)


def rank_page(
    survey: DatasetAnalysis, dataset: Dataset, noise: NoiseLevel, propagators: Mapping[str, Propagator]
) -> Page:
    analysis = survey.analysis
    best, last = int(analysis.order[0]), int(analysis.order[-1])
    page = Page(f"Models ranked on {dataset.name}", subtitle(dataset))
    page.findings += [*_ranking_findings(survey), *model_findings(analysis, best)]
    page.findings += [*coverage_findings(survey), *method_findings(analysis)]
    _add_ranking(page.section("Ranking"), survey)
    add_maps(page, survey, dataset, best)
    section = page.section("The best model")
    add_estimates(section, analysis, best)
    shown = [best, last, int(analysis.scores.winner[analysis.typical_voxel])]
    add_signal_figure(section, analysis, list(dict.fromkeys(shown)))
    _add_average(page.section("Averaged over models"), analysis)
    add_closing_sections(page, survey, dataset, noise, propagators)
    return page


def _wins(survey: DatasetAnalysis) -> np.ndarray:
    winners = survey.winner[survey.winner >= 0]
    return np.bincount(winners, minlength=len(survey.analysis.fits)) / len(winners)


def _ranking_findings(survey: DatasetAnalysis) -> list[str]:
    analysis = survey.analysis
    if len(analysis.fits) < 2:
        return []
    names, criterion = analysis.names, CRITERIA[analysis.settings.criterion]
    best, second, last = analysis.order[[0, 1, -1]]
    behind = median(analysis.scores.behind, axis=0)
    if len(survey.winner) == 1:
        grade = next((words for least, words in _GRADES if behind[second] >= least), "it has no score")
        findings = [
            f"{names[best]} ranks first of {len(names)} models by {criterion}, with "
            f"{percent(analysis.scores.weight[0, best])} of "
            f"the weight. {names[second]} is {number(behind[second])} behind: {grade}."
        ]
    else:
        wins = _wins(survey)
        rival = max((index for index in analysis.order if index != best), key=lambda index: wins[index])
        findings = [
            f"{names[best]} is the best of {len(names)} models by {criterion} overall, and ranks first "
            f"in {percent(wins[best])} of the voxels."
            + (f" {names[rival]} does so in {percent(wins[rival])}." if wins[rival] else "")
        ]
    if len(names) > 2 and np.isfinite(behind[last]):
        where = "" if len(survey.winner) == 1 else " in the median voxel"
        findings.append(f"{names[last]} ranks last, {number(behind[last])} behind the best{where}.")
    return findings


def _add_ranking(section: Section, survey: DatasetAnalysis) -> None:
    analysis, single = survey.analysis, len(survey.winner) == 1
    scores, order, criterion = analysis.scores, analysis.order, CRITERIA[analysis.settings.criterion]
    behind = median(analysis.scores.behind, axis=0)
    weight = scores.weight[scores.winner >= 0].mean(axis=0)
    with model_rows(analysis, 2, width_ratios=[3, 2]) as (figure, (left, right), places):
        left.barh(places, np.where(np.isfinite(behind), behind, 0)[order], color=COLOURS[0])
        left.set_xscale("symlog", linthresh=10)
        left.xaxis.set_major_formatter("{x:,.0f}")
        left.set_xlabel(f"{criterion} behind the best (−2 ln L; logarithmic past 10)")
        right.barh(places, 100 * (weight if single else _wins(survey))[order], color=COLOURS[2])
        right.set_xlabel("weight (%)" if single else "voxels won (%)")
    section.figure(
        "ranking",
        figure,
        "The best model is at the top." + ("" if single else " Scores are medians over the voxels."),
    )
    chi2 = np.stack([fit.chi2 for fit in analysis.fits], axis=1)
    columns: dict[str, np.ndarray] = {"parameters": np.array([model.n_params for model in analysis.models])}
    columns |= {
        name: median(values, axis=0)
        for name, values in (("chi2", chi2), ("BIC", scores.bic), ("AIC", scores.aic), ("AICc", scores.aicc))
    }
    columns |= {f"{criterion} behind": behind, "weight": weight.round(4)}
    if not single:
        columns["voxels won (%)"] = 100 * _wins(survey)
    section.table(
        ["place", "model", *columns],
        [
            [place, analysis.names[i], *(column[i] for column in columns.values())]
            for place, i in enumerate(order, 1)
        ],
        "Lower scores are better."
        + ("" if single else " Scores are medians, and weights are means, over the voxels."),
    )


def _add_average(section: Section, analysis: Analysis) -> None:
    section.text(
        "Each value is averaged over the models that have it, by their weights, and its error includes their "
        "disagreement. A name may mean different things: f_iso is free water in one model and a dot in "
        "another."
    )
    average, rows = analysis.average, []
    for name, values in average.values.items():
        weight = support(name, analysis.estimates, analysis.scores.weight[analysis.scores.winner >= 0]).mean()
        model = next(
            m for m, each in zip(analysis.models, analysis.estimates, strict=True) if name in each.values
        )
        if weight >= 0.01:
            rows.append([name, model.unit(name), median(values), median(average.se[name]), 100 * weight])
    medians = " Values are medians, and weights means, over the voxels." if len(analysis.voxels) > 1 else ""
    columns = ["parameter", "unit", "average", "standard error", "weight of its models (%)"]
    section.table(columns, rows, f"Values whose models hold under 1% of the weight are left out.{medians}")
    _add_average_figure(section, analysis)


def _add_average_figure(section: Section, analysis: Analysis) -> None:
    voxel, average = analysis.typical_voxel, analysis.average
    best = analysis.models[analysis.order[0]]
    names = [name for name in tissue_names(best) if name in average.values][:3]
    if not names or len(analysis.fits) < 2:
        return
    with model_rows(analysis, len(names), _MODELS_AVERAGED_SHOWN) as (figure, all_axes, places):
        for axes, name in zip(all_axes, names, strict=True):
            axes.axvline(average.values[name][voxel], color=COLOURS[1])
            having = [
                (place, analysis.estimates[i]) for place, i in zip(places, analysis.order, strict=False)
            ]
            for place, estimates in having:
                if name in estimates.values:
                    value, low, high = (
                        each[name][voxel] for each in (estimates.values, estimates.low, estimates.high)
                    )
                    axes.plot(value, place, "o", color=COLOURS[0])
                    if high - low < 4 * abs(value):
                        axes.plot([low, high], [place, place], color=COLOURS[0])
            axes.set_xlabel(axis_label(best, name))
    which = f" in voxel {analysis.voxels[voxel]}" if len(analysis.voxels) > 1 else ""
    caption = f"The leading models' estimates{which}, and their weighted average (vertical line). "
    section.figure(
        "model-average", figure, f"{caption}Bars are 95% intervals, left out where far wider than the value."
    )
