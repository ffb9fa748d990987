"""A designed protocol, and the bounds on what a protocol can measure."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from simval.design.bounds import Bounds
from simval.report.views.protocol import shells_to_read
from simval.report.views.study import where_the_rest_is
from simval.report.views.summary import Summary
from simval.report.views.view import Table, View
from simval.study.comparison.result import Design
from simval.wording import counted, number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from simval.report.page.document import Page


class DesignView(View[Design]):
    def summary(self) -> Summary:
        design = self.subject
        model = design.comparison.problem.model.name
        title = (
            f"Protocols compared for {model}" if design.protocol is None else f"Protocol designed for {model}"
        )
        rows = [] if design.protocol is None else shells_to_read(design.protocol)
        return Summary(title, design.findings, design.warnings, rows, where_the_rest_is(design.tables))

    def tables(self) -> dict[str, Table]:
        return dict(self.subject.tables)

    def page(self) -> Page:
        from simval.report.comparison.page import comparison_page

        return comparison_page(self.subject.comparison)


class BoundsView(View[Bounds]):
    def summary(self) -> Summary:
        bounds = self.subject
        rows = [
            {
                "parameter": name,
                "value": _span(bounds.tissues[name], number),
                "least SD": _span(bounds.sd[name], number),
                "of the value": _span(shares, percent),
            }
            for name, shares in self._shares().items()
        ]
        blind = [
            f"{name} is not determined by this protocol."
            for name in bounds.undetermined(tuple(self._shares()))
        ]
        tissues = counted(len(bounds.information), "tissue")
        return Summary(f"Cramér-Rao bounds in {tissues}", warnings=blind, rows=rows)

    def tables(self) -> dict[str, Table]:
        return {"bounds": self._rows()}

    def figures(self) -> dict[str, Figure]:
        from simval.report.page.style import COLOURS, literal, panels

        shares = self._shares()
        with panels(width=6.0, height=1.0 + 0.35 * len(shares)) as (figure, (axes,)):
            for place, values in enumerate(shares.values()):
                axes.plot(100 * values, np.full(len(values), place), "o", color=COLOURS[0], alpha=0.7)
            names = [f"{name} (not determined)" if np.isinf(v).any() else name for name, v in shares.items()]
            axes.set_yticks(range(len(shares)), list(map(literal, names)))
            axes.set(
                xlabel="least standard deviation (% of the value), a point for each tissue", xlim=(0, None)
            )
            axes.set_ylim(len(shares) - 0.5, -0.5)
        return {"bounds": figure}

    def _shares(self) -> dict[str, Any]:
        """Each bound as a share of its value. Those of angles depend on the frame, and are left out."""
        bounds = self.subject
        with np.errstate(all="ignore"):
            shares = {name: sd / np.abs(bounds.tissues[name]) for name, sd in bounds.sd.items()}
        return {
            name: np.where(bounds.tissues[name] == 0, np.nan, share)
            for name, share in shares.items()
            if name not in bounds.angles
        }

    def _rows(self) -> Iterator[dict[str, Any]]:
        bounds = self.subject
        for tissue in range(len(bounds.information)):
            for name, sd in bounds.sd.items():
                found = {
                    "value": bounds.tissues[name][tissue],
                    "sd": sd[tissue],
                    "worst": bounds.worst[name][tissue],
                }
                yield {"tissue": tissue, "parameter": name, **found}


def _span(values: Any, written: Any) -> str:
    return " to ".join(dict.fromkeys(written(float(end)) for end in (values.min(), values.max())))
