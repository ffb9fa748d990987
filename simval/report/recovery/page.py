"""The page of a recovery study."""

from simval.report.analysis.methods import add_method_sections
from simval.report.page.document import Page
from simval.report.recovery.errors import add_error_section, add_radius_table
from simval.report.recovery.findings import findings
from simval.report.recovery.parameters import add_recovery_section
from simval.report.recovery.ranking import add_accuracy_section, add_ranking_section, cell_title
from simval.report.recovery.tissue import add_signal_section, add_substrate_section
from simval.report.recovery.trends import add_trends_section
from simval.study.recovery.run import RecoveryResult, best_first
from simval.study.recovery.summary import groups_of

_MOST_EXAMPLES = 4
_MOST_DETAILED_CELLS = 2
_MODELS_DRAWN = 5


def recovery_page(result: RecoveryResult) -> Page:
    groups = groups_of(result.cells)
    examples = [group.example for group in groups[:_MOST_EXAMPLES]]
    page = Page(result.spec.name, findings=findings(result, groups), warnings=list(result.cautions))
    add_trends_section(page, result.trends)
    add_substrate_section(page, result.sources)
    add_signal_section(page, examples)

    ranked = best_first(result.cells)
    leading = [group.winner for group in groups] + [own.ranking.matching or "" for own in examples] + ranked
    drawn = [name for name in dict.fromkeys(leading) if name][:_MODELS_DRAWN]
    order = {name: place for place, name in enumerate(dict.fromkeys(drawn + ranked))}
    rows = sorted(result.tables["recovery"], key=lambda row: order[row["model"]])
    leading_rows = [row for row in rows if row["model"] in drawn]
    add_radius_table(add_recovery_section(page, rows, leading_rows), examples, result.spec.radius_truth)
    add_error_section(page, leading_rows)

    if contested := [own for own in examples if len(own.ranking.rows) > 1]:
        add_ranking_section(page, result, contested)
        add_accuracy_section(page, result, contested)
    detailed = [(own, own.cell.detail) for own in (group.example for group in groups) if own.cell.detail]
    for scored, analysis in detailed[:_MOST_DETAILED_CELLS]:
        add_method_sections(page, analysis, f"first repeat of {cell_title(scored)}")
    if not result.trends:
        page.key_figure = "ranking" if len(contested) > 1 else "recovery"
    return page
