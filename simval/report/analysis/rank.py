"""The report of `simval rank`."""

from typing import Any

import numpy as np

from simval.arrays import median
from simval.io.signals.dataset import Dataset
from simval.models.model import Model
from simval.report.analysis.estimates import add_estimates, add_signal_figure
from simval.report.analysis.fit import add_closing_sections, add_maps, new_page
from simval.report.analysis.model_rows import model_rows
from simval.report.page.document import Page, Section, share
from simval.report.page.style import COLOURS, literal, scale_for_bars
from simval.selection.analysis import Analysis
from simval.selection.averaging import support
from simval.selection.criteria import criterion_name
from simval.selection.dataset_analysis import FitResult
from simval.selection.leading_values import leading_names, tissue_names
from simval.study.quantities import Vocabulary
from simval.wording import capitalised, number, shown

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
    behind, weight = analysis.median_behind, scores.weight[scores.winner >= 0].mean(axis=0)
    above = f"{capitalised(criterion)} above the " + ("best" if single else "voxel's best")
    with model_rows(analysis, 2, width_ratios=[3, 2]) as (figure, (left, right), places):
        lengths = np.where(np.isfinite(behind), behind, 0)[order]
        bars = left.barh(places, lengths, color=COLOURS[0])
        left.bar_label(bars, [number(each) for each in behind[order]], padding=3, fontsize=8)
        left.margins(x=0.15)
        left.set_xlabel(above + scale_for_bars(left.xaxis, lengths.max(), linear_up_to=10))
        right.barh(places, 100 * (weight if single else result.wins)[order], color=COLOURS[2])
        right.set_xlabel("Model weight (%)" if single else "Voxels where it is best (%)")
    ordering = (
        f"In each voxel, a model's {criterion} is compared with that of the voxel's own best model. Models "
        "are ordered by the median of that difference, which is above 0 even for the first unless it is the "
        "best in half of the voxels."
    )
    lead = "The best model is at the top." if single else ordering
    section.figure("ranking", figure, f"{lead} A lead of 10 is very strong evidence.")
    columns: dict[str, Any] = {"Free parameters": [model.n_params for model in analysis.models]}
    caption = "A weight is the support for a model, as a share of that for all."
    if single:
        columns["χ²"] = [fit.chi2[0] for fit in analysis.fits]
        columns |= {"BIC": scores.bic[0], "AIC": scores.aic[0], "AICc": scores.aicc[0], above: behind}
        columns["Weight"] = list(map(share, weight))
        caption = f"Lower scores are better. {caption}"
    else:
        # The scores themselves vary far more between voxels than between models, so their medians mislead.
        columns |= {f"{above} (median)": behind, "Mean weight": list(map(share, weight))}
        columns["Voxels where it is best"] = list(map(share, result.wins))
        caption = f"Models are ordered by their median {above}: lower is better. {caption}"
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


def _shared_names(models: list[Model]) -> list[str]:
    """The values of the tissue that at least two of them estimate, the first model's leading ones first."""
    names = dict.fromkeys(name for model in models for name in (*leading_names(model), *tissue_names(model)))
    estimated = [model.quantities.keys() - model.fixed.keys() for model in models]
    return [name for name in names if sum(name in each for each in estimated) > 1]


def _add_average_figure(section: Section, analysis: Analysis) -> None:
    voxel, average = analysis.typical_voxel, analysis.average
    models = [analysis.models[index] for index in analysis.order[:_MODELS_AVERAGED_SHOWN]]
    words = Vocabulary.of(models)
    names = [name for name in _shared_names(models) if name in average.values and words.unit(name) != "rad"][
        :3
    ]
    if not names:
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
            axes.set_xlabel(literal(words.heading(name)))
    which = "" if analysis.single_voxel else f" in voxel {analysis.voxels[voxel]}"
    caption = f"The leading models' estimates{which}, and their weighted average (vertical line). "
    caption += "Bars are 95% intervals, left out where far wider than the value."
    section.figure("model-average", figure, caption)
