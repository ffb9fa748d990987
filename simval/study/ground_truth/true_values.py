"""Which truth of a substrate each fitted parameter is held to."""

import math
from typing import NamedTuple

from simval.geometry.truth import Truth
from simval.models.model import Model

RADIUS_TRUTHS = {
    "mean": "the mean radius, by number",
    "volume_weighted": "the volume-weighted radius, ⟨r³⟩/⟨r²⟩",
    "effective": "the effective radius, (⟨r⁶⟩/⟨r²⟩)^¼",
}


class TrueValue(NamedTuple):
    value: float
    meaning: str


def true_values(model: Model | None, truth: Truth, radius: str = "effective") -> dict[str, TrueValue]:
    """The truth of each name that has one in this substrate, for `model` or, with None, for any tool."""
    third, intra = (model.parts.third, model.parts.intra) if model else ("", "")
    size = getattr(truth, f"radius_{radius}")
    candidates = {
        "f_intra": (truth.f_intra, "the axons' share of the voxel"),
        "f_extra": (truth.f_extra, "the extra-axonal share of the voxel"),
        "f_iso": (truth.f_free_water, "the share of free water")
        if third == "CSF"
        else (truth.f_iso, "the share of cells and free water"),
        "f_dot": (truth.f_cells, "the cells' share of the voxel"),
        "ndi": (truth.f_intra / (1 - truth.f_free_water), "the axons' share of the tissue"),
        "d_par": (truth.d_intra, "the diffusivity inside axons")
        if truth.axon_count
        else (truth.d_extra or truth.d_cells, "the free diffusivity"),
        "d_extra": (truth.d_extra, "the free diffusivity outside axons"),
        "radius": (size, RADIUS_TRUTHS[radius]),
        "diameter_index": (size and 2 * size, f"twice {RADIUS_TRUTHS[radius]}"),
        **{
            f"radius_{kind}": (getattr(truth, f"radius_{kind}"), text) for kind, text in RADIUS_TRUTHS.items()
        },
        "sphere_radius": (truth.sphere_radius_effective, "the cells' effective radius, (⟨r⁷⟩/⟨r³⟩)^¼"),
        "kappa": (truth.kappa, "the Bingham κ of the axons' tangents")
        if intra == "Bingham"
        else (truth.kappa_watson, "the Watson κ of the axons' tangents"),
        "beta": (truth.beta, "the Bingham β of the axons' tangents"),
        "odi": (truth.odi, "the dispersion index of the axons' tangents"),
        "t2": (_tissue_t2(truth), "the T2 of the mean relaxation rate in and between axons"),
        "t2_intra": (truth.t2_intra, "the T2 inside axons"),
        "t2_extra": (truth.t2_extra, "the T2 between axons"),
        "t2_iso": (truth.t2_free_water, "the T2 of free water")
        if third == "CSF"
        else (truth.t2_cells, "the T2 inside cells"),
    }
    if truth.radius_mean and truth.radius_sd:
        moments = "that of the gamma law with the radii's mean and variance"
        candidates["gamma_shape"] = ((truth.radius_mean / truth.radius_sd) ** 2, moments)
        candidates["gamma_scale"] = (truth.radius_sd**2 / truth.radius_mean, moments)
    if len(truth.bundles) > 1:
        second = sorted(bundle.f_intra for bundle in truth.bundles)[-2]
        candidates["f_intra2"] = (second, "the second largest bundle's share of the voxel")
    return {
        name: TrueValue(value, meaning)
        for name, (value, meaning) in candidates.items()
        if value is not None and math.isfinite(value)
    }


def _tissue_t2(truth: Truth) -> float | None:
    rate = truth.f_intra / (truth.t2_intra or math.inf) + truth.f_extra / (truth.t2_extra or math.inf)
    return (truth.f_intra + truth.f_extra) / rate if rate else None
