"""The report and the short summary of a study of any kind."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from simval import __version__
from simval.report.approximations.page import approximations_page
from simval.report.comparison.page import comparison_page
from simval.report.page.document import Page, Section
from simval.report.page.style import house_style
from simval.report.recovery.page import recovery_page
from simval.report.regression.page import regression_page
from simval.report.reproduce import add_reproduction, run_command
from simval.report.validation.page import validation_page
from simval.study.checks.claims import Verdict
from simval.study.quantities import Units, measure_unit, quantity_name
from simval.study.result import StudyResult
from simval.walk.step_bias import STEP_BIAS
from simval.wording import listed, number

# The page of each of `study.kinds.KINDS`, which lie in a layer that knows nothing of reports.
PAGES: dict[str, Callable[[Any], Page]] = {
    "recovery": recovery_page,
    "approximations": approximations_page,
    "protocol-comparison": comparison_page,
    "regression": regression_page,
    "validation": validation_page,
}
_CLAIM_COLUMNS = ("source", "claim", "our result", "verdict")


def study_page(result: StudyResult) -> Page:
    spec, verdicts = result.spec, result.verdicts
    page = PAGES[spec.kind](result)
    page.title, page.subtitle = spec.title or spec.name, spec.description
    page.findings, page.warnings = result.findings, result.warnings
    if verdicts:
        claims = Section("Claims against our results")
        claims.table(_CLAIM_COLUMNS, (_claim_row(verdict, result.units) for verdict in verdicts))
        claims.text(
            "A case agrees with a claim, or contradicts it, if its 95% interval does, after a correction for "
            "the number of cases. A trend must rise or fall between its ends, and a reversal between any two "
            "of its points contradicts it. A claim holds if at least half of the cases agree and none leans "
            "clearly the other way."
        )
        page.sections.insert(0, claims)
    if result.is_walked:
        page.section("What the errors leave out").text(STEP_BIAS)
    add_reproduction(page.section("How to reproduce this", folded=True), result)
    return page


def _claim_row(verdict: Verdict, units: Units) -> list[str]:
    claim = verdict.claim
    quantity = str(claim.measure["quantity"])
    unit = measure_unit(quantity, str(claim.measure.get("parameter", "")), units)
    value, other = number(verdict.value), number(verdict.other)
    along = claim.rises_with or claim.falls_with
    comparison = f"from {other} to {value} as {along} rises" if along else f"{value} against {other}"
    where = "; ".join(f"{key} {listed(map(number, values))}" for key, values in verdict.exceptions.items())
    name = quantity_name(quantity) + (f" ({unit})" if unit else "")
    cases = f"{verdict.agree} of {verdict.cases} agree, {verdict.contradict} against"
    ours = f"Median {name}: {comparison}. Cases: {cases}" + (f" ({where})." if where else ".")
    if verdict.doubtful:
        ours += (
            f" In {verdict.doubtful} a reversal is significant on its own, but not among all the comparisons."
        )
    return [claim.source, claim.says, ours, verdict.outcome]


def write_summary(result: StudyResult, stem: Path) -> None:
    """Write the findings to STEM.md, and the key figure to STEM.png."""
    page = study_page(result)
    findings = "\n".join(f"- {_text(finding)}" for finding in page.findings)
    lines = [f"# {_text(page.title)}", _text(page.subtitle), findings]
    if claims := [_claim_row(verdict, result.units) for verdict in result.verdicts]:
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
