"""The grid that opens a recovery study: models against quantities, with a verdict in each cell."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from simval.models.compartments.intra.cylinder import RADIUS
from simval.models.model import Model
from simval.models.truths import truth_label
from simval.report.page.document import Section, TableEntry, share, verdict
from simval.study.recovery.findings.places import where_in_study, where_swept
from simval.study.recovery.findings.verdict_words import Judgement
from simval.study.recovery.findings.winners import criterion_of
from simval.study.recovery.run import RecoveryResult
from simval.study.recovery.summary import (
    ScoredCondition,
    Sweep,
    all_scores,
    leading_scores,
    sweeps_of,
    win_rate,
)
from simval.study.result import grouped
from simval.study.scoring import DIRECTION, LEAST_SCALE, Score
from simval.wording import amount, capitalised

_MOST_COLUMNS = 6
_MODELS_THAT_CHOOSE_COLUMNS = 8
_OVERCONFIDENT = "†"


class Columns:
    """Sorts scores by what they estimate, whatever each model calls that."""

    def __init__(self, radius_truth: str) -> None:
        self._same_truths = {f"radius_{radius_truth}": RADIUS.truth, "f_dot": "f_cells"}

    def truth_of(self, scored: Score) -> str:
        return self._same_truths.get(scored.truth_name, scored.truth_name or scored.parameter)

    def title(self, truth: str) -> str:
        return DIRECTION.label if truth == DIRECTION.name else truth_label(truth)

    def chosen(
        self, conditions: Sequence[ScoredCondition], models: Sequence[str], targets: Sequence[str]
    ) -> list[str]:
        """Those of the first model, and then those that most of the others share."""
        by_model = [
            self._of_model(conditions, name, targets) for name in models[:_MODELS_THAT_CHOOSE_COLUMNS]
        ]
        shared = Counter(truth for truths in by_model for truth in truths)
        return list(dict.fromkeys([*by_model[0], *(truth for truth, _ in shared.most_common())]))

    def _of_model(
        self, conditions: Sequence[ScoredCondition], name: str, targets: Sequence[str]
    ) -> list[str]:
        """The radius stands for the parameters of a distribution of radii, unless those are targets."""
        model = next(each for condition in conditions for each in condition.models if each.name == name)
        of_radii = {limit.shape, limit.scale} - set(targets) if (limit := model.size_limit) else set()
        scores = (scored for scored in leading_scores(conditions, name, targets) if scored.verdict)
        return list(
            dict.fromkeys(RADIUS.truth if s.parameter in of_radii else self.truth_of(s) for s in scores)
        )


def add_grids(section: Section, result: RecoveryResult) -> None:
    """One for each sweep, of which all but the first are folded."""
    sweeps, spec = sweeps_of(result.conditions), result.spec
    key = key_to_verdicts(spec.bias_tolerance, spec.rmse_tolerance)
    part = section
    for index, sweep in enumerate(sweeps):
        if index == 1:
            part = section.fold("The same for the other tissues and protocols")
        if place := where_swept(sweep, sweeps):
            part.heading(capitalised(place))
        _add_grid(part, sweep, Columns(spec.radius_truth), spec.targets, "" if index else key)


def _add_grid(section: Section, sweep: Sweep, columns: Columns, targets: Sequence[str], key: str) -> None:
    """A row for each model, a user's own first; or, if there is one model, for each condition."""
    models, conditions = {model.name: model for model in sweep.conditions[0].models}, sweep.conditions
    order = sorted(sweep.by_wins, key=lambda name: not models[name].function)
    wanted = columns.chosen(conditions, order, targets)
    truths = wanted[:_MOST_COLUMNS]
    if not truths:
        return
    titles = [capitalised(columns.title(truth)) for truth in truths]

    def cells(model: Model, scores: Sequence[Score]) -> list[Any]:
        by_truth = grouped(scores, columns.truth_of)
        return [_cell(model, truth, by_truth.get(truth, [])) for truth in truths]

    notes = [key, *(["Other quantities are under 'Every estimate'."] if wanted != truths else [])]
    if len(order) == 1:
        model = models[order[0]]
        names = (capitalised(where_in_study([each], conditions)) or model.name for each in conditions)
        rows = [[name, *cells(model, each.scores)] for name, each in zip(names, conditions, strict=True)]
        first = [model.name if len(rows) > 1 else "Model"]
    else:
        scores = grouped(all_scores(conditions), lambda scored: scored.case.model)
        wins = {name: share(win_rate(conditions, name)) for name in order}
        rows = [[name, wins[name], *cells(models[name], scores.get(name, []))] for name in order]
        first = ["Model", f"Chosen by {criterion_of(conditions)}"]
        if order != sweep.by_wins:
            notes.append("Your own model comes first, wherever it ranks.")
        if len(conditions) > 1:
            notes.append(
                f"A cell shows the worst of {len(conditions)} conditions; (1/2) means that one of two has "
                "that verdict."
            )
    add_verdict_grid(section, [*first, *titles], rows, " ".join(notes).strip())


def key_to_verdicts(bias: float, rmse: float) -> str:
    return (
        f"Recovered: the bias is within {100 * bias:g}% of the truth and the RMSE within {100 * rmse:g}%. "
        f"For a fraction under {LEAST_SCALE}, the limits are {bias * LEAST_SCALE:g} and "
        f"{rmse * LEAST_SCALE:g}. Undecided: the study cannot tell. Signed numbers are biases."
    )


def add_verdict_grid(
    section: Section, columns: Sequence[str], rows: Sequence[Sequence[Any]], key: str
) -> None:
    """A grid of `verdict_cell`s."""
    if any(isinstance(cell, TableEntry) and _OVERCONFIDENT in cell.text for row in rows for cell in row):
        key += f" {_OVERCONFIDENT} The fits' own 95% intervals miss the truth too often."
    section.grid(columns, rows, key)


def _cell(model: Model, truth: str, scores: Sequence[Score]) -> TableEntry | None:
    held = (p for p in model.declared if p.truth == truth and p.fixed is not None)
    return verdict_cell(scores) or next((held_cell(p.fixed or 0, p.unit) for p in held), None)


def held_cell(value: float, unit: str) -> TableEntry:
    return TableEntry(f"held at {amount(value, unit)}")


def verdict_cell(scores: Sequence[Score]) -> TableEntry | None:
    """The worst verdict among the scores of one estimate, and its largest error."""
    if not any(scored.verdict for scored in scores):
        return TableEntry("no truth" if any(scored.n for scored in scores) else "no fit") if scores else None
    judged = Judgement(scores)
    error = "bias" if judged.is_mostly_bias else "rmse"
    worst = Judgement(
        [max(judged.cases, key=lambda scored: abs(getattr(scored, error)) / scored.bias_allowed)]
    )
    size = worst.span(error, signed=True) if judged.is_mostly_bias else f"RMSE {worst.span(error)}"
    count = f" ({len(judged.cases)}/{judged.of})" if len(judged.cases) < judged.of else ""
    entry = verdict(judged.verdict, size + count)
    if judged.verdict == "recovered" and any(scored.is_overconfident for scored in judged.cases):
        return replace(entry, text=entry.text + _OVERCONFIDENT)
    return entry
