"""The parts of a study's report that split errors by cause, and that weigh the three true radii."""

from collections.abc import Sequence

import numpy as np

from simval.report.page.document import Page, Section
from simval.report.page.style import COLOURS, listed, literal, panels
from simval.report.recovery.parameters import parameters_to_draw, share
from simval.report.recovery.ranking import cell_title
from simval.study.ground_truth.true_values import RADIUS_TRUTHS
from simval.study.recovery.run import ScoredCell
from simval.study.recovery.summary import error_budget, radius_candidates
from simval.study.result import Row

_CAUSES = {
    "model_bias": "the model's own bias",
    "noise_bias": "bias added by noise",
    "sd": "spread from noise",
    "mc_error": "Monte Carlo error",
}
_RADIUS_MODELS_SHOWN = 4


def add_error_section(page: Page, rows: Sequence[Row]) -> None:
    budget = error_budget(rows)
    names = parameters_to_draw([row for row in rows if row["parameter"] in budget])
    if not names:
        return
    section = page.section("Where the error comes from")
    section.text(
        "The model's own bias is that of its fit to the noise-free signal. Noise moves the mean further and "
        "spreads the estimates. The Monte Carlo error is how much the noise-free fit would change with other "
        "walkers, found from independent batches of them."
    )
    with panels(height=3.0) as (figure, (axis,)):
        for index, (cause, label) in enumerate(_CAUSES.items()):
            sizes = [100 * budget[name][cause] for name in names]
            places = np.arange(len(names)) + 0.2 * (index - 1.5)
            axis.bar(
                places, sizes, 0.19, label=label, color=COLOURS[index], hatch=("", "//", "..", "xx")[index]
            )
        axis.set_xticks(range(len(names)), map(literal, names))
        axis.set(yscale="symlog", ylabel="size (% of truth)")
        axis.yaxis.set_major_formatter("{x:g}")
        figure.legend(loc="outside lower center", ncols=4)
    models = listed(dict.fromkeys(row["model"] for row in rows))
    section.figure(
        "error-budget", figure, f"Medians over all cells, for {models}. recovery.csv has every value."
    )
    section.table(
        ["parameter", *_CAUSES.values()],
        ([name, *map(share, causes.values())] for name, causes in budget.items()),
    )


def add_radius_table(section: Section, cells: Sequence[ScoredCell], held_to: str) -> None:
    rows = []
    for scored in cells:
        fitted = {row["model"]: row["mean"] for row in scored.recovery if row["parameter"] == "radius"}
        best = [row["model"] for row in scored.ranking.rows if row["model"] in fitted][:_RADIUS_MODELS_SHOWN]
        if radii := radius_candidates(scored):
            rows += [[cell_title(scored), model, fitted[model], *radii.values()] for model in best]
    if rows:
        section.table(
            ["case", "model", "fitted (µm)", *(f"{kind.replace('_', '-')} (µm)" for kind in RADIUS_TRUTHS)],
            rows,
            "Where axons differ in size, one fitted radius could stand for any of three true ones. "
            f"It is held to {RADIUS_TRUTHS[held_to]}.",
        )
