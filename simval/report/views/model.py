"""A model and its parameters."""

from typing import Any

from simval.models.model import Model
from simval.models.parameter import Parameter
from simval.models.truths import labels_of
from simval.report.views.summary import Summary
from simval.report.views.view import Table, View
from simval.wording import counted, listed, number


class ModelView(View[Model]):
    def summary(self) -> Summary:
        model, labels = self.subject, labels_of(self.subject)
        rows = [
            {"parameter": p.name, "range": _range(p), "unit": p.unit, "meaning": labels[p.name]}
            for p in model.declared
        ]
        parts = " + ".join(part.name for part in model.compartments) or "your own function"
        title = f"Model {model.name} ({parts}): {counted(model.n_params, 'free parameter')}"
        derived = [each.name for each in model.derived_quantities]
        bounded = (
            [f"ndi lies from {model.ndi_range[0]:g} to {model.ndi_range[1]:g}."] if model.ndi_range else []
        )
        return Summary(title, bounded, rows=rows, more=f"It also gives {listed(derived)}." if derived else "")

    def tables(self) -> dict[str, Table]:
        labels = labels_of(self.subject)

        def row(p: Parameter) -> dict[str, Any]:
            ends = {"lower": p.lower, "upper": p.upper, "fixed": p.fixed}
            return {"parameter": p.name, "meaning": labels[p.name], "unit": p.unit, **ends, "truth": p.truth}

        return {"parameters": map(row, self.subject.declared)}


def _range(parameter: Parameter) -> str:
    if parameter.fixed is not None:
        return f"held at {number(parameter.fixed)}"
    return "any" if parameter.periodic else f"{number(parameter.lower)} to {number(parameter.upper)}"
