"""A fit or a ranking."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simval.fitting.result import Status
from simval.io.results import fit_tables
from simval.io.results.fit_result import DatasetFit
from simval.report.views.summary import Summary
from simval.report.views.view import Table, View
from simval.wording import counted, percent, shown, shown_unit

if TYPE_CHECKING:
    from simval.report.page.document import Page

_QUANTILES = {"median": 0.5, "lower quartile": 0.25, "upper quartile": 0.75}


class FitView(View[DatasetFit]):
    def summary(self) -> Summary:
        fit, dataset = self.subject, self.subject.dataset
        names = fit.analysis.names
        done = f"{counted(len(names), 'model')} ranked on" if fit.ranked else f"{names[0]} fitted to"
        size = f"{counted(dataset.n_voxels, 'voxel')}, {counted(len(dataset.protocol), 'measurement')}"
        more = ".maps and .values hold the estimates; see also .to_pandas(), .plot() and .report(path)."
        rows = self._ranking() if fit.ranked else self._estimates()
        return Summary(f"{done} {dataset.name}: {size}", fit.findings, fit.warnings, rows, more)

    def tables(self) -> dict[str, Table]:
        """`voxels` has every voxel's best model. The rest are those of the CSV files, where all were kept."""
        fit, indices = self.subject, self.subject.dataset.indices
        voxels: dict[str, Any] = {"voxel": np.arange(len(fit.winner))}
        voxels |= {} if indices is None else fit_tables.index_columns(indices)
        voxels |= {"label": fit.dataset.labels} if fit.dataset.labels else {}
        voxels["model"] = np.array([*fit.analysis.names, None], object)[fit.winner]
        voxels["status"] = np.array([status.label for status in Status], object)[fit.status]
        tables: dict[str, Table] = {"voxels": voxels | fit.values}
        if len(fit.analysis.voxels) == len(fit.winner):
            tables["fits"] = fit_tables.fit_rows(fit.analysis, indices, fit.dataset.labels)
            tables["ranking"] = fit_tables.ranking_rows(fit.analysis)
            tables["average"] = fit_tables.average_rows(fit.analysis)
            tables["uncertainty"] = fit_tables.uncertainty_rows(fit.analysis)
        return tables

    def page(self) -> Page:
        from simval.report.analysis.fit import fit_page
        from simval.report.analysis.rank import rank_page

        return (rank_page if self.subject.ranked else fit_page)(self.subject, self.subject.dataset)

    def inputs(self) -> Iterable[Path]:
        return self.subject.dataset.files

    def _estimates(self) -> list[dict[str, Any]]:
        fit, model = self.subject, self.subject.analysis.models[0]
        rows = []
        for name in (*model.names, *(derived.name for derived in model.derived_quantities)):
            unit = model.unit(name)
            values = shown(fit.values[name][fit.winner >= 0], unit)
            if len(values) == 1:
                found = {
                    "estimate": values[0],
                    "standard error": shown(fit.values[f"{name}_se"][fit.winner >= 0][0], unit),
                }
            elif model.quantities[name].kind == "angle":
                continue
            else:
                known = values[np.isfinite(values)]
                found = {
                    key: np.quantile(known, at) if len(known) else None for key, at in _QUANTILES.items()
                }
            rows.append({"parameter": name, **found, "unit": shown_unit(unit)})
        return rows

    def _ranking(self) -> list[dict[str, Any]]:
        analysis, wins = self.subject.analysis, self.subject.wins
        if len(self.subject.winner) == 1:
            found = [
                {"score": s, "weight": w}
                for s, w in zip(analysis.scores.score[0], analysis.scores.weight[0], strict=True)
            ]
        else:
            found = [{"best in": f"{percent(share)} of voxels"} for share in wins]
        models = analysis.models
        return [
            {"model": models[i].name, "parameters": models[i].n_params, **found[i]} for i in analysis.order
        ]
