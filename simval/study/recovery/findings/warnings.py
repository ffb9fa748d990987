"""What may spoil a recovery study's findings."""

from collections.abc import Iterator, Sequence

import numpy as np

from simval.study.ground_truth.tissue_signals import TissueSignals
from simval.study.recovery.spec import RecoverySpec
from simval.study.recovery.summary import ScoredCondition, all_scores, users_models
from simval.wording import listed


def warnings(
    tissues: Sequence[TissueSignals], conditions: Sequence[ScoredCondition], spec: RecoverySpec
) -> Iterator[str]:
    yield from (warning for tissue in tissues for warning in tissue.warnings)
    places = np.concatenate([chunk.scores.rank.ravel() for each in conditions for chunk in each.repeats])
    if failed := int((places == 0).sum()):
        yield f"{failed:,} of {len(places):,} fits failed and are left out; fits.csv gives each one's status."
    if others := sorted({each.experiment.settings.noise for each in conditions} - {"rician"}):
        yield (
            f"The noise is Rician, but fits take it to be {' or '.join(others)}. Near the noise floor that "
            "biases them, and a compartment that is not there can win by making up the difference."
        )
    yield from _on_missing_truths(conditions, spec)


def _on_missing_truths(conditions: Sequence[ScoredCondition], spec: RecoverySpec) -> Iterator[str]:
    scores = all_scores(conditions)
    judged = {(scored.case.model, scored.parameter) for scored in scores if scored.verdict}
    for model in users_models(conditions):
        angles = {name for axis in model.angles for name in axis.names}
        unjudged = [
            p
            for p in model.parameters
            if (model.name, p.name) not in judged and p.kind != "signal" and p.name not in angles
        ]
        if undeclared := [p.name for p in unjudged if not p.truth]:
            yield (
                f"{model.name} declares no truth for {listed(undeclared)}, so only the mean and spread are "
                "reported. To score a parameter, give it truth=NAME, with a name that 'simval list' shows."
            )
        if absent := [f"{p.name} ({p.truth})" for p in unjudged if p.truth]:
            yield f"No tissue of this study has the truth that {model.name} declares for {listed(absent)}."
    if "targets" in spec.model_fields_set and not any(each.ranking.most_accurate for each in conditions):
        yield f"No model has a truth for all the targets ({listed(spec.targets)}), so none has an accuracy."
