"""The parts of a study's report that split errors by cause, and that weigh the three true radii."""

from collections.abc import Sequence

import numpy as np

from simval.models.truths import RADIUS_TRUTHS
from simval.report.page.document import Page, Section, share
from simval.report.page.style import COLOURS, literal, panels
from simval.report.recovery.parameters import parameters_to_draw
from simval.study.recovery.summary import CAUSES, ScoredCondition, error_budget
from simval.study.scoring import Score
from simval.wording import listed

_HATCHES = ("", "//", "..", "xx")
_RADIUS_MODELS_SHOWN = 4


def add_error_section(page: Page, scores: Sequence[Score]) -> None:
    budget = error_budget(scores)
    names = parameters_to_draw([scored for scored in scores if scored.parameter in budget])
    if not names:
        return
    section = page.section("Where the error comes from")
    section.text(
        "The model's own bias is that of its fit to the noise-free signal. Noise moves the mean further and "
        "spreads the estimates. The last bar is how much the noise-free fit would change with other walkers "
        "and packings, found from independent batches of them."
    )
    with panels(height=3.0) as (figure, (axis,)):
        for index, label in enumerate(CAUSES.values()):
            sizes = [100 * budget[name][index] for name in names]
            places = np.arange(len(names)) + 0.2 * (index - 1.5)
            axis.bar(places, sizes, 0.19, label=label, color=COLOURS[index], hatch=_HATCHES[index])
        axis.set_xticks(range(len(names)), map(literal, names))
        axis.set(yscale="symlog", ylabel="size (% of truth)")
        axis.yaxis.set_major_formatter("{x:g}")
        figure.legend(loc="outside lower center", ncols=4)
    models = listed(dict.fromkeys(scored.case.model for scored in scores))
    caption = f"Medians over all conditions, for {models}. recovery.csv has every value."
    section.figure("error-budget", figure, caption)
    rows = ([name, *map(share, sizes)] for name, sizes in budget.items())
    section.table(["parameter", *CAUSES.values()], rows)


def add_radius_table(section: Section, conditions: Sequence[ScoredCondition], held_to: str) -> None:
    rows = []
    for condition in conditions:
        substrate = condition.tissue_signals.substrate
        if substrate and substrate.truth.radius_sd:
            radii = [getattr(substrate.truth, f"radius_{kind}") for kind in RADIUS_TRUTHS]
            fitted = {s.case.model: s.mean for s in condition.scores if s.parameter == "radius"}
            best = [row.model for row in condition.ranking.rows if row.model in fitted]
            rows += [[condition.title, model, fitted[model], *radii] for model in best[:_RADIUS_MODELS_SHOWN]]
    if rows:
        section.table(
            ["case", "model", "fitted (µm)", *(f"{kind.replace('_', '-')} (µm)" for kind in RADIUS_TRUTHS)],
            rows,
            "Where axons differ in size, one fitted radius could stand for any of three true ones. "
            f"It is held to {RADIUS_TRUTHS[held_to]}.",
        )
