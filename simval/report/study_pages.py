"""The report and the short summary of a study of any kind."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simval import __version__
from simval.report.approximations.page import approximations_page
from simval.report.comparison.page import comparison_page
from simval.report.page.document import Page, Section, Tone, verdict
from simval.report.page.style import house_style
from simval.report.recovery.page import recovery_page
from simval.report.regression.page import regression_page
from simval.report.reproduce import add_reproduction, run_command
from simval.report.validation.page import validation_page
from simval.study.checks.claims import Verdict
from simval.study.quantities import Vocabulary, measured, quantity_name
from simval.study.result import StudyResult
from simval.walk.step_bias import STEP_BIAS
from simval.wording import counted, listed

# The page of each of `study.kinds.KINDS`, which lie in a layer that knows nothing of reports.
PAGES: dict[str, Callable[[Any], Page]] = {
    "recovery": recovery_page,
    "approximations": approximations_page,
    "protocol-comparison": comparison_page,
    "regression": regression_page,
    "validation": validation_page,
}
_CLAIM_COLUMNS = ("Source", "Claim", "What this study finds", "Verdict")
_TONES: dict[str, Tone] = {
    "holds": "good",
    "is undecided": "unknown",
    "holds in part": "weak",
    "does not hold": "bad",
}


def study_page(result: StudyResult) -> Page:
    spec, verdicts = result.spec, result.verdicts
    page = PAGES[spec.kind](result)
    page.title, page.subtitle = spec.title or spec.name, spec.description
    page.findings, page.warnings = result.findings, result.warnings
    if verdicts:
        claims = Section("Claims put to the test")
        rows = [_claim_row(each, result.vocabulary) for each in verdicts]
        claims.table(_CLAIM_COLUMNS, ([*row[:-1], verdict(row[-1], tone=_TONES[row[-1]])] for row in rows))
        claims.fold("How a claim is judged").text(
            "A case agrees with a claim, or contradicts it, if its 95% interval does, after a correction for "
            "the number of cases. A trend must rise or fall between its ends, and a reversal between any two "
            "of its points contradicts it. A claim holds if at least half of the cases agree and none leans "
            "clearly the other way."
        )
        page.sections.insert(0, claims)
    if result.is_walked:
        page.section("What the errors leave out", folded=True).text(STEP_BIAS)
    add_reproduction(page.section("How to reproduce this", folded=True), result)
    return page


def _claim_row(judged: Verdict, words: Vocabulary) -> list[str]:
    claim = judged.claim
    unit = words.measure_unit(claim.measure["quantity"], claim.measure.get("parameter"))
    value, other = measured(judged.value, unit), measured(judged.other, unit)
    ours = f"The {words.measure_name(claim.measure)} "
    if along := claim.rises_with or claim.falls_with:
        ours += f"goes from {other} to {value} with rising {words.key_name(along)}"
    else:
        rival = claim.below if claim.above is None else claim.above
        ours += f"is {value}, against " + (
            f"{other} for {_other_side(rival, words)}"
            if isinstance(rival, dict)
            else f"a threshold of {other}"
        )
    if judged.cases == 1:
        reverses = judged.contradict and along and (judged.value > judged.other) == bool(claim.rises_with)
        ours += ", but it clearly goes the other way over a part of that range." if reverses else "."
    else:
        where = "; ".join(
            listed(words.describe([(key, x)]) for x in of) for key, of in judged.exceptions.items()
        )
        ours += f" (medians). The claim clearly holds in {judged.agree} of {judged.cases} cases"
        ours += f", and fails in {judged.contradict}" if judged.contradict else ""
        ours += f" ({where})." if where else "."
    if judged.doubtful:
        ours += (
            f" In {counted(judged.doubtful, 'case')} it may go the other way, though among so many "
            "comparisons that could be chance."
        )
    return [claim.source, claim.says, ours, judged.outcome]


def _other_side(labels: Mapping[str, Any], words: Vocabulary) -> str:
    """The labels in which the measure that a claim compares with differs."""
    choices = {key: value if isinstance(value, list) else [value] for key, value in labels.items()}
    return ", ".join(
        listed(
            (f"the {quantity_name(x)}" if key == "quantity" else words.describe([(key, x)]) for x in values),
            "or",
        )
        for key, values in choices.items()
    )


def write_summary(result: StudyResult, stem: Path) -> None:
    """Write the findings to STEM.md, and the key figure to STEM.png."""
    page = study_page(result)
    findings = "\n".join(f"- {_text(finding)}" for finding in page.findings)
    setting = [_text(block["text"]) for block in page.opening.blocks if block["kind"] == "text"]
    lines = [f"# {_text(page.title)}", _text(page.subtitle), *setting, findings]
    if claims := [_claim_row(each, result.vocabulary) for each in result.verdicts]:
        rows = [_CLAIM_COLUMNS, ["---"] * len(_CLAIM_COLUMNS), *claims]
        lines.append("\n".join(f"| {' | '.join(map(_text, row))} |" for row in rows))
    if figures := page.figures():
        key = next((block for block in figures if block["name"] == page.key_figure), figures[0])
        with house_style():
            key["figure"].savefig(f"{stem}.png", dpi=100, metadata={"Software": None})
        lines += [f"![The key figure](<{stem.name}.png>)", _text(key["caption"])]
    lines.append(f"Written by simval {__version__}. For the full report: `{run_command(result)}`")
    Path(f"{stem}.md").write_text("\n\n".join(filter(None, lines)) + "\n", encoding="utf-8")


def _text(text: str) -> str:
    """Text that Markdown shows as it is."""
    return re.sub(r"([\\`*<>\[\]|])", r"\\\1", " ".join(text.split()))
