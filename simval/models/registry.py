"""Finds models and sets of models by name, and takes in users' own."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product
from typing import Any

from simval.errors import InputError, suggest
from simval.models.compartment import Parts
from simval.models.grammar import EXTRA, INTRA, THIRD, compose
from simval.models.model import Model
from simval.models.named import ALIASES, HOLD_DIFFUSIVITY, NAMED_MODELS, TISSUE_DIFFUSIVITY
from simval.models.parameter import PARAMETERS, Parameter
from simval.models.user_function import PROTOCOL_ARGUMENTS, arguments_of


def _combine(*choices: Iterable[str]) -> tuple[str, ...]:
    return tuple("".join(parts) for parts in product(*choices))


_TAXONOMY_EXTRA = ("Ball", "Zeppelin", "Tensor")
_TAXONOMY_THIRD = ("", "Dot", "Sphere", "Astrosticks", "Astrocylinders")

MODEL_SETS: dict[str, tuple[str, ...]] = {
    "panagiotaki": (
        *_combine(_TAXONOMY_EXTRA, ("Stick", "Cylinder", "GDRCylinders"), _TAXONOMY_THIRD),
        *("DT", "Bizeppelin"),
    ),
    "ferizi2013": (*_combine(_TAXONOMY_EXTRA, ("Stick", "Cylinder"), _TAXONOMY_THIRD), "DT", "Bizeppelin"),
    "dispersion": (
        *_combine(EXTRA, ("TwoSticks", "Watson", "Bingham"), ("", "Dot", "CSF")),
        *("ZeppelinStickDot", "TensorCylinderCSF"),
    ),
    "connectom": (
        *_combine(("Ball", "Tensor"), ("Stick", "TwoSticks", "Cylinder", "Bingham"), ["CSF"], ("", "-diff")),
        *("NODDI", "NODDI+", "MMWMD", "MMWMD+"),
    ),
}
MODEL_SETS["all"] = tuple(
    dict.fromkeys([*_combine(EXTRA, INTRA, ("", *THIRD)), *MODEL_SETS["connectom"], *NAMED_MODELS])
)

_T2_NAMES = {"t2", "t2_intra", "t2_extra", "t2_iso"}
_registered: dict[str, Model] = {}
_COLUMNS = ("voxel", "model", "status", "n_params", "chi2", "log_likelihood", "bic", "aic")
_RESERVED = {"s0", *_COLUMNS, *PROTOCOL_ARGUMENTS}


def _key(name: str) -> str:
    return re.sub(r"[-._\s]", "", name).lower()


def _build_named(name: str) -> Model:
    return replace(NAMED_MODELS[name](), name=name)


@cache
def _builders() -> dict[str, tuple[str, Callable[[], Model]]]:
    singles = [Parts(extra=name) for name in EXTRA if name != "Tortuous"]
    singles += [Parts(intra=name) for name in INTRA] + [Parts(third=name) for name in THIRD]
    builders: dict[str, Callable[[], Model]] = {"".join(parts): partial(compose, parts) for parts in singles}
    for *names, diff in product(EXTRA, INTRA, ("", *THIRD), ("", "-diff")):
        builders["".join(names) + diff] = partial(compose, Parts(*names), bool(diff))
    builders |= {name: partial(_build_named, ALIASES.get(name, name)) for name in (*NAMED_MODELS, *ALIASES)}
    return {_key(name): (name, build) for name, build in builders.items()}


def get_model(name: str | Model, tissue: str = "in-vivo") -> Model:
    """The model of this name: EXTRA + INTRA + optional THIRD + optional "-diff", a single part, a named
    model or one of your own. Case, dots and hyphens do not matter.

    `tissue="fixed"` holds d_par at 0.6 µm²/ms, not 1.7, in NODDI and the ActiveAx models.

    >>> get_model("zeppelin-cylinder-dot").names
    ('s0', 'f_intra', 'f_iso', 'd_par', 'd_perp', 'radius', 'theta', 'phi')
    """
    if tissue not in TISSUE_DIFFUSIVITY:
        raise InputError(f"there is no tissue '{tissue}'", suggest(str(tissue), TISSUE_DIFFUSIVITY))
    if isinstance(name, Model):
        return name
    if not isinstance(name, str):
        raise InputError(f"{name!r} is not the name of a model", "Give a name such as BallStick")
    key = _key(name)
    if key in _registered:
        return _registered[key]
    if key in MODEL_SETS:
        raise InputError(f"'{name}' is a set of models", "Name one model here, or rank the set")
    if key == "tortuous":
        raise InputError("Tortuous takes its d_perp from the axons' share", "Add them, as in TortuousStick")
    if key not in _builders():
        known = [*(known for known, _ in _builders().values()), *(m.name for m in _registered.values())]
        remedy = suggest(name, [*MODEL_SETS, *known])
        if not remedy.startswith("Did"):
            remedy = "'simval list' shows the parts, models and sets; your own models need --plugin"
        raise InputError(f"there is no model '{name}'", remedy)
    model = _builders()[key][1]()
    return model.fix(d_par=TISSUE_DIFFUSIVITY[tissue]) if model.name in HOLD_DIFFUSIVITY else model


def model_taking(name: str | Model, values: Mapping[str, float], tissue: str = "in-vivo") -> Model:
    """The model with T2 if these values have one, and with its fixed parameters at those that they give."""
    model = get_model(name, tissue)
    if model.compartments and values.keys() & _T2_NAMES - set(model.declared_names):
        model = model.with_t2(separate=bool(values.keys() & {"t2_intra", "t2_extra"}))
    return model.fix({key: value for key, value in values.items() if key in model.fixed})


def get_models(names: str | Model | Iterable[str | Model], tissue: str = "in-vivo") -> list[Model]:
    """Models from names and sets, in a list or between commas, each once.

    >>> len(get_models("panagiotaki, NODDI"))
    48
    """
    models: dict[str, Model] = {}
    for entry in [names] if isinstance(names, str | Model) else names:
        items: list[Any] = [entry]
        if isinstance(entry, str):
            items = [
                n
                for item in entry.split(",")
                if _key(item)
                for n in MODEL_SETS.get(_key(item), [item.strip()])
            ]
        for model in (get_model(item, tissue) for item in items):
            if models.setdefault(model.name, model) != model:
                raise InputError(
                    f"two different models are called {model.name}", "Rename one with dataclasses.replace"
                )
    if not models:
        raise InputError("no model is named", f"Give names, or one of the sets {', '.join(MODEL_SETS)}")
    return list(models.values())


def register_model(name: str, parameters: Sequence[Parameter]) -> Callable[[Callable[..., Any]], Model]:
    """A decorator that makes a function into a Model, which is then known by `name` like any other.

    The function, plain or Numba, takes each parameter by name, and whichever it names of `b` (s/mm²),
    `directions`, `G` (mT/m), `big_delta`, `small_delta`, `TE` (ms) and the whole `protocol`. It returns the
    signal of each row as a share of s0, which is added for you. Derivatives are finite differences.

    >>> import numpy as np
    >>> @register_model("Stretched", [Parameter("d", 0.01, 3), Parameter("power", 0.1, 1)])
    ... def stretched(b, d, power):
    ...     return np.exp(-((b / 1000 * d) ** power))
    >>> get_model("stretched").names
    ('s0', 'd', 'power')
    """
    if not re.fullmatch(r"[A-Za-z][\w.+-]*", name):
        raise InputError(f"'{name}' cannot name a model", "Use letters, digits and . + - _, a letter first")
    if _key(name) in _builders() or _key(name) in MODEL_SETS:
        raise InputError(f"'{name}' is the name of a built-in model or set", "Choose another")
    names = [parameter.name for parameter in parameters]
    for own in names:
        if not own.isidentifier() or own in _RESERVED or own.endswith("_se") or names.count(own) > 1:
            raise InputError(
                f"{name} cannot have a parameter '{own}'",
                f"Use distinct Python names, none ending in _se or among {', '.join(sorted(_RESERVED))}",
            )

    def register(function: Callable[..., Any]) -> Model:
        known = [*names, *PROTOCOL_ARGUMENTS]
        for argument in arguments_of(function):
            if argument not in known:
                raise InputError(
                    f"{name} takes '{argument}', which is not declared", suggest(argument, known)
                )
        model = _registered[_key(name)] = Model(name, (PARAMETERS["s0"], *parameters), function=function)
        return model

    return register
