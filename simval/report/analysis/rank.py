"""The report of `simval rank`."""

import numpy as np

from simval.arrays import median
from simval.io.signals.dataset import Dataset
from simval.report.analysis.estimates import add_estimates, add_signal_figure, axis_label
from simval.report.analysis.fit import add_closing_sections, add_maps, new_page
from simval.report.analysis.model_rows import model_rows
from simval.report.page.document import Page, Section
from simval.report.page.style import COLOURS
from simval.selection.analysis import Analysis
from simval.selection.averaging import support
from simval.selection.criteria import criterion_name
from simval.selection.dataset_analysis import FitResult
from simval.selection.findings import tissue_names

_MODELS_AVERAGED_SHOWN = 10


def rank_page(result: FitResult, dataset: Dataset) -> Page:
    analysis = result.analysis
    best, last = int(analysis.order[0]), int(analysis.order[-1])
    page = new_page(f"Models ranked on {dataset.name}", result, dataset)
    _add_ranking(page.section("Ranking"), result)
    add_maps(page, result, dataset, best)
    section = page.section("The best model")
    add_estimates(section, analysis, best)
    shown = [best, last, int(analysis.scores.winner[analysis.typical_voxel])]
    add_signal_figure(section, analysis, list(dict.fromkeys(shown)))
    _add_average(page.section("Averaged over models"), analysis)
    add_closing_sections(page, result, dataset)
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
        left.set_xlabel(f"{criterion} behind the best (−2 ln L; logarithmic past 10)")
        right.barh(places, 100 * (weight if single else result.wins)[order], color=COLOURS[2])
        right.set_xlabel("weight (%)" if single else "voxels won (%)")
    medians = "" if single else " Scores are medians over the voxels."
    section.figure("ranking", figure, f"The best model is at the top.{medians}")
    chi2 = np.stack([fit.chi2 for fit in analysis.fits], axis=1)
    by_voxel = {"chi2": chi2, "BIC": scores.bic, "AIC": scores.aic, "AICc": scores.aicc}
    columns: dict[str, np.ndarray] = {"parameters": np.array([model.n_params for model in analysis.models])}
    columns |= {name: median(values, axis=0) for name, values in by_voxel.items()}
    columns |= {f"{criterion} behind": behind, "weight": weight.round(4)}
    caption = "Lower scores are better."
    if not single:
        columns["voxels won (%)"] = 100 * result.wins
        caption += " Scores are medians, and weights are means, over the voxels."
    rows = [
        [place, analysis.names[index], *(column[index] for column in columns.values())]
        for place, index in enumerate(order, 1)
    ]
    section.table(["place", "model", *columns], rows, caption)


def _add_average(section: Section, analysis: Analysis) -> None:
    section.text(
        "Each value is averaged over the models that have it, by their weights, and its error includes their "
        "disagreement. A name may mean different things: f_iso is free water in one model and a dot in "
        "another."
    )
    average, rows = analysis.average, []
    for name, values in average.values.items():
        weight = support(name, analysis.estimates, analysis.scores.weight[analysis.scores.winner >= 0]).mean()
        model = next(model for model in analysis.models if name in model.quantities)
        if weight >= 0.01:
            rows.append([name, model.unit(name), median(values), median(average.se[name]), 100 * weight])
    medians = "" if analysis.single_voxel else " Values are medians, and weights means, over the voxels."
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
            for place, index in zip(places, analysis.order, strict=False):
                estimates = analysis.estimates[index]
                if name in estimates.values:
                    value = estimates.values[name][voxel]
                    low, high = estimates.low[name][voxel], estimates.high[name][voxel]
                    axes.plot(value, place, "o", color=COLOURS[0])
                    if high - low < 4 * abs(value):
                        axes.plot([low, high], [place, place], color=COLOURS[0])
            axes.set_xlabel(axis_label(best, name))
    which = "" if analysis.single_voxel else f" in voxel {analysis.voxels[voxel]}"
    caption = f"The leading models' estimates{which}, and their weighted average (vertical line). "
    caption += "Bars are 95% intervals, left out where far wider than the value."
    section.figure("model-average", figure, caption)
