"""The truths that a parameter can be held to, and their values in a tissue."""

import math
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import NamedTuple

from simval.errors import InputError, suggest
from simval.geometry.truth import Truth
from simval.models.common_parameters import MAIN_AXIS, SECOND_AXIS
from simval.models.model import Model
from simval.models.registry import builtin_quantities

RADIUS_TRUTHS = {
    "mean": "the mean radius, by number",
    "volume_weighted": "the volume-weighted radius, ⟨r³⟩/⟨r²⟩",
    "effective": "the effective radius, (⟨r⁶⟩/⟨r²⟩)^¼",
}
_GAMMA_LAW = "that of the gamma law with the radii's mean and variance"


class TrueValue(NamedTuple):
    """`weighted` is the value with each pool weighted by its T2 decay, where a fit with no T2 sees that."""

    value: float
    meaning: str
    weighted: float | None = None


class Definition(NamedTuple):
    """`measure` gives None in a substrate that has no such thing. Without one, `true_values` supplies it."""

    meaning: str
    measure: Callable[[Truth], float | None] | None = None


def _tissue_t2(truth: Truth) -> float | None:
    rate = truth.f_intra / (truth.t2_intra or math.inf) + truth.f_extra / (truth.t2_extra or math.inf)
    return (truth.f_intra + truth.f_extra) / rate if rate else None


def _gamma_shape(truth: Truth) -> float | None:
    return (truth.radius_mean / truth.radius_sd) ** 2 if truth.radius_mean and truth.radius_sd else None


def _gamma_scale(truth: Truth) -> float | None:
    return truth.radius_sd**2 / truth.radius_mean if truth.radius_mean and truth.radius_sd else None


def _second_bundle(truth: Truth) -> float | None:
    return sorted(bundle.f_intra for bundle in truth.bundles)[-2] if len(truth.bundles) > 1 else None


TRUTHS = {
    "f_intra": Definition("the axons' share of the voxel", attrgetter("f_intra")),
    "f_extra": Definition("the extra-axonal share of the voxel", attrgetter("f_extra")),
    "f_iso": Definition("the share of cells and free water", attrgetter("f_iso")),
    "f_free_water": Definition("the share of free water", attrgetter("f_free_water")),
    "f_dot": Definition("the cells' share of the voxel", attrgetter("f_cells")),
    "ndi": Definition("the axons' share of the tissue", lambda t: t.f_intra / (1 - t.f_free_water)),
    "d_par": Definition("the diffusivity inside axons", attrgetter("d_intra")),
    "d_extra": Definition("the free diffusivity outside axons", attrgetter("d_extra")),
    "d_perp": Definition("a zeppelin fitted to the extra-axonal walkers alone"),
    "radius": Definition("the axons' radius of the kind that radius_truth chooses"),
    "diameter_index": Definition("twice that radius"),
    **{
        f"radius_{kind}": Definition(text, attrgetter(f"radius_{kind}"))
        for kind, text in RADIUS_TRUTHS.items()
    },
    "sphere_radius": Definition(
        "the cells' effective radius, (⟨r⁷⟩/⟨r³⟩)^¼", attrgetter("sphere_radius_effective")
    ),
    "kappa": Definition("the Watson κ of the axons' tangents", attrgetter("kappa_watson")),
    "kappa_bingham": Definition("the Bingham κ of the axons' tangents", attrgetter("kappa")),
    "beta": Definition("the Bingham β of the axons' tangents", attrgetter("beta")),
    "odi": Definition("the dispersion index of the axons' tangents", attrgetter("odi")),
    "t2": Definition("the T2 of the mean relaxation rate in and between axons", _tissue_t2),
    "t2_intra": Definition("the T2 inside axons", attrgetter("t2_intra")),
    "t2_extra": Definition("the T2 between axons", attrgetter("t2_extra")),
    "t2_iso": Definition("the T2 inside cells", attrgetter("t2_cells")),
    "t2_free_water": Definition("the T2 of free water", attrgetter("t2_free_water")),
    "gamma_shape": Definition(_GAMMA_LAW, _gamma_shape),
    "gamma_scale": Definition(_GAMMA_LAW, _gamma_scale),
    "f_intra2": Definition("the second largest bundle's share of the voxel", _second_bundle),
    **{angle.truth: Definition("an angle of the axons' axis, scored as a direction") for angle in MAIN_AXIS},
    **{angle.truth: Definition("the same for a second bundle") for angle in SECOND_AXIS},
}


def check_truths(model: Model) -> None:
    """Refuse a model that names a truth which there is not."""
    for name, quantity in model.quantities.items():
        if quantity.truth and quantity.truth not in TRUTHS:
            cause = f"{name} of {model.name} is held to '{quantity.truth}', which is not a truth"
            raise InputError(cause, suggest(quantity.truth, TRUTHS))


def true_values(
    model: Model | None, truth: Truth, radius: str = "effective", hindered: float | None = None
) -> dict[str, TrueValue]:
    """The truth in this substrate of each of the model's values, and of the built-in names that it lacks.

    `hindered` is the diffusivity across the axons of the water between them, if it was measured.
    """
    size = getattr(truth, f"radius_{radius}")
    measured = {name: (measure and measure(truth), meaning) for name, (meaning, measure) in TRUTHS.items()}
    measured["radius"] = size, RADIUS_TRUTHS[radius]
    measured["diameter_index"] = size and 2 * size, f"twice {RADIUS_TRUTHS[radius]}"
    if not truth.axon_count:
        measured["d_par"] = truth.d_extra or truth.d_cells, "the free diffusivity"
    # A tensor of the whole voxel is not the tensor between axons.
    if model and (model.function or model.pools >= {"intra", "extra"}):
        measured["d_perp"] = hindered, TRUTHS["d_perp"].meaning
    held_to = {name: name for name in TRUTHS if name in builtin_quantities()}
    if model:
        check_truths(model)
        held_to |= {name: quantity.truth for name, quantity in model.quantities.items()}
    found = {name: measured[wanted] for name, wanted in held_to.items() if wanted}
    return {
        name: TrueValue(value, meaning)
        for name, (value, meaning) in found.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }


def control_values(control: Model, parameters: Mapping[str, float], fitted: Model) -> dict[str, TrueValue]:
    """The truth of the fitted model's values in a signal that `control` made with these parameters.

    Built-in models share their parameters. With a user's model, only values with one truth are the same.
    """
    values = control.canonical(control.vector(parameters))
    named = control.named(values) | control.derived(values)
    if fitted.name != control.name and (fitted.function or control.function):
        check_truths(fitted)
        by_truth = {q.truth or q.kind: named[name] for name, q in reversed(control.quantities.items())}
        for name, q in fitted.quantities.items():
            named[name] = by_truth.get(q.kind if q.kind == "signal" else q.truth, math.nan)
    elif ("intra" in fitted.pools) != ("intra" in control.pools):
        # A tensor of the whole voxel is not the tensor between axons.
        for part in (part for part in control.compartments if part.pool == "extra"):
            named |= {p.name: math.nan for p in part.fitted[1:]} | {d.name: math.nan for d in part.derived}
    # A noise floor stands for the noise, not for the tissue.
    named |= {name: math.nan for name, quantity in control.quantities.items() if quantity.kind == "noise"}
    meaning = f"the value in {control.name}, which made the signal"
    return {name: TrueValue(float(value), meaning) for name, value in named.items() if math.isfinite(value)}
