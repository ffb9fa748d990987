"""The page of a recovery study."""

from simval.report.analysis.methods import add_method_sections
from simval.report.page.document import Page
from simval.report.recovery.errors import add_error_section, add_radius_table
from simval.report.recovery.parameters import add_recovery_section
from simval.report.recovery.ranking import add_accuracy_section, add_ranking_section
from simval.report.recovery.tissue import add_signal_section, add_substrate_section
from simval.report.recovery.trends import add_trends_section
from simval.study.recovery.run import RecoveryResult
from simval.study.recovery.summary import all_scores, best_first, sweeps_of

_MOST_EXAMPLES = 4
_MOST_DETAILED_CONDITIONS = 2
_MODELS_DRAWN = 5


def recovery_page(result: RecoveryResult) -> Page:
    sweeps = sweeps_of(result.conditions)
    examples = [sweep.example for sweep in sweeps[:_MOST_EXAMPLES]]
    page = Page(result.spec.name)
    add_trends_section(page, result.trends, result.units)
    add_substrate_section(page, result.tissues)
    add_signal_section(page, examples)

    winners, matching = [sweep.winner for sweep in sweeps], [each.ranking.matching for each in examples]
    ranked = best_first(result.conditions)
    drawn = list(dict.fromkeys(filter(None, [*winners, *matching, *ranked])))[:_MODELS_DRAWN]
    scores = sorted(all_scores(result.conditions), key=lambda s: (drawn + ranked).index(s.case.model))
    leading = [scored for scored in scores if scored.case.model in drawn]
    add_radius_table(add_recovery_section(page, scores, leading), examples, result.spec.radius_truth)
    add_error_section(page, leading)

    if contested := [condition for condition in examples if len(condition.ranking.rows) > 1]:
        add_ranking_section(page, result, contested)
        add_accuracy_section(page, result, contested)
    detailed = [(sweep.example.title, detail) for sweep in sweeps if (detail := sweep.example.detail)]
    for title, analysis in detailed[:_MOST_DETAILED_CONDITIONS]:
        add_method_sections(page, analysis, f"first repeat of {title}")
    if not result.trends:
        page.key_figure = "ranking" if len(contested) > 1 else "recovery"
    return page
