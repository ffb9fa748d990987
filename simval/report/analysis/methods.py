"""A section and a finding for each method that an analysis ran. Any page can take them."""

from simval.report.analysis.posterior import (
    add_evidence,
    add_posterior,
    evidence_findings,
    posterior_findings,
)
from simval.report.analysis.resampling import (
    add_cross_validation,
    add_resampling,
    cross_validation_findings,
    resampling_findings,
)
from simval.report.analysis.stability import add_minima, minima_findings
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
    if analysis.bootstrap:
        add_resampling(page.section(f"Bootstrap{suffix}"), analysis, analysis.bootstrap, "bootstrap")
    if analysis.jackknife:
        add_resampling(page.section(f"Jackknife{suffix}"), analysis, analysis.jackknife, "jackknife")
    if analysis.minima:
        add_minima(page.section(f"Stability of the fit{suffix}"), analysis, analysis.minima)


def method_findings(analysis: Analysis) -> list[str]:
    findings: list[str] = []
    if (analysis.scores.winner < 0).all():
        return findings
    if analysis.posteriors:
        findings += posterior_findings(analysis, analysis.posteriors)
    if analysis.evidence:
        findings += evidence_findings(analysis, analysis.evidence)
    if analysis.cross_validation:
        findings += cross_validation_findings(analysis, analysis.cross_validation)
    if analysis.bootstrap:
        findings += resampling_findings(analysis, analysis.bootstrap, "bootstrap")
    if analysis.jackknife:
        findings += resampling_findings(analysis, analysis.jackknife, "jackknife")
    if analysis.minima:
        findings += minima_findings(analysis, analysis.minima)
    return findings
