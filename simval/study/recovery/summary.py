"""What the conditions of a study add up to: the facts behind its findings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

import numpy as np

from simval.arrays import Bools, Floats, median
from simval.models.model import Model
from simval.selection.leading_values import leading_names
from simval.study.ground_truth.tissues import Control
from simval.study.quantities import Vocabulary
from simval.study.recovery.conditions import Condition
from simval.study.recovery.ranking_errors import (
    average,
    lead,
    over_conditions,
    redrawn_places,
    redrawn_scores,
)
from simval.study.recovery.ranking_scores import Ranking, target_in
from simval.study.result import grouped
from simval.study.scoring import DIRECTION, Case, Score

# The attributes of a score that split its error by cause.
CAUSES = {
    "model_bias": "noise-free bias",
    "noise_bias": "bias added by noise",
    "sd": "standard deviation from noise",
    "mc_error": "error of the simulation",
}
_MODELS_IN_THE_CONFUSION_MATRIX = 14


@dataclass(frozen=True, eq=False)
class ScoredCondition(Condition):
    scores: list[Score]
    ranking: Ranking

    @property
    def case(self) -> Case:
        return Case(**self.names)

    @cached_property
    def redrawn(self) -> tuple[Floats, Bools]:
        """[draw, repeat, model]: the criterion under each draw of the signal's error, and which model won."""
        return redrawn_scores(self), redrawn_places(self) == 1


@dataclass(frozen=True, eq=False)
class Sweep:
    """The conditions of one substrate entry on one protocol entry: every swept value at every SNR."""

    title: str
    conditions: list[ScoredCondition]

    @property
    def example(self) -> ScoredCondition:
        """The first point of the sweep, at the highest SNR."""
        first = (each for each in self.conditions if each.experiment is self.conditions[0].experiment)
        return max(first, key=lambda condition: condition.snr)

    @property
    def entries(self) -> tuple[str, str]:
        """The names of its substrate entry and its protocol entry."""
        return _entries(self.conditions[0])

    @property
    def winner(self) -> str:
        return self.by_wins[0]

    @cached_property
    def by_wins(self) -> list[str]:
        """The models, from the one that wins most often."""
        return sorted(best_first(self.conditions), key=lambda model: -win_rate(self.conditions, model))

    def leaders(self, cases: int) -> list[str]:
        """The winner, and those that it does not beat by more than chance, among so many sweeps."""
        names = [model.name for model in self.conditions[0].models]
        redrawn = [each.redrawn for each in self.conditions]

        def is_level(model: str) -> bool:
            first, second = names.index(self.winner), names.index(model)
            wins = over_conditions([lead(won[..., first], won[..., second]) for _, won in redrawn])
            # A share of wins stops at 1, where only the scores can show that the walk's error made it.
            gaps = [np.nan_to_num(scores[..., first] - scores[..., second]) for scores, _ in redrawn]
            gap = over_conditions(list(map(average, gaps)))
            return not wins.value > wins.error.reach(cases) or abs(gap.value) < gap.of_walk.reach(cases)

        return [self.winner, *takewhile(is_level, self.by_wins[1:])]

    def exceptions(self, cases: int) -> dict[str, list[ScoredCondition]]:
        """The conditions in which a model clearly beats the sweep's winner, by that model."""
        alone = [Sweep(condition.title, [condition]) for condition in self.conditions]
        lost = (each for each in alone if self.winner not in each.leaders(cases * len(alone)))
        return {
            model: [each.example for each in won]
            for model, won in grouped(lost, lambda each: each.winner).items()
        }


def sweeps_of(conditions: Sequence[ScoredCondition]) -> list[Sweep]:
    return [Sweep(" on ".join(names), members) for names, members in grouped(conditions, _entries).items()]


def _entries(condition: ScoredCondition) -> tuple[str, str]:
    return condition.experiment.tissue.entry_name, condition.experiment.scan.entry_name


def vocabulary_of(conditions: Sequence[ScoredCondition]) -> Vocabulary:
    """Of the models that were fitted, and of those that made a signal."""
    tissues = dict.fromkeys(condition.experiment.tissue for condition in conditions)
    controls = {tissue: tissue.source.model for tissue in tissues if isinstance(tissue.source, Control)}
    swept = {key for tissue in controls for key in tissue.coordinates}
    swept -= {key for tissue in tissues if tissue not in controls for key in tissue.coordinates}
    fitted = {model.name: model for condition in conditions for model in condition.models}
    return Vocabulary.of([*controls.values(), *fitted.values()], swept)


def leading_scores(
    conditions: Sequence[ScoredCondition], model: str, targets: Sequence[str], only_targets: bool = False
) -> list[Score]:
    """A model's scores on the study's targets, then on the values that it is known for, then on direction."""
    fitted = next(each for condition in conditions for each in condition.models if each.name == model)
    others = [
        name for name in leading_names(fitted) if not only_targets or fitted.quantities[name].truth == "t2"
    ]
    names = list(dict.fromkeys([*(target_in(fitted, target) for target in targets), *others, DIRECTION.name]))
    scores = [s for s in all_scores(conditions) if s.case.model == model and s.parameter in names]
    return sorted(scores, key=lambda scored: names.index(scored.parameter))


def all_scores(conditions: Iterable[ScoredCondition]) -> list[Score]:
    return [scored for condition in conditions for scored in condition.scores]


def repeats_of(conditions: Sequence[ScoredCondition]) -> int:
    """The noise repeats of each condition."""
    return sum(len(chunk.voxels) for chunk in conditions[0].repeats)


def scored_targets(conditions: Iterable[ScoredCondition]) -> list[str]:
    return list(dict.fromkeys(target for condition in conditions for target in condition.ranking.targets))


def users_models(conditions: Iterable[ScoredCondition]) -> list[Model]:
    return list(
        {model.name: model for each in conditions for model in each.models if model.function}.values()
    )


def best_first(conditions: Iterable[ScoredCondition]) -> list[str]:
    """The models of these conditions, by their mean rank."""
    rows = grouped((row for condition in conditions for row in condition.ranking.rows), lambda row: row.model)
    return sorted(rows, key=lambda model: float(np.mean([row.mean_rank for row in rows[model]])))


def win_rate(conditions: Iterable[ScoredCondition], model: str) -> float:
    return float(np.mean([condition.ranking.win_rate(model) for condition in conditions]))


def confusion_matrix(conditions: Sequence[ScoredCondition]) -> tuple[list[str], list[str], Floats]:
    """Tissues, the models chosen most, and [tissue, model] the share of its repeats that each model won."""
    tissues = grouped(conditions, lambda condition: condition.experiment.tissue.name)
    models = best_first(conditions)
    shares = np.array([[win_rate(members, model) for model in models] for members in tissues.values()])
    chosen = [i for i in np.argsort(-shares.sum(0), kind="stable") if shares[:, i].any()]
    chosen = chosen[:_MODELS_IN_THE_CONFUSION_MATRIX]
    return list(tissues), [models[index] for index in chosen], shares[:, chosen]


def error_budget(scores: Iterable[Score]) -> list[float]:
    """The median size of each of the `CAUSES` of error, as a share of the truth; none if every truth is 0."""
    judged = [scored for scored in scores if scored.verdict and scored.truth]
    return [median([abs(getattr(s, cause) / s.truth) for s in judged]) for cause in CAUSES] if judged else []
