"""A phantom, of a grid of substrates or of a population, and the scores of maps of one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from simval.arrays import Floats
from simval.io.results.fit_tables import index_columns
from simval.report.views.summary import Summary
from simval.report.views.view import Table, View
from simval.study.population.phantom import PopulationPhantom
from simval.study.validation.map_scores import ScoredPhantom
from simval.study.validation.phantom import WalkedPhantom
from simval.wording import counted

if TYPE_CHECKING:
    from simval.report.page.document import Page


class PhantomView(View[WalkedPhantom | PopulationPhantom]):
    def summary(self) -> Summary:
        phantom = self.subject
        title = f"Phantom on {phantom.protocol.name}: {counted(len(phantom.signals), 'voxel')}"
        more = ".signals has the data and .to_pandas() the truth. Fit a model to it, and score the fit."
        return Summary(title, phantom.findings, more=more)

    def tables(self) -> dict[str, Table]:
        phantom = self.subject
        truth: dict[str, Floats] = dict(phantom.truth)
        if (axes := truth.pop("direction", None)) is not None:
            truth |= {f"direction_{name}": part for name, part in zip("xyz", axes.T, strict=True)}
        places: dict[str, Any] = index_columns(phantom.grid.indices)
        return {"truth": places | truth}

    def page(self) -> Page:
        from simval.report.validation.phantom import phantom_page
        from simval.report.validation.population_phantom import population_phantom_page

        if isinstance(self.subject, PopulationPhantom):
            return population_phantom_page(self.subject)
        return phantom_page(self.subject)


class ScoresView(View[ScoredPhantom]):
    def summary(self) -> Summary:
        rows = self.subject
        title = f"{rows[0]['model']} against the phantom's truth: {counted(len(rows), 'score')}"
        return Summary(title, rows.findings, rows.warnings, more=".to_pandas() has every score.")

    def tables(self) -> dict[str, Table]:
        return {"recovery": self.subject}

    def page(self) -> Page:
        from simval.report.validation.phantom import score_page

        return score_page(self.subject.layout, self.subject.maps, self.subject.scored)
