"""The verdicts on one model's parameters, in sentences."""

from collections.abc import Iterator, Sequence

from simval.study.quantities import the, together
from simval.study.recovery.findings.places import where
from simval.study.result import grouped
from simval.study.scoring import DIRECTION, Score
from simval.wording import listed, number, percent, shown, with_unit

# From the best verdict to the worst.
_VERDICTS = ("recovered", "undecided", "imprecise", "biased")


def worst_verdicts(scores: Sequence[Score]) -> dict[str, str]:
    """For each parameter, the worst verdict among its cases."""
    by_parameter = grouped((scored for scored in scores if scored.verdict), lambda scored: scored.parameter)
    return {
        name: max((s.verdict for s in cases), key=_VERDICTS.index) for name, cases in by_parameter.items()
    }


class Judgement:
    """One model's parameter over some conditions: its worst `verdict`, and the `cases` that have it."""

    def __init__(self, scores: Sequence[Score]) -> None:
        judged = [scored for scored in scores if scored.verdict]
        self.verdict = max((scored.verdict for scored in judged), key=_VERDICTS.index)
        self.cases = [scored for scored in judged if scored.verdict == self.verdict]
        self.of = len(judged)
        self.place = where((s.case for s in self.cases), (s.case for s in judged))
        self.subject = the(judged[0].label, judged[0].parameter)

    @property
    def is_mostly_bias(self) -> bool:
        return self.verdict == "biased" or all(
            abs(scored.bias) > scored.sd and scored.parameter != DIRECTION.name for scored in self.cases
        )

    def span(self, error: str, signed: bool = False) -> str:
        """The range of the bias or the RMSE: as a share of the truth, or in its unit where a truth is 0."""
        relative, unit = all(scored.truth for scored in self.cases), self.cases[0].unit
        sizes = [getattr(s, error) / abs(s.truth) if relative else getattr(s, error) for s in self.cases]
        ends = [end(sizes if signed else map(abs, sizes)) for end in (min, max)]
        if relative:
            return " to ".join(dict.fromkeys(percent(end, signed) for end in ends))
        texts = (("+" if signed and end > 0 else "") + number(shown(end, unit), 2) for end in ends)
        return with_unit(" to ".join(dict.fromkeys(texts)), unit)


def verdicts_in_words(scores: Sequence[Score], subject: str = "") -> str:
    """What one model gets right and wrong, or "" if no score has a truth. `subject` replaces its name.

    Such as "NODDI recovers the ODI, but overestimates the axon fraction by 12%."
    """
    by_parameter = grouped((scored for scored in scores if scored.verdict), lambda scored: scored.parameter)
    found = grouped(map(Judgement, by_parameter.values()), lambda judgement: judgement.verdict)
    if not found:
        return ""
    recovered, undecided, imprecise, biased = (found.get(verdict, []) for verdict in _VERDICTS)
    faults = [*_biases(biased)]
    if imprecise:
        faults.append(f"is imprecise in {listed(map(_with_errors, imprecise))}")
    merits = [f"recovers {together(each.subject for each in recovered)}"] if recovered else []
    model = subject or scores[0].case.model
    claims = ", but ".join([*merits, *([", and ".join(faults)] if faults else [])])
    sentences = [f"{model} {claims}."] if claims else []
    if missing := [scored for each in recovered for scored in each.cases if scored.is_overconfident]:
        worst = min(missing, key=lambda scored: scored.coverage)
        subjects = together(dict.fromkeys(the(scored.label, scored.parameter) for scored in missing))
        at_worst = " at worst" if len(missing) > 1 else ""
        place = where([worst.case], (scored.case for scored in scores)) if len(missing) == 1 else ""
        sentences.append(
            f"Its 95% intervals for {subjects} are overconfident: they hold the truth in "
            f"{percent(worst.coverage)} of fits{at_worst} {place}".rstrip()
            + "."
        )
    if undecided:
        doubts = listed(map(_with_errors, undecided), "or")
        unsure = "The study cannot tell whether it recovers" if claims else f"{model} may or may not recover"
        sentences.append(f"{unsure} {doubts}." if claims else f"{unsure} {doubts}: the study cannot tell.")
    return " ".join(sentences)


def _biases(biased: Sequence[Judgement]) -> Iterator[str]:
    def verb(judgement: Judgement) -> str:
        too_high = {scored.bias > 0 for scored in judgement.cases}
        return "misjudges" if len(too_high) > 1 else "overestimates" if True in too_high else "underestimates"

    for how, members in grouped(biased, verb).items():
        sizes = (
            f"{each.subject} by {each.span('bias', signed=how == 'misjudges')}{_asides(each)}"
            for each in members
        )
        yield f"{how} {listed(sizes)}"


def _asides(biased: Judgement) -> str:
    absent = "its true value is 0" if not any(scored.truth for scored in biased.cases) else ""
    asides = "; ".join(filter(None, [absent, _cause(biased.cases)]))
    return _placed(biased) + (f" ({asides})" if asides else "")


def _with_errors(judgement: Judgement) -> str:
    bias = f", mostly a bias of {judgement.span('bias', signed=True)}" if judgement.is_mostly_bias else ""
    return f"{judgement.subject}{_placed(judgement)} (RMSE {judgement.span('rmse')}{bias})"


def _placed(judgement: Judgement) -> str:
    return f" {judgement.place}" if judgement.place else ""


def _cause(scores: Sequence[Score]) -> str:
    if all(scored.is_moved_by_t2 and scored.t2_share > 0.5 for scored in scores):
        return "mostly through T2 weighting"
    if all(scored.truth and abs(scored.median - scored.truth) < abs(scored.bias) / 3 for scored in scores):
        return "through a minority of far-off fits"
    if all(abs(scored.noise_bias) > abs(scored.model_bias) for scored in scores):
        return "mostly through noise"
    return ""
