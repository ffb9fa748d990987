"""The models as the settings want them fitted: with T2, fixed values, bounds and the floor."""

from collections import Counter
from collections.abc import Sequence

from simval.errors import InputError, suggest
from simval.models.common_parameters import S0, T2_OF_POOL
from simval.models.model import Model
from simval.models.registry import builtin_quantities
from simval.selection.settings import AnalysisSettings
from simval.settings.analysis import BOUNDS, ECHO_TIMES, FIX
from simval.settings.models import MODELS

# In ms, as measured in the ventricles at 3 T (Ferizi 2014, ch. 16). Echo times of a scan cannot resolve it.
CSF_T2 = 1000.0


def configure_models(models: Sequence[Model], settings: AnalysisSettings) -> list[Model]:
    if not models:
        raise InputError("there is no model to fit", "Name at least one", place=str(MODELS))
    name, count = Counter(model.name for model in models).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name} is named {count} times", "Name each model once", place=str(MODELS))
    if settings.fits_t2:
        models = [_with_t2(model, settings) for model in models]
    declared = dict.fromkeys(name for model in models for name in model.settable)
    for setting, given in ((FIX, settings.fix), (BOUNDS, settings.bounds)):
        for name in given:
            if name not in declared:
                owner = f"{models[0].name} has no" if len(models) == 1 else "none of the models has a"
                remedy, builtin = suggest(name, declared), builtin_quantities().get(name)
                if builtin and builtin.kind == "relaxation" and not settings.fits_t2:
                    remedy = f"T2 needs {ECHO_TIMES.given_as('t2')}"
                raise InputError(f"{owner} parameter '{name}'", remedy, place=str(setting))
    if settings.echo_times == "normalise" and settings.fix.get(S0.name, 1) != 1:
        raise InputError("the data is normalised for each TE, so s0 can be fixed only at 1", place=str(FIX))
    return [_constrained(model, settings) for model in models]


def _with_t2(model: Model, settings: AnalysisSettings) -> Model:
    model = model.with_t2(separate=settings.echo_times == "t2-separate")
    t2_iso = T2_OF_POOL["iso"].name
    chosen = t2_iso in settings.fix or t2_iso in settings.bounds
    if model.has_trait("free water") and t2_iso in model.names and not chosen:
        return model.fix({t2_iso: CSF_T2})
    return model


def _constrained(model: Model, settings: AnalysisSettings) -> Model:
    bounds = {name: pair for name, pair in settings.bounds.items() if name in model.settable}
    fix = {name: value for name, value in settings.fix.items() if name in model.settable}
    model = model.bound(**bounds) if bounds else model
    model = model.fix(**fix) if fix else model
    if not model.n_params:
        raise InputError(f"every parameter of {model.name} is fixed", "Leave one free", place=str(FIX))
    return model.with_floor(settings.d_perp_floor)
