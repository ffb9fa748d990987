"""A section for each method that an analysis ran. Any page can take them."""

from simval.report.analysis.posterior import add_evidence, add_posterior
from simval.report.analysis.resampling import add_cross_validation, add_resampling
from simval.report.analysis.stability import add_minima
from simval.report.page.document import Page
from simval.selection.analysis import Analysis


def add_method_sections(page: Page, analysis: Analysis, label: str = "") -> None:
    """`label` follows each title, to tell the analyses of one page apart."""
    suffix = f": {label}" if label else ""
    if (analysis.scores.winner < 0).all():
        return
    if analysis.posteriors:
        add_posterior(page.section(f"Posterior{suffix}"), analysis, analysis.posteriors)
    if analysis.evidence:
        add_evidence(page.section(f"Evidence and Bayes factors{suffix}"), analysis, analysis.evidence)
    if analysis.cross_validation:
        add_cross_validation(page.section(f"Cross-validation{suffix}"), analysis, analysis.cross_validation)
    for resampling in filter(None, (analysis.bootstrap, analysis.jackknife)):
        add_resampling(page.section(f"{resampling.scheme.capitalize()}{suffix}"), analysis, resampling)
    if analysis.minima:
        add_minima(page.section(f"Stability of the fit{suffix}"), analysis, analysis.minima)
