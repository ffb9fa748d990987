"""The figure of estimates beside their truth, with a panel for each quantity."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from simval.report.page.style import GREY, literal, panel_grid, series
from simval.study.recovery.findings.places import where
from simval.study.result import grouped
from simval.study.scoring import DIRECTION, Score
from simval.wording import capitalised, heading, shown

_MOST_CONDITIONS_IN_A_LEGEND = 4
_TRUTH_LINE: Any = {"linestyle": "--", "color": GREY, "linewidth": 1}


def estimates_figure(panels: Mapping[str, Sequence[Score]]) -> Figure:
    """`panels` holds the scores of each quantity, by its plain name."""
    every = [scored for scores in panels.values() for scored in scores]
    models = list(dict.fromkeys(scored.case.model for scored in every))
    conditions = list(dict.fromkeys(scored.case._replace(model="") for scored in every))
    is_keyed = 1 < len(conditions) <= _MOST_CONDITIONS_IN_A_LEGEND
    columns = 2 if len(panels) == 4 else 3
    height = 1.0 + len(models) * min(0.2 + 0.06 * len(conditions), 0.6)
    if len(models) == 1 and any(map(_truth_varies, panels.values())):
        height = 2.5
    handles: dict[int, Any] = {}
    with panel_grid(len(panels), columns, height) as (figure, all_axes):
        for place, (axes, (label, scores)) in enumerate(zip(all_axes, panels.items(), strict=True)):
            unit = scores[0].unit
            truths = [shown(scored.truth, unit) for scored in scores]
            varies = _truth_varies(scores)
            against_truth = varies and len(models) == 1
            for model, members in grouped(scores, lambda scored: scored.case.model).items():
                for scored in members:
                    index = conditions.index(scored.case._replace(model=""))
                    style = {"linestyle": "", "elinewidth": 0.9, **series(index if is_keyed else 0)}
                    truth, mean, sd = (shown(of, unit) for of in (scored.truth, scored.mean, scored.sd))
                    row = models.index(model) + 0.7 * ((index + 0.5) / len(conditions) - 0.5)
                    if against_truth:
                        handles[index] = axes.errorbar(truth, mean, sd, **style)
                    else:
                        handles[index] = axes.errorbar(mean - truth * varies, row, xerr=sd, **style)
            if against_truth:
                ends = [min(truths), max(truths)]
                axes.plot(ends, ends, **_TRUTH_LINE)
                axes.set(xlabel="Truth", ylabel=literal(models[0]), title=literal(heading(label, unit)))
                continue
            axes.axvline(0 if varies else sum(truths) / len(truths), **_TRUTH_LINE)
            is_error = varies or scores[0].parameter == DIRECTION.name
            axes.set_xlabel(literal(heading(f"error in {label}" if is_error else label, unit)), wrap=True)
            axes.locator_params(axis="x", nbins=4)
            _name_rows(axes, models, named=place % columns == 0 or len(models) == 1)
        if is_keyed:
            names = [literal(capitalised(where([conditions[index]], conditions))) for index in handles]
            figure.legend(handles.values(), names, loc="outside upper center", ncols=2)
    return figure


def _truth_varies(scores: Sequence[Score]) -> bool:
    truths = [scored.truth for scored in scores]
    return max(truths) - min(truths) > 0.02 * abs(max(truths))


def _name_rows(axes: Any, models: Sequence[str], named: bool) -> None:
    axes.set_yticks(range(len(models)), [literal(model) if named else "" for model in models], fontsize=8)
    axes.set_ylim(len(models) - 0.5, -0.5)
    if len(models) == 1:
        axes.tick_params(axis="y", labelrotation=90, length=0)
        axes.get_yticklabels()[0].set_verticalalignment("center")
    for row in range(0, len(models) * (len(models) > 1), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#f3f5f7", zorder=0)
