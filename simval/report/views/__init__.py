"""What objects show at a prompt and in a notebook: see `runtime.display`, whose classes ask for it."""

import importlib
from typing import Any

from simval.report.views.view import View

# The view of each class and of its subclasses, by name, so that showing one object loads no other's code.
VIEWS = {
    "Protocol": "protocol.ProtocolView",
    "Substrate": "substrate.SubstrateView",
    "Model": "model.ModelView",
    "Simulation": "signals.SimulationView",
    "WalkedPhantom": "phantom.PhantomView",
    "PopulationPhantom": "phantom.PhantomView",
    "ScoredPhantom": "phantom.ScoresView",
    "DatasetFit": "fit.FitView",
    "StudyResult": "study.StudyView",
    "CheckResult": "study.CheckView",
    "Design": "design.DesignView",
    "Bounds": "design.BoundsView",
    "Rows": "listings.RowsView",
    "Builtins": "listings.BuiltinsView",
    "CacheUsage": "listings.CacheView",
    "Truth": "substrate.TruthView",
    "ValidationResult": "validation.ValidationView",
}


def view_of(subject: object) -> View[Any]:
    name = next(VIEWS[each.__name__] for each in type(subject).__mro__ if each.__name__ in VIEWS)
    module, _, view = name.partition(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), view)(subject)
