"""Quantities that follow from a model's parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simval.models import codes
from simval.models.compartment import Compartment, Parts

DERIVED_UNITS = {
    "f_extra": "",
    "fa": "",
    "md": "µm²/ms",
    "ndi": "",
    "odi": "",
    "diameter_index": "µm",
    "radius_mean": "µm",
    "radius_volume_weighted": "µm",
    "radius_effective": "µm",
}


def derive(parts: Parts, compartments: Sequence[Compartment], values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of DERIVED_UNITS that the model has. FA and MD are of its one extra-axonal tensor or zeppelin."""
    found: dict[str, Any] = {}
    if not compartments:
        return found
    if "f_intra" in values:
        found["f_extra"] = np.maximum(1 - sum(values.get(f, 0) for f in ("f_intra", "f_iso", "f_dot")), 0)
    tissue = np.maximum(values.get("f_intra", 0) + found.get("f_extra", 0), 1e-300)
    extra = [part for part in compartments if part.pool == "extra"]
    if len(extra) == 1 and extra[0].shape in (codes.AXIAL, codes.TENSOR):
        first = values[extra[0].d_par]
        second = first * found["f_extra"] / tissue if extra[0].radial == codes.TORTUOUS else values["d_perp"]
        third = values.get("d_perp2", second)
        differences = (first - second) ** 2 + (second - third) ** 2 + (third - first) ** 2
        found["fa"] = np.sqrt(differences / np.maximum(2 * (first**2 + second**2 + third**2), 1e-300))
        found["md"] = (first + second + third) / 3
    if "kappa" in values:
        if "f_intra" in values:
            found["ndi"] = values["f_intra"] / tissue
        found["odi"] = 2 / np.pi * np.arctan2(1, values["kappa"])
    if parts.intra in ("Cylinder", "WatsonCylinders"):
        found["diameter_index"] = 2 * values["radius"]
    if parts.intra == "GDRCylinders":
        shape, scale = values["gamma_shape"], values["gamma_scale"]
        found["diameter_index"] = 2 * (shape + 2) * scale
        found["radius_mean"] = shape * scale
        found["radius_volume_weighted"] = (shape + 2) * scale
        found["radius_effective"] = ((shape + 2) * (shape + 3) * (shape + 4) * (shape + 5)) ** 0.25 * scale
    return found
