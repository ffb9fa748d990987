"""The sections of a study's report on its ranking, and on how accurate the best-ranked model is."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from simval.report.page.document import Page
from simval.report.page.style import COLOURS, GREY, listed, literal, panel_grid, panels, percent
from simval.report.recovery.parameters import share, varying
from simval.study.recovery.run import RecoveryResult, ScoredCell
from simval.study.recovery.summary import confusion_matrix

_MODELS_IN_THE_BARS = 12
_MOST_TISSUES_DRAWN = 40
_MOST_TABLE_ROWS = 1000


def criterion_name(criterion: str) -> str:
    return {"aicc": "AICc", "cv": "cross-validation", "bic": "BIC", "aic": "AIC"}.get(criterion, criterion)


def cell_title(scored: ScoredCell) -> str:
    names = scored.cell.names
    return f"{names['substrate']} on {names['protocol']}, SNR {names['snr']:g}"


def _columns(cells: Sequence[ScoredCell]) -> list[str]:
    return varying([own.cell.names for own in cells], ("substrate", "protocol", "snr"))


def add_ranking_section(page: Page, result: RecoveryResult, examples: Sequence[ScoredCell]) -> None:
    section = page.section("The ranking")
    section.figure(
        "ranking",
        _bars(examples),
        "How far each of the leading models lies behind the best of each repeat, on average, and the share "
        "of repeats that it wins. A star marks the model with the tissue's own parts.",
    )
    tissues, models, shares = confusion_matrix(result.cells)
    if 1 < len(tissues) <= _MOST_TISSUES_DRAWN and models:
        with panels(height=2.7 + 0.26 * len(tissues), width=min(9.0, 4.5 + 0.5 * len(models))) as (
            figure,
            (axis,),
        ):
            image = axis.imshow(shares, vmin=0, vmax=1, cmap="Blues", aspect="auto")
            axis.set_xticks(range(len(models)), map(literal, models), rotation=30, ha="right")
            axis.set_yticks(range(len(tissues)), map(literal, tissues))
            axis.set(xlabel="chosen model", ylabel="tissue")
            for row, line in enumerate(shares):
                for column, value in enumerate(line):
                    colour = "white" if value > 0.55 else "black"
                    axis.text(
                        column,
                        row,
                        f"{value:.0%}" * bool(value),
                        ha="center",
                        va="center",
                        color=colour,
                        size=7,
                    )
            figure.colorbar(image, label="share of repeats won")
        section.figure("confusion", figure, "Tissue against chosen model, over all protocols and SNRs.")
    keys = _columns(result.cells)
    rows = [
        [
            *(own.cell.names[key] for key in keys),
            *(row[key] for key in ("model", "n_params", "mean_rank", "behind_best")),
            share(row["win_rate"]),
            row["chi2_per_row"],
        ]
        for own in result.cells
        for row in own.ranking.rows[: max(3, _MOST_TABLE_ROWS // len(result.cells))]
    ]
    columns = [*keys, "model", "parameters", "mean rank", "score behind the best", "wins", "χ² per row"]
    section.table(
        columns,
        rows,
        "The models of each cell, best first. A fit as good as the noise has χ² near 1, or less where the "
        "signal is at the noise floor.",
    )


def _bars(cells: Sequence[ScoredCell]) -> Figure:
    shown = max(len(own.ranking.rows[:_MODELS_IN_THE_BARS]) for own in cells)
    with panel_grid(len(cells), 2, 1.0 + 0.2 * shown) as (figure, axes):
        for axis, scored in zip(axes, cells, strict=True):
            rows = [r for r in scored.ranking.rows[:_MODELS_IN_THE_BARS] if math.isfinite(r["behind_best"])]
            bars = axis.barh(range(len(rows)), [row["behind_best"] for row in rows], color=COLOURS[0])
            wins = [f"wins {percent(row['win_rate'])}" if row["win_rate"] else "" for row in rows]
            axis.bar_label(bars, wins, padding=3, fontsize=8)
            names = [
                literal(("★ " if row["model"] == scored.ranking.matching else "") + row["model"])
                for row in rows
            ]
            axis.set_yticks(range(len(rows)), names, fontsize=8)
            axis.invert_yaxis()
            axis.margins(x=0.25)
            axis.set_title(literal(cell_title(scored)), loc="right", fontsize=8.5)
            axis.set_xlabel(
                f"{criterion_name(scored.cell.pairing.settings.criterion)} behind the best (no unit)"
            )
    return figure


def add_accuracy_section(page: Page, result: RecoveryResult, examples: Sequence[ScoredCell]) -> None:
    cells = [(own, own.ranking.most_accurate) for own in result.cells if own.ranking.most_accurate]
    if not cells:
        return
    section = page.section("Is the best-ranked model the most accurate?")
    section.text(
        f"A model's error here is RMSE / truth, as a root mean square over {listed(result.spec.targets)}; a "
        "model that lacks one of them has none. ρ is Spearman's correlation over models between a criterion "
        "and that error: 1 if the criterion orders the models by their accuracy, and 0 if it says nothing "
        "about it."
    )
    if drawn := [own for own in examples if own.ranking.most_accurate and len(own.ranking.rows) > 3]:
        section.figure("rank-and-error", _scatter(drawn), "Each point is a model; lower is more accurate.")
    keys = _columns(result.cells)
    criteria = list(dict.fromkeys(name for own, _ in cells for name in own.ranking.correlations))
    section.table(
        [
            *keys,
            "best ranked",
            "its error",
            "most accurate",
            "its error",
            *(f"ρ, {criterion_name(c)}" for c in criteria),
        ],
        (
            [
                *(own.cell.names[key] for key in keys),
                own.ranking.rows[0]["model"],
                share(own.ranking.rows[0]["error"]),
                accurate["model"],
                share(accurate["error"]),
                *(own.ranking.correlations.get(name) for name in criteria),
            ]
            for own, accurate in cells
        ),
    )


def _scatter(cells: Sequence[ScoredCell]) -> Figure:
    with panel_grid(len(cells), 2, 3.0) as (figure, axes):
        for axis, scored in zip(axes, cells, strict=True):
            rows = scored.ranking.rows
            axis.plot([r["mean_rank"] for r in rows], [100 * r["error"] for r in rows], "o", color=GREY, ms=3)
            marked = (("best ranked", rows[0], "o"), ("most accurate", scored.ranking.most_accurate, "s"))
            for colour, (role, row, marker) in zip(COLOURS, marked, strict=False):
                if row:
                    style = {"mfc": "none", "mec": colour, "ms": 9, "mew": 1.5}
                    label = literal(f"{role}: {row['model']}")
                    axis.plot(row["mean_rank"], 100 * row["error"], marker, label=label, **style)
            axis.set(
                xlabel="mean rank (1 is best)", ylabel="error (% of truth)", title=literal(cell_title(scored))
            )
            axis.set_ylim(0, 1.3 * axis.get_ylim()[1])
            axis.legend(loc="upper left")
    return figure
