"""The report of `simval rank`."""

from typing import Any

import numpy as np

from simval.arrays import median
from simval.io.signals.dataset import Dataset
from simval.report.analysis.estimates import add_estimates, add_signal_figure, value_heading
from simval.report.analysis.fit import add_closing_sections, add_maps, new_page
from simval.report.analysis.model_rows import model_rows
from simval.report.page.document import Page, Section, share
from simval.report.page.style import COLOURS, literal
from simval.selection.analysis import Analysis
from simval.selection.averaging import support
from simval.selection.criteria import criterion_name
from simval.selection.dataset_analysis import FitResult
from simval.selection.leading_values import leading_names
from simval.study.quantities import Vocabulary
from simval.wording import capitalised, shown

_MODELS_AVERAGED_SHOWN = 10


def rank_page(result: FitResult, dataset: Dataset) -> Page:
    analysis = result.analysis
    best, last = int(analysis.order[0]), int(analysis.order[-1])
    page = new_page(f"Models ranked on {dataset.name}", result, dataset)
    _add_ranking(page.section("Ranking"), result)
    add_maps(page, result, dataset, best)
    section = page.section(f"The best model: {analysis.names[best]}")
    add_estimates(section, analysis, best)
    drawn = list(dict.fromkeys([best, last, int(analysis.scores.winner[analysis.typical_voxel])]))
    add_signal_figure(page.section("How well the best and the worst models fit"), analysis, drawn)
    _add_average(page.section("Estimates averaged over models", folded=True), analysis)
    add_closing_sections(page, result, dataset)
    page.key_figure = "ranking"
    return page


def _add_ranking(section: Section, result: FitResult) -> None:
    analysis, single = result.analysis, len(result.winner) == 1
    scores, order, criterion = analysis.scores, analysis.order, criterion_name(analysis.settings.criterion)
    behind = median(analysis.scores.behind, axis=0)
    weight = scores.weight[scores.winner >= 0].mean(axis=0)
    with model_rows(analysis, 2, width_ratios=[3, 2]) as (figure, (left, right), places):
        left.barh(places, np.where(np.isfinite(behind), behind, 0)[order], color=COLOURS[0])
        left.set_xscale("symlog", linthresh=10)
        left.xaxis.set_major_formatter("{x:,.0f}")
        left.set_xlabel(f"{capitalised(criterion)} above the best model's (logarithmic past 10)")
        right.barh(places, 100 * (weight if single else result.wins)[order], color=COLOURS[2])
        right.set_xlabel("Model weight (%)" if single else "Voxels where it is best (%)")
    medians = "" if single else " Scores are medians over the voxels."
    section.figure(
        "ranking", figure, f"The best model is at the top. A lead of 10 is very strong evidence.{medians}"
    )
    chi2 = np.stack([fit.chi2 for fit in analysis.fits], axis=1)
    by_voxel = {"χ²": chi2, "BIC": scores.bic, "AIC": scores.aic, "AICc": scores.aicc}
    columns: dict[str, Any] = {"Free parameters": [model.n_params for model in analysis.models]}
    columns |= {name: median(values, axis=0) for name, values in by_voxel.items()}
    columns |= {f"{capitalised(criterion)} above the best": behind, "Weight": list(map(share, weight))}
    caption = "Lower scores are better. A weight is the support for a model, as a share of that for all."
    if not single:
        columns["Voxels where it is best"] = list(map(share, result.wins))
        caption += " Scores are medians, and weights are means, over the voxels."
    rows = [
        [place, analysis.names[index], *(column[index] for column in columns.values())]
        for place, index in enumerate(order, 1)
    ]
    section.fold("Every model's scores").table(["Rank", "Model", *columns], rows, caption)


def _add_average(section: Section, analysis: Analysis) -> None:
    section.text(
        "Each value is averaged over the models that have it, by their weights, and its error includes their "
        "disagreement. The isotropic fraction may be free water in one model and a dot in another."
    )
    average, words, rows = analysis.average, Vocabulary.of(analysis.models), []
    for name, values in average.values.items():
        weight = support(name, analysis.estimates, analysis.scores.weight[analysis.scores.winner >= 0]).mean()
        if weight >= 0.01:
            numbers = (shown(median(of), words.unit(name)) for of in (values, average.se[name]))
            rows.append([words.heading(name), name, *numbers, share(weight)])
    medians = "" if analysis.single_voxel else " Values are medians, and weights means, over the voxels."
    columns = [
        "Quantity",
        "Name in the files",
        "Average",
        "Standard error",
        "Weight of the models that have it",
    ]
    section.table(columns, rows, f"Values whose models hold under 1% of the weight are left out.{medians}")
    _add_average_figure(section, analysis)


def _add_average_figure(section: Section, analysis: Analysis) -> None:
    voxel, average = analysis.typical_voxel, analysis.average
    best = analysis.models[analysis.order[0]]
    names = [name for name in leading_names(best) if name in average.values and best.unit(name) != "rad"][:3]
    if not names or len(analysis.fits) < 2:
        return
    with model_rows(analysis, len(names), _MODELS_AVERAGED_SHOWN) as (figure, all_axes, places):
        for axes, name in zip(all_axes, names, strict=True):
            axes.axvline(average.values[name][voxel], color=COLOURS[1])
            for place, index in zip(places, analysis.order, strict=False):
                estimates = analysis.estimates[index]
                if name in estimates.values:
                    value = estimates.values[name][voxel]
                    low, high = estimates.low[name][voxel], estimates.high[name][voxel]
                    axes.plot(value, place, "o", color=COLOURS[0])
                    if high - low < 4 * abs(value):
                        axes.plot([low, high], [place, place], color=COLOURS[0])
            axes.set_xlabel(literal(value_heading(best, name)))
    which = "" if analysis.single_voxel else f" in voxel {analysis.voxels[voxel]}"
    caption = f"The leading models' estimates{which}, and their weighted average (vertical line). "
    caption += "Bars are 95% intervals, left out where far wider than the value."
    section.figure("model-average", figure, caption)
