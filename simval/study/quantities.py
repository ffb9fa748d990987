"""How parameters, swept values and measures are named in findings, on axes and in tables, with their units.

Where a function takes `units`, those are the declared units of a study's parameters: `StudyResult.units`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from simval.models.model import Model
from simval.models.registry import builtin_quantities

Units = Mapping[str, str]

# The keys of substrates and protocols that a study can sweep, and the measures that have a unit of their own.
_KEYS_BY_UNIT = {
    "µm": ("radius", "scale", "amplitude", "wavelength", "smallest_radius"),
    "µm²/ms": ("diffusivity",),
    "µm/ms": ("permeability",),
    "ms": ("t2", "TE", "big_delta", "small_delta"),
    "mT/m": ("G", "max_gradient"),
    "s/mm²": ("b",),
    "rad": ("psi", "direction", "cone"),
    "count": ("directions", "count", "b0", "rivals"),
}
_KEY_UNITS = {key: unit for unit, keys in _KEYS_BY_UNIT.items() for key in keys}
_NAMES = {
    "agreement_with_bic": "rank correlation with BIC",
    "cone": "95% cone of uncertainty",
    "error_correlation": "rank correlation with the error",
    "family_win_rate": "share of repeats won",
    "matching_win_rate": "share won by the matching model",
    "last_rate": "share of repeats in last place",
    "model_bias": "noise-free bias",
    "rank_spread": "spread of a model's rank over repeats",
    "repeatability": "rank correlation between repeats",
    "rivals": "number of close rivals",
    "rmse": "RMSE",
    "sd": "spread",
    "smallest_radius": "smallest radius recovered",
    "snr": "SNR",
    "win_rate": "share of repeats won",
}
_IN_THE_PARAMETERS_UNIT = ("mean", "bias", "model_bias", "sd", "rmse")


def units_of(models: Iterable[Model]) -> Units:
    """The declared unit of each of these models' values."""
    return {name: quantity.unit for model in models for name, quantity in model.quantities.items()}


def unit_of(name: str, units: Units | None = None) -> str:
    """The unit of a parameter or a swept key; "" for a pure number."""
    if units and name in units:
        return units[name]
    builtin = builtin_quantities().get(name)
    return builtin.unit if builtin else _KEY_UNITS.get(name.rpartition(".")[2], "")


def with_unit(amount: str, unit: str) -> str:
    """An amount in a sentence, where a count needs no unit."""
    return amount if unit in ("", "count") else f"{amount} {unit}"


def axis_label(name: str, unit: str | None = None) -> str:
    unit = unit_of(name) if unit is None else unit
    return f"{_NAMES.get(name, name)} ({unit or 'no unit'})"


def quantity_name(quantity: str) -> str:
    """What a measure's quantity is called in a sentence."""
    if quantity.startswith("relative_"):
        return f"relative {quantity_name(quantity.removeprefix('relative_'))}"
    return _NAMES.get(quantity, quantity.replace("_", " "))


def measure_unit(quantity: str, parameter: str, units: Units | None = None) -> str:
    if quantity.startswith("relative_"):
        return "share of truth"
    return unit_of(parameter, units) if quantity in _IN_THE_PARAMETERS_UNIT else unit_of(quantity)


def describe(labels: Iterable[tuple[str, Any]], units: Units | None = None) -> str:
    """Labels as a legend or a title shows them."""
    return ", ".join(_label(key, value, unit_of(key, units)) for key, value in labels)


def _label(key: str, value: Any, unit: str) -> str:
    return value if isinstance(value, str) else with_unit(f"{_NAMES.get(key, key)} {value:g}", unit)
