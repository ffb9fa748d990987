"""Turns the objects in a study's dictionary into the plain values that its file would have.

So a result records all its input, and its report can say how to repeat it.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from simval.errors import InputError
from simval.geometry.spec.substrate import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.io.protocols.load import load_protocol
from simval.io.protocols.objects import as_measurements
from simval.models.compartment import in_name_order
from simval.models.model import Model
from simval.models.named import NAMED_MODELS
from simval.models.registry import get_models
from simval.study.spec import Variant
from simval.study.sweep import merged

_ENTRIES = ("substrates", "protocols")


def with_plain_values(study: Mapping[str, Any]) -> dict[str, Any]:
    """The study with names and tables in the place of models, protocols, substrates, paths and arrays."""
    tissue = "fixed" if study.get("fixed_tissue") is True else "in-vivo"
    variants: dict[str, Variant] = {}
    names: list[str] = []

    def fitted(model: Model) -> str:
        variant = variant_of(model, tissue)
        if variants.setdefault(model.name, variant) != variant:
            cause = f"two different models are called {model.name}"
            raise InputError(cause, "Rename one with dataclasses.replace", place="models")
        return model.name

    def plain(value: Any, key: str) -> Any:
        if key == "models" and isinstance(value, str):
            names.append(value)
        if isinstance(value, Model):
            return fitted(value) if key in ("models", "matching") else _name_alone(value, tissue, key)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if key in ("protocols", "protocol") and _is_protocol(value):
            protocol = load_protocol(value)
            named = {"name": protocol.name} if key == "protocols" and protocol.name != "protocol" else {}
            return named | as_measurements(protocol)
        if isinstance(value, Substrate):
            value = value.spec
        if isinstance(value, BaseModel):
            return value.model_dump(exclude_none=True, exclude_unset=not isinstance(value, SubstrateSpec))
        if isinstance(value, Mapping):
            return table(dict(value), key)
        if isinstance(value, list | tuple | range):
            return [plain(item, key) for item in value]
        return plain(value.tolist(), key) if isinstance(value, np.ndarray | np.generic) else value

    def table(given: dict[str, Any], key: str) -> dict[str, Any]:
        base = {}
        if key in _ENTRIES and not isinstance(given.get("base"), str | os.PathLike | None):
            base = plain(given.pop("base"), key)
        if isinstance(model := given.get("model"), Model):
            given |= _with_held_values(model, given, key, tissue)
        return merged(base, {name: plain(value, str(name).lower()) for name, value in given.items()})

    data = table(dict(study), "")
    # A changed model is recorded under its name, which then cannot stand for the usual one too.
    for model in _known_models(names, tissue):
        if model.name in variants:
            fitted(model)
    changed = {
        name: each.model_dump(exclude_defaults=True)
        for name, each in variants.items()
        if each != Variant(model=name)
    }
    return data | {"variants": changed | data.get("variants", {})} if changed else data


def _known_models(names: list[str], tissue: str) -> Iterator[Model]:
    """Any other name is that of a renamed model, or is refused with the rest of the study."""
    for name in names:
        with suppress(InputError):
            yield from get_models(name, tissue)


def variant_of(model: Model, tissue: str) -> Variant:
    """What makes this model from one that is known by name."""
    made_of = "".join(part.name for part in in_name_order(model.compartments))
    for name in (model.name, made_of, f"{made_of}-diff", *NAMED_MODELS):
        with suppress(InputError):
            variant = _changes(model, name, tissue)
            if variant.build(model.name, tissue) == replace(model, d_perp_floor=0.0):
                return variant
    raise InputError(
        f"this {model.name} is not the model that is now known by that name, nor one made from it",
        "Give the model that register_model or get_model gave last, with any fix, bound or with_t2",
    )


def _changes(model: Model, name: str, tissue: str) -> Variant:
    times = {part.t2.name for part in model.compartments if part.t2}
    t2: Any = None if not times else "separate" if "t2_intra" in times else "shared"
    base = Variant(model=name, t2=t2).build(name, tissue)
    usual = {parameter.name: parameter for parameter in base.declared}
    bounds = {
        p.name: (p.lower, p.upper) for p in model.declared if p.usual is not None and p != usual.get(p.name)
    }
    bounds |= {"ndi": model.ndi_range} if model.ndi_range else {}
    held = {key: value for key, value in model.fixed.items() if base.fixed.get(key) != value or key in bounds}
    return Variant(model=base.name, t2=t2, bounds=bounds, fix=held)


def _with_held_values(model: Model, table: dict[str, Any], key: str, tissue: str) -> dict[str, Any]:
    """A model that makes a signal, or that protocols are compared for, as a name beside what it holds."""
    variant, place = variant_of(model, tissue), "parameters" if key else "fix"
    if not key and (variant.bounds or variant.t2):
        raise InputError(
            f"this {model.name} has its own bounds or T2", "Give its name, and t2", place="model"
        )
    held = {place: variant.fix | dict(table.get(place, {}))} if variant.fix else {}
    return {"model": variant.model, **held}


def _name_alone(model: Model, tissue: str, key: str) -> str:
    if variant_of(model, tissue) != Variant(model=model.name):
        raise InputError(f"this {model.name} has been changed", "Give the model's name", place=key)
    return model.name


def _is_protocol(value: Any) -> bool:
    """Whether this stands for one protocol's rows, and not for a name, a table or a list of protocols."""
    if isinstance(value, tuple) and len(value) == 2:
        return all(isinstance(part, np.ndarray) for part in value)
    return not isinstance(value, str | Mapping | BaseModel | list | tuple | int | float | None)
