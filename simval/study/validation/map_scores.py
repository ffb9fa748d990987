"""Scores a tool's maps of a phantom against its truth."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from simval.arrays import Floats
from simval.axes import angle_between
from simval.fitting.estimates import normal_interval
from simval.io.signals.phantom_file import PhantomLayout
from simval.models.registry import builtin_quantities
from simval.runtime.display import Brief, Reported
from simval.settings.phantom import SCALE
from simval.study.quantities import the
from simval.study.result import Row, grouped
from simval.study.scoring import DIRECTION, GROUNDS_COLUMNS, RECOVERY_COLUMNS, Case, Score, Tolerance, score
from simval.wording import amount, capitalised, counted, listed, percent

_RATIO_THAT_SUGGESTS_A_UNIT = 100


@dataclass(frozen=True, eq=False)
class ScoredMaps(Brief):
    """A score for each substrate and each map that has a truth there, and a finding for each such map."""

    scores: list[Score]
    findings: list[str]
    warnings: list[str]


class ScoredPhantom(Reported, list[Row]):
    """The rows of recovery.csv, with the `findings` and `warnings` on the `maps` that were scored."""

    def __init__(self, layout: PhantomLayout, maps: Mapping[str, Floats], scored: ScoredMaps) -> None:
        columns = (*RECOVERY_COLUMNS, "median", "n", "held_to", "verdict", *GROUNDS_COLUMNS)
        super().__init__(each.row(*columns) for each in scored.scores)
        self.layout, self.maps, self.scored = layout, maps, scored
        self.findings, self.warnings = scored.findings, scored.warnings


def score_maps(layout: PhantomLayout, maps: Mapping[str, Floats], tool: str) -> ScoredMaps:
    """NAME_se gives NAME's 95% interval. `direction` is scored as its angle from the true axis."""
    scores, truths, repeats, quantities = [], layout.truth_maps(), layout.shape[2], builtin_quantities()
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
            elif name in tissue.truth and name in quantities:
                truth, held_to = tissue.truth[name], tissue.held_to[name]
                interval = normal_interval(values, within.get(f"{name}_se", math.nan))
                scores.append(judge(quantities[name], values, truth, held_to, interval=interval))
    by_map = grouped(scores, lambda scored: scored.parameter)
    findings = [_finding(name, members) for name, members in by_map.items()]
    return ScoredMaps(scores, findings, list(_warnings(maps, truths)))


def _finding(name: str, scores: Sequence[Score]) -> str:
    known = [scored for scored in scores if scored.n]
    if not known:
        return f"{name} has no values to score."
    worst = max(known, key=lambda scored: abs(scored.bias))
    mean, truth = (amount(value, worst.unit) for value in (worst.mean, worst.truth))
    if name == DIRECTION.name:
        return f"The fibre direction is off by at most {mean} on average, in {worst.case.substrate}."
    verdicts = [scored.verdict for scored in known]
    counts = listed(f"{word} in {verdicts.count(word)}" for word in sorted(set(verdicts), reverse=True))
    missing = [scored.coverage for scored in known if scored.is_overconfident]
    doubt = (
        f" Its 95% intervals hold the truth in {percent(min(missing))} of voxels at worst." if missing else ""
    )
    return (
        f"{capitalised(the(worst.label, name))} is {counts} of {counted(len(scores), 'substrate')}. It is "
        f"furthest off in {worst.case.substrate}: {mean} against a true {truth}.{doubt}"
    )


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
