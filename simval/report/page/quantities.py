"""How parameters, swept values and measures are named on axes and in tables, with their units."""

from collections.abc import Iterable
from typing import Any

_UNITS = {
    "µm": (
        "radius",
        "diameter",
        "sphere_radius",
        "gamma_scale",
        "scale",
        "amplitude",
        "wavelength",
        "smallest",
    ),
    "µm²/ms": ("d_", "diffusivity", "md"),
    "µm/ms": ("permeability",),
    "ms": ("t2", "TE", "big_delta", "small_delta"),
    "mT/m": ("G", "max_gradient"),
    "rad": ("theta", "phi", "alpha", "psi", "cone"),
    "count": ("directions", "count", "b0", "rivals"),
}
_EXACT_UNITS = {"b": "s/mm²", "direction": "rad"}
_QUANTITIES = {
    "agreement_with_bic": "rank correlation with BIC",
    "cone": "95% cone of uncertainty",
    "error_correlation": "rank correlation with the error",
    "family_win_rate": "share of repeats won",
    "matching_win_rate": "share won by the matching model",
    "last_rate": "share of repeats in last place",
    "mean": "mean",
    "model_bias": "noise-free bias",
    "repeatability": "rank correlation between repeats",
    "rivals": "number of close rivals",
    "rmse": "RMSE",
    "sd": "spread",
    "smallest_radius": "smallest radius recovered",
    "snr": "SNR",
    "win_rate": "share of repeats won",
}
_IN_THE_PARAMETERS_UNIT = ("mean", "bias", "model_bias", "sd", "rmse")


def unit_of(name: str) -> str:
    """The unit of a parameter or a swept key; "" for a pure number."""
    last = name.rpartition(".")[2]
    return _EXACT_UNITS.get(last) or next(
        (unit for unit, starts in _UNITS.items() if last.startswith(starts)), ""
    )


def axis_label(name: str, unit: str | None = None) -> str:
    unit = unit_of(name) if unit is None else unit
    return f"{_QUANTITIES.get(name, name)} ({unit or 'no unit'})"


def quantity_name(quantity: str) -> str:
    plain = quantity.removeprefix("relative_")
    return ("relative " if plain != quantity else "") + _QUANTITIES.get(plain, plain.replace("_", " "))


def measure_unit(quantity: str, parameter: str) -> str:
    if quantity.startswith("relative_"):
        return "share of truth"
    return unit_of(parameter if quantity in _IN_THE_PARAMETERS_UNIT else quantity)


def describe(labels: Iterable[tuple[str, Any]]) -> str:
    """Labels as a legend or a title shows them."""
    return ", ".join(
        value
        if isinstance(value, str)
        else f"{_QUANTITIES.get(key, key)} {value:g} {_shown_unit(key)}".strip()
        for key, value in labels
    )


def _shown_unit(name: str) -> str:
    return unit_of(name).replace("count", "")
