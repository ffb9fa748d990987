"""Scores a tool's maps of a phantom against its truth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from simval.arrays import Floats
from simval.axes import angle_between
from simval.fitting.estimates import normal_interval
from simval.io.signals.phantom_file import PhantomLayout
from simval.models.model import Model
from simval.models.registry import builtin_quantities
from simval.models.truths import PROPERTIES, labels_of, truth_label
from simval.runtime.display import Brief, Reported
from simval.settings.phantom import SCALE
from simval.study.quantities import the, with_units
from simval.study.recovery.findings.verdict_words import Judgement, verdicts_in_words, worst_verdicts
from simval.study.result import Row, grouped
from simval.study.scoring import DIRECTION, GROUNDS_COLUMNS, RECOVERY_COLUMNS, Case, Score, Tolerance, score
from simval.wording import amount

_RATIO_THAT_SUGGESTS_A_UNIT = 100


@dataclass(frozen=True, eq=False)
class ScoredMaps(Brief):
    """A score for each substrate and each map that has a truth there, unless the `model` has `held` it."""

    scores: list[Score]
    findings: list[str]
    warnings: list[str]
    model: Model | None = None
    held: dict[str, float] = field(default_factory=dict)


class ScoredPhantom(Reported, list[Row]):
    """The rows of recovery.csv, with the `findings` and `warnings` on the `maps` that were scored."""

    def __init__(self, layout: PhantomLayout, maps: Mapping[str, Floats], scored: ScoredMaps) -> None:
        columns = (*RECOVERY_COLUMNS, "median", "n", "held_to", "verdict", *GROUNDS_COLUMNS)
        super().__init__(each.row(*columns) for each in scored.scores)
        self.layout, self.maps, self.scored = layout, maps, scored
        self.findings, self.warnings = scored.findings, scored.warnings


def score_maps(
    layout: PhantomLayout, maps: Mapping[str, Floats], tool: str, model: Model | None = None
) -> ScoredMaps:
    """NAME_se gives NAME's 95% interval. `direction` is scored as its angle from the true axis."""
    scores, truths, repeats, quantities = [], layout.truth_maps(), layout.shape[2], builtin_quantities()
    labels = {name: truth_label(name) for name in PROPERTIES} | (labels_of(model) if model else {})
    held = {name: value for name, value in _held_values(model, maps) if name in truths}
    for index, tissue in enumerate(layout.tissues):
        voxels = slice(index * repeats, (index + 1) * repeats)
        case = Case(tissue.name, layout.protocol, layout.snr, tool)
        judge = partial(score, case=case, tolerance=Tolerance(cases=len(layout.tissues)))
        within = {name: values[voxels] for name, values in maps.items()}
        for name, values in within.items():
            if name == DIRECTION.name and tissue.axes:
                # Tools write a zero vector where they made no fit.
                angles = np.where(values.any(axis=1), angle_between(values, truths[name][voxels]), np.nan)
                scores.append(judge(DIRECTION, angles, 0.0, "the axons' mean axis"))
            elif name in tissue.truth and name in quantities and name not in held:
                truth, held_to = tissue.truth[name], tissue.held_to[name]
                interval = normal_interval(values, within.get(f"{name}_se", math.nan))
                label = labels.get(name, "")
                scores.append(judge(quantities[name], values, truth, held_to, interval=interval, label=label))
    return ScoredMaps(scores, list(_findings(scores)), list(_warnings(maps, truths)), model, held)


def _held_values(model: Model | None, maps: Mapping[str, Floats]) -> Iterator[tuple[str, float]]:
    """A fit gives each parameter a standard error, but for those that it holds."""
    for name in model.declared_names if model else ():
        if name in maps and f"{name}_se" not in maps:
            values = np.unique(maps[name][np.isfinite(maps[name])])
            if len(values) == 1:
                yield name, float(values[0])


def _findings(scores: Sequence[Score]) -> Iterator[str]:
    """A finding for each map that is not recovered everywhere, and then one for those that are."""
    verdicts = worst_verdicts(scores)
    for name, members in grouped(scores, lambda scored: scored.parameter).items():
        if name not in verdicts:
            yield f"The map of {the(members[0].label, name)} has no values to score."
        elif verdicts[name] != "recovered":
            yield verdicts_in_words(members) + _furthest([scored for scored in members if scored.n])
    if recovered := [scored for scored in scores if verdicts.get(scored.parameter) == "recovered"]:
        yield verdicts_in_words(recovered)


def _furthest(scores: Sequence[Score]) -> str:
    """The worst case, as far as the verdict has not given its place and its size."""
    cases = Judgement(scores).cases
    worst = max(cases, key=lambda scored: abs(scored.bias))
    values = f"{amount(worst.mean, worst.unit)} for a true {amount(worst.truth, worst.unit)}"
    if len(cases) > 1:
        return (
            f" It is furthest off in {with_units(worst.case.substrate)}{f': {values}' * bool(worst.truth)}."
        )
    return f" There it gives {values}." if worst.truth and len(scores) > 1 else ""


def _warnings(maps: Mapping[str, Floats], truths: Mapping[str, Floats]) -> Iterator[str]:
    for name in (name for name in maps if name in truths):
        values, truth = maps[name], truths[name]
        if missing := int((~np.isfinite(values)).reshape(len(values), -1).any(axis=1).sum()):
            yield f"{name} has no value in {missing:,} of {len(values):,} voxels, which are not scored."
        usable = np.isfinite(values) & (values > 0) & (truth > 0)
        if name != DIRECTION.name and usable.any():
            ratio = float(np.median(values[usable] / truth[usable]))
            if max(ratio, 1 / ratio) > _RATIO_THAT_SUGGESTS_A_UNIT:
                yield (
                    f"{name} is typically {ratio:.2g} times its truth. If it is not in µm, ms or µm²/ms, "
                    f"convert it with {SCALE}."
                )
