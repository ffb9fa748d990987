"""A folded section for each method that an analysis ran. Any page can take them."""

from simval.report.analysis.posterior import add_evidence, add_posterior
from simval.report.analysis.resampling import add_cross_validation, add_resampling
from simval.report.analysis.stability import add_minima
from simval.report.page.document import Page, Section
from simval.selection.analysis import Analysis


def add_method_sections(page: Page, analysis: Analysis, label: str = "") -> None:
    """`label` follows each title, to tell the analyses of one page apart."""
    suffix = f": {label}" if label else ""

    def section(title: str) -> Section:
        return page.section(title + suffix, folded=True)

    if (analysis.scores.winner < 0).all():
        return
    if analysis.posteriors:
        add_posterior(section("MCMC posterior"), analysis, analysis.posteriors)
    if analysis.evidence:
        add_evidence(section("Evidence and Bayes factors"), analysis, analysis.evidence)
    if analysis.cross_validation:
        add_cross_validation(section("Cross-validation"), analysis, analysis.cross_validation)
    for resampling in filter(None, (analysis.bootstrap, analysis.jackknife)):
        add_resampling(section(resampling.scheme.capitalize()), analysis, resampling)
    if analysis.minima:
        add_minima(section("Does the fit find the best solution?"), analysis, analysis.minima)
