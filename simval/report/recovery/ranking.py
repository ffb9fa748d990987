"""The sections of a study's report on its ranking, and on how accurate the best-ranked model is."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from simval.arrays import Floats
from simval.report.page.document import Page, share
from simval.report.page.style import COLOURS, GREY, literal, panel_grid, panels
from simval.report.recovery.parameters import condition_entries, varying
from simval.selection.criteria import criterion_name
from simval.study.quantities import with_units
from simval.study.recovery.findings.winners import criterion_of
from simval.study.recovery.ranking_scores import RankedModel
from simval.study.recovery.run import RecoveryResult
from simval.study.recovery.summary import ScoredCondition, confusion_matrix, scored_targets
from simval.wording import capitalised, percent

_MODELS_IN_THE_BARS = 12
_MOST_TISSUES_DRAWN = 40
_MOST_TABLE_ROWS = 1000


def add_ranking_section(page: Page, result: RecoveryResult, examples: Sequence[ScoredCondition]) -> None:
    criterion = criterion_of(examples)
    section = page.section(f"Which model {criterion} chooses")
    caption = (
        "How far each leading model scores above the best of a noise repeat, on average, and how often it is "
        "chosen. A lead of 10 is very strong evidence."
    )
    if any(row.model == each.ranking.matching for each in examples for row in _rows_drawn(each)):
        caption += " A star marks the model built most like the tissue."
    section.figure("ranking", _bars(examples), caption)
    tissues, models, shares = confusion_matrix(result.conditions)
    if 1 < len(tissues) <= _MOST_TISSUES_DRAWN and models:
        caption = "How often each model is chosen in each tissue, over all protocols and SNRs."
        section.figure("confusion", _confusion(tissues, models, shares), caption)
    keys, rows = varying([condition.names for condition in result.conditions]), []
    for condition in result.conditions:
        names = condition_entries(condition.names, keys)
        for row in condition.ranking.rows[: max(3, _MOST_TABLE_ROWS // len(result.conditions))]:
            ranking = [row.mean_rank, row.behind_best, share(row.win_rate), row.chi2_per_row]
            rows.append([*names, row.model, row.n_params, *ranking])
    columns = [*keys.values(), "Model", "Free parameters", "Mean rank", "Score above the best", "Chosen"]
    caption = (
        "The models of each condition, best first. A fit as good as the noise has a χ² per measurement near "
        "1, or less where the signal is at the noise floor."
    )
    section.fold("Every model's rank").table([*columns, "χ² per measurement"], rows, caption)


def _confusion(tissues: Sequence[str], models: Sequence[str], shares: Floats) -> Figure:
    height, width = 2.7 + 0.26 * len(tissues), min(9.0, 4.5 + 0.5 * len(models))
    with panels(height=height, width=width) as (figure, (axis,)):
        image = axis.imshow(shares, vmin=0, vmax=1, cmap="Blues", aspect="auto")
        axis.set_xticks(range(len(models)), map(literal, models), rotation=30, ha="right")
        axis.set_yticks(range(len(tissues)), [literal(with_units(tissue)) for tissue in tissues])
        axis.set(xlabel="Model chosen", ylabel="Tissue")
        for row, column in np.argwhere(shares):
            won = shares[row, column]
            colour = "white" if won > 0.55 else "black"
            axis.text(column, row, f"{won:.0%}", ha="center", va="center", color=colour, size=7)
        figure.colorbar(image, label="Share of noise repeats")
    return figure


def _rows_drawn(condition: ScoredCondition) -> list[RankedModel]:
    return [row for row in condition.ranking.rows[:_MODELS_IN_THE_BARS] if math.isfinite(row.behind_best)]


def _bars(conditions: Sequence[ScoredCondition]) -> Figure:
    shown = max(len(condition.ranking.rows[:_MODELS_IN_THE_BARS]) for condition in conditions)
    with panel_grid(len(conditions), 2, 1.0 + 0.2 * shown) as (figure, axes):
        for axis, condition in zip(axes, conditions, strict=True):
            ranking = condition.ranking
            rows = _rows_drawn(condition)
            bars = axis.barh(range(len(rows)), [row.behind_best for row in rows], color=COLOURS[0])
            wins = [f"chosen in {percent(row.win_rate)}" if row.win_rate else "" for row in rows]
            axis.bar_label(bars, wins, padding=3, fontsize=8)
            names = [f"★ {row.model}" if row.model == ranking.matching else row.model for row in rows]
            axis.set_yticks(range(len(rows)), map(literal, names), fontsize=8)
            axis.invert_yaxis()
            axis.margins(x=0.3)
            axis.set_title(literal(condition.title), loc="right", fontsize=8.5)
            axis.set_xlabel(f"{capitalised(criterion_of([condition]))} above the best model's")
    return figure


def add_accuracy_section(page: Page, result: RecoveryResult, examples: Sequence[ScoredCondition]) -> None:
    judged = [(each, accurate) for each in result.conditions if (accurate := each.ranking.most_accurate)]
    if not judged:
        return
    targets = result.vocabulary.the(*scored_targets(result.conditions))
    section = page.section("Is the best-ranked model the most accurate?", folded=True)
    section.text(
        f"A model's error is its RMSE as a share of the truth, averaged in square over {targets}. Models "
        "that lack one of those are left out. Spearman's ρ is 1 if a criterion orders the models by their "
        "accuracy, and 0 if it says nothing about it."
    )
    if drawn := [each for each in examples if each.ranking.most_accurate and len(each.ranking.rows) > 3]:
        section.figure("rank-and-error", _scatter(drawn), "Each point is a model; lower is more accurate.")
    keys, rows = varying([condition.names for condition in result.conditions]), []
    criteria = list(dict.fromkeys(name for condition, _ in judged for name in condition.ranking.correlations))
    for condition, accurate in judged:
        names, best = condition_entries(condition.names, keys), condition.ranking.rows[0]
        errors = [best.model, share(best.error), accurate.model, share(accurate.error)]
        rows.append([*names, *errors, *map(condition.ranking.correlations.get, criteria)])
    columns = [*keys.values(), "Best ranked", "Its error", "Most accurate", "Its error"]
    section.table(columns + [f"ρ for {criterion_name(criterion)}" for criterion in criteria], rows)


def _scatter(conditions: Sequence[ScoredCondition]) -> Figure:
    with panel_grid(len(conditions), 2, 3.0) as (figure, axes):
        for axis, condition in zip(axes, conditions, strict=True):
            rows = condition.ranking.rows
            axis.plot([r.mean_rank for r in rows], [100 * r.error for r in rows], "o", color=GREY, ms=3)
            marked = (("Best ranked", rows[0], "o"), ("Most accurate", condition.ranking.most_accurate, "s"))
            for colour, (role, row, marker) in zip(COLOURS, marked, strict=False):
                if row:
                    style = {"mfc": "none", "mec": colour, "ms": 9, "mew": 1.5}
                    label = literal(f"{role}: {row.model}")
                    axis.plot(row.mean_rank, 100 * row.error, marker, label=label, **style)
            axis.set(xlabel="Mean rank (1 is best)", ylabel="Error (% of the truth)")
            axis.set_title(literal(condition.title))
            axis.set_ylim(0, 1.3 * axis.get_ylim()[1])
            axis.legend(loc="upper left")
    return figure
