"""The section that sets recovered parameters against their truth."""

import math
from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from simval.report.page.document import Page, Section, share
from simval.report.page.style import GREY, literal, panel_grid, series
from simval.study.quantities import axis_label
from simval.study.result import Row, grouped
from simval.study.scoring import LEAST_SCALE, Score
from simval.wording import counted, listed, percent

_MOST_PANELS = 6
_MOST_TABLE_ROWS = 1500
_FIRST_SHOWN = ("f_intra", "radius", "d_par", "kappa", "f_iso", "d_perp", "radius_effective", "t2")


def add_recovery_section(page: Page, scores: Sequence[Score], drawn: Sequence[Score] = ()) -> Section:
    """The table has all the `scores`, and the figure those in `drawn`, by default all."""
    section = page.section("Recovered against true parameters")
    judged = [scored for scored in scores if scored.verdict]
    if not judged:
        section.text("No fitted parameter has a truth in these substrates.")
        _add_table(section, scores)
        return section
    if shown := [scored for scored in drawn or judged if scored.verdict]:
        caption = "Each point is a mean estimate, and its bar one standard deviation. Dashes mark the truth."
        if keys := listed(varying([scored.case._asdict() for scored in shown])).replace("snr", "SNR"):
            caption += f" A model has a point for each {keys}, in the table's order."
        section.figure("recovery", _figure(shown), caption)
    bias, rmse, cases = judged[0].tolerance
    widened = ", widened so that it holds in all the cases at once," if cases > 1 else ""
    section.text(
        f"A verdict sets a 95% interval{widened} against a tolerance: {percent(bias)} of the truth for the "
        f"bias and {percent(rmse)} for the RMSE. For a fraction below {LEAST_SCALE} and a truth of 0, those "
        f"are shares of {LEAST_SCALE}. A value is biased, or else imprecise, if the interval lies beyond the "
        "tolerance, and recovered if both lie within. Otherwise it is undecided: use more repeats or "
        "walkers. Coverage is how often a fit's own 95% interval held the truth."
    )
    _add_table(section, [scored for scored in scores if scored.verdict or scored.is_of_tissue])
    meanings = grouped((s for s in judged if s.held_to), lambda scored: (scored.parameter, scored.held_to))
    rows = [[*meaning, _models_of(members)] for meaning, members in sorted(meanings.items())]
    if rows:
        section.table(["parameter", "held to", "in"], rows, "The truth that each parameter is held to.")
    return section


def _models_of(scores: Sequence[Score]) -> str:
    names = list(dict.fromkeys(scored.case.model for scored in scores))
    return listed(names if len(names) <= 3 else [*names[:2], counted(len(names) - 2, "other")])


def verdict_text(scored: Score) -> str:
    """The verdict, which never stands without its remark."""
    word = scored.verdict or ("no truth" if scored.n else "no fit")
    return f"{word} ({scored.remark})" if scored.remark else word


def varying(rows: Sequence[Row]) -> list[str]:
    """Those of the columns that name a condition in which the rows differ."""
    return [key for key in ("substrate", "protocol", "snr") if len({row[key] for row in rows}) > 1]


def _add_table(section: Section, scores: Sequence[Score]) -> None:
    keys = varying([scored.case._asdict() for scored in scores])
    weighted = ["weighted_truth"] if any(math.isfinite(scored.weighted_truth) for scored in scores) else []
    columns = [*keys, "model", "parameter", "unit", "truth", *weighted, "mean", "bias"]
    caption = "Every fitted parameter, and each derived value that has a truth. ± is the bias's 95% interval."
    if weighted:
        caption += " The weighted truth counts each pool by the signal that its T2 leaves at the echo time."
    if len(scores) > _MOST_TABLE_ROWS:
        caption += f" These are the first {_MOST_TABLE_ROWS:,}; recovery.csv has all."
    rows = []
    for scored in scores[:_MOST_TABLE_ROWS]:
        relative_bias = share(scored.bias / scored.truth if scored.truth else math.nan, signed=True)
        errors = [
            scored.bias_high - scored.bias,
            relative_bias,
            scored.sd,
            scored.rmse,
            share(scored.coverage),
        ]
        rows.append([*scored.row(*columns).values(), *errors, verdict_text(scored)])
    columns = [column.replace("_", " ") for column in columns]
    section.table([*columns, "±", "bias / truth", "sd", "RMSE", "coverage", "verdict"], rows, caption)


def parameters_to_draw(scores: Sequence[Score]) -> list[str]:
    """The usual ones first, then other fitted ones; or, if there are none of either, whatever there is."""
    names = [scored.parameter for scored in scores]
    preferred = [name for name in _FIRST_SHOWN if name in names]
    preferred += [scored.parameter for scored in scores if scored.is_of_tissue]
    return list(dict.fromkeys(preferred or names))[:_MOST_PANELS]


def _figure(scores: Sequence[Score]) -> Figure:
    names, models = parameters_to_draw(scores), list(dict.fromkeys(scored.case.model for scored in scores))
    with panel_grid(len(names)) as (figure, axes):
        handles: dict[str, Any] = {}
        for axis, name in zip(axes, names, strict=True):
            handles |= _draw_panel(axis, [scored for scored in scores if scored.parameter == name], models)
        legend = {literal(model): handles[model] for model in models if model in handles}
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3)
    return figure


def _draw_panel(axis: Any, scores: Sequence[Score], models: Sequence[str]) -> dict[str, Any]:
    """One parameter against its truth or, if that hardly varies, model by model. Returns legend handles."""
    label = literal(axis_label(scores[0].parameter, scores[0].unit))
    truths = {scored.truth for scored in scores}
    ends = [min(truths), max(truths)]
    against_truth = max(truths) - min(truths) > 0.1 * abs(max(truths))
    if against_truth:
        axis.plot(ends, ends, "--", color=GREY, linewidth=1)
        axis.set(xlabel=f"true {label}", ylabel=f"fitted {label}")
    else:
        for truth in truths:
            axis.axhline(truth, linestyle="--", color=GREY, linewidth=1)
        axis.set(xticks=[], xlim=(-0.6, len(models) - 0.4), xlabel="models", ylabel=f"fitted {label}")
    handles = {}
    for model, members in grouped(scores, lambda scored: scored.case.model).items():
        index, count = models.index(model), len(members)
        side_by_side = [index + 0.6 * ((k + 0.5) / count - 0.5) for k in range(count)]
        x = [scored.truth for scored in members] if against_truth else side_by_side
        means, spreads = [scored.mean for scored in members], [scored.sd for scored in members]
        handles[model] = axis.errorbar(x, means, spreads, linestyle="", elinewidth=0.9, **series(index))
    return handles
