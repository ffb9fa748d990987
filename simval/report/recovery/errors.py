"""The parts of a study's report that split errors by cause, and that weigh the three true radii."""

from collections.abc import Mapping, Sequence
from textwrap import fill

import numpy as np

from simval.models.truths import RADIUS_TRUTHS
from simval.report.page.document import Page, Section, share
from simval.report.page.style import COLOURS, literal, panels, scale_for_bars
from simval.study.recovery.findings.sentences import simulation_error_in_words
from simval.study.recovery.summary import CAUSES, ScoredCondition, error_budget
from simval.study.scoring import Score
from simval.wording import capitalised, heading, listed

_HATCHES = ("", "//", "..", "xx")
_RADIUS_MODELS_SHOWN = 4


def add_error_section(page: Page, panels_of: Mapping[str, Sequence[Score]], every: Sequence[Score]) -> None:
    """`panels_of` holds the leading models' scores, by the plain name of what they estimate."""
    budget = {label: sizes for label, scores in panels_of.items() if (sizes := error_budget(scores))}
    if not budget:
        return
    section = page.section("Where the error comes from", folded=True)
    section.text(
        "The noise-free bias is the model's own: it remains however good the scan. Noise moves the mean "
        "further, and scatters the estimates. The error of the simulation is how much a noise-free fit would "
        f"change with other walkers and packings. {simulation_error_in_words(every)}"
    )
    with panels(height=3.0) as (figure, (axis,)):
        for index, cause in enumerate(CAUSES.values()):
            heights = [100 * sizes[index] for sizes in budget.values()]
            places = np.arange(len(budget)) + 0.2 * (index - 1.5)
            axis.bar(
                places, heights, 0.19, label=capitalised(cause), color=COLOURS[index], hatch=_HATCHES[index]
            )
        axis.set_xticks(range(len(budget)), [literal(fill(capitalised(label), 20)) for label in budget])
        scale = scale_for_bars(axis.yaxis, axis.dataLim.ymax, linear_up_to=3)
        axis.set_ylabel(fill(f"Size (% of the truth{scale})", 24))
        figure.legend(loc="outside lower center", ncols=4)
    models = listed(dict.fromkeys(scored.case.model for scores in panels_of.values() for scored in scores))
    section.figure(
        "error-budget", figure, f"Medians over all conditions, for {models}. The recovery table has each."
    )
    rows = ([capitalised(label), *map(share, sizes)] for label, sizes in budget.items())
    section.table(["Quantity", *map(capitalised, CAUSES.values())], rows)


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
        truths = (heading(f"true {kind.replace('_', '-')} radius", "µm") for kind in RADIUS_TRUTHS)
        section.fold("Which radius does a model estimate?").table(
            ["Condition", "Model", "Fitted radius (µm)", *truths],
            rows,
            "Where axons differ in size, one fitted radius could stand for any of three true ones. "
            f"It is judged against {RADIUS_TRUTHS[held_to]}.",
        )
