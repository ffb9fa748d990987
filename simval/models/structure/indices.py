"""NDI and ODI in the place of f_intra and kappa, in the models that report them.

ODI is (2/π) arctan(1/κ). NDI is f_intra as a share of what free water and the like leave, so with one of
those free, holding or bounding NDI ties parameters together.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from simval.axes import kappa_of_odi
from simval.errors import InputError
from simval.models.common_parameters import F_INTRA
from simval.models.compartment import Compartment, Share
from simval.models.parameter import Derived, Parameter, value_of
from simval.settings.models import VALUES

if TYPE_CHECKING:
    from simval.models.structure.quantities import Quantities

AnyModel = TypeVar("AnyModel", bound="Quantities")

INDICES = {"ndi": F_INTRA.name, "odi": "kappa"}
# Each way to say one thing, with the other way.
OTHER_FORM = INDICES | {parameter: index for index, parameter in INDICES.items()}

_NDI = Parameter("ndi", 0, 1, kind="fraction", truth="ndi")
_ODI = Parameter("odi", 0, 1)
_F_INTRA = Derived(F_INTRA.name, value_of("share"), kind="fraction", truth=F_INTRA.truth, upper=1)


def beside_tissue(model: Quantities) -> list[str]:
    """The fractions that NDI leaves out."""
    return [fraction.name for fraction in model.fractions if fraction.name != F_INTRA.name]


def is_held(model: Quantities, name: str) -> bool:
    """Whether the model holds this value, under either of its names."""
    return name in model.fixed or (name == "odi" and name in model.settable and "kappa" in model.fixed)


def lacking(model: Quantities, names: list[str]) -> InputError:
    """The error for values that were not given. It names the index that could stand for each."""
    forms = (
        f"{name} (or {OTHER_FORM[name]})" if OTHER_FORM.get(name) in model.settable else name
        for name in names
    )
    values = replace(VALUES, study_key="the study's table of its values")
    return InputError(
        f"{model.name} needs a value for {', '.join(forms)}", f"Give each in {values}, as NAME=VALUE"
    )


def as_parameters(model: Quantities, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with any index turned into the parameter that it stands for."""
    given, found = _apart(model, values)
    if "odi" in found:
        given["kappa"] = _kappa(model, found["odi"])
    if "ndi" in found:
        known = model.fixed | given
        if missing := [name for name in beside_tissue(model) if name not in known]:
            raise lacking(model, missing)
        others = sum(model._declared(name).check(known[name]) for name in beside_tissue(model))
        given[F_INTRA.name] = _NDI.check(found["ndi"]) * max(1 - others, 0)
    return given


def for_fixing(model: AnyModel, values: Mapping[str, Any]) -> tuple[AnyModel, dict[str, Any]]:
    """The model, with NDI held if that ties its fractions together, and the parameters that remain to fix."""
    given, found = _apart(model, values)
    if "odi" in found:
        given["kappa"] = _kappa(model, found["odi"])
    if "ndi" in found and not beside_tissue(model):
        given[F_INTRA.name] = _NDI.check(found["ndi"])
    elif "ndi" in found:
        _refuse_if_constrained(model)
        model = _holding_ndi(model, _NDI.check(found["ndi"]))
    elif _holds_ndi(model) and "ndi" in given:
        model = _holding_ndi(model, _NDI.check(given.pop("ndi")))
    _refuse_both(model, given)
    return model, given


def for_bounding(model: AnyModel, ranges: Mapping[str, Any]) -> tuple[AnyModel, dict[str, Any]]:
    """The model with its `ndi_range`, if it needs one, and the ranges of parameters that remain to set."""
    if _holds_ndi(model) and "ndi" in ranges:
        raise InputError(f"this {model.name} holds ndi", "Bound it in the model that get_model gives")
    given, found = _apart(model, ranges)
    if "odi" in found:
        low, high = _range(_ODI, found["odi"])
        kappa = model._declared("kappa")
        given["kappa"] = kappa_of_odi(high), kappa_of_odi(low) if low else (kappa.usual or kappa).upper
    if "ndi" in found and not beside_tissue(model):
        given[F_INTRA.name] = _range(_NDI, found["ndi"])
    elif "ndi" in found:
        _refuse_if_constrained(model)
        model = replace(model, ndi_range=_range(_NDI, found["ndi"]))
    _refuse_both(model, given)
    return model, given


def _apart(model: Quantities, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """All but the indices that the model derives, and those."""
    given = dict(values)
    derived = [name for name in INDICES if name in given and name not in model.declared_names]
    found = {name: given.pop(name) for name in derived if name in model.settable}
    for name in found:
        if INDICES[name] in given:
            raise InputError(f"{name} and {INDICES[name]} are both given", "Give one of them")
    return given, found


def _kappa(model: Quantities, odi: Any) -> float:
    parameter, kappa = model._declared("kappa"), kappa_of_odi(_ODI.check(odi))
    # The ODI that a fit reports on a bound must be allowed, though the way back rounds.
    if not parameter.lower * (1 - 1e-9) <= kappa <= parameter.upper * (1 + 1e-9):
        least, most = (2 / math.pi * math.atan2(1, end) for end in (parameter.upper, parameter.lower))
        raise InputError(f"odi = {float(odi):g} is out of range", f"Give {least:.4g} to {most:.4g}")
    return min(max(kappa, parameter.lower), parameter.upper)


def _range(index: Parameter, ends: Any) -> tuple[float, float]:
    low, high = map(index.check, ends)
    replace(index, lower=low, upper=high)  # It refuses an empty range.
    return low, high


def _holds_ndi(model: Quantities) -> bool:
    return bool(model.compartments) and "ndi" in model.fixed


def _refuse_if_constrained(model: Quantities) -> None:
    if model._declared(F_INTRA.name) != F_INTRA:
        raise InputError(f"this {model.name} already fixes or bounds f_intra", "Constrain either it or ndi")


def _refuse_both(model: Quantities, given: Mapping[str, Any]) -> None:
    if F_INTRA.name in given and (model.ndi_range or _holds_ndi(model)):
        raise InputError(f"this {model.name} already fixes or bounds ndi", "Constrain either it or f_intra")


def _holding_ndi(model: AnyModel, ndi: float) -> AnyModel:
    """The model in which ndi is a fixed parameter, and f_intra follows from the other fractions."""
    others = tuple(fraction for fraction in model.fractions if fraction.name != F_INTRA.name)

    def tied(part: Compartment) -> Compartment:
        if part.is_axons:
            derived = (each for each in part.derived if each.name not in (_NDI.name, F_INTRA.name))
            return replace(part, share=Share(None, others, ndi), derived=(_F_INTRA, *derived))
        return part if part.share.whole else replace(part, share=Share(None, others, 1 - ndi))

    held = replace(_NDI, fixed=ndi)
    declared = tuple(held if p.name in (F_INTRA.name, _NDI.name) else p for p in model.declared)
    return replace(
        model, declared=declared, compartments=tuple(map(tied, model.compartments)), ndi_range=None
    )
