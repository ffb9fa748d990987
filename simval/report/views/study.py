"""A study of any kind, and a check of one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from simval.report.views.summary import Summary
from simval.report.views.view import Table, View
from simval.study.checks.baseline import CheckResult
from simval.study.checks.claims import refuse_untested
from simval.study.result import StudyResult
from simval.wording import counted, listed

if TYPE_CHECKING:
    from simval.report.page.document import Page

# The table that answers each kind of study's question. Otherwise it is the first.
_MAIN_TABLES = {"recovery": "recovery"}


def where_the_rest_is(tables: Mapping[str, object]) -> str:
    names = listed(map(repr, tables), "or")
    return f".plot() draws it, .report(path) writes its page, and .to_pandas(name) gives {names}."


class StudyView(View[StudyResult]):
    def summary(self) -> Summary:
        result = self.subject
        title = f"Study: {result.spec.title or result.spec.name}"
        return Summary(title, result.findings, result.warnings, more=where_the_rest_is(self.tables()))

    def tables(self) -> dict[str, Table]:
        result = self.subject
        main = _MAIN_TABLES.get(result.spec.kind)
        tables = sorted(result.tables.items(), key=lambda entry: entry[0] != main)
        measures = (each.selector | {"value": each.value, "error": each.error} for each in result.measures)
        return {**dict(tables), "measures": measures}

    def page(self) -> Page:
        from simval.report.study_pages import study_page

        refuse_untested(self.subject.verdicts, None)
        return study_page(self.subject)


class CheckView(View[CheckResult]):
    def summary(self) -> Summary:
        result = self.subject
        values = counted(len(result.comparisons), "value")
        if not result.passed:
            drifted = [str(comparison) for comparison in result.drifted]
            return Summary(f"Check failed: {len(drifted):,} of {values} drifted", drifted)
        written = [f"The baseline {result.baseline.name} was written."] if result.updated else []
        return Summary(f"Check passed: no drift in {values}", written)

    def tables(self) -> dict[str, Table]:
        return {"comparisons": (vars(each) | {"passed": each.passed} for each in self.subject.comparisons)}
