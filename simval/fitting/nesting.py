"""Which models are special cases of others, and a special case's values in the terms of the larger model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simval.models import codes
from simval.models.model import Model

# For each part, the simpler ones that it can imitate. A cylinder or sphere of the least radius differs
# from a stick or a dot by less than 1e-5.
_CONTAINS = {
    "Zeppelin": {"Ball", "Tortuous"},
    "Tensor": {"Ball", "Tortuous", "Zeppelin"},
    "Cylinder": {"Stick"},
    "GDRCylinders": {"Stick"},
    "TwoSticks": {"Stick"},
    "Bingham": {"Watson"},
    "WatsonCylinders": {"Watson"},
    "TwoNeumanCylinders": {"NeumanCylinders"},
    "TwoZeppelins": {"Ball", "Zeppelin"},
    "Sphere": {"Dot"},
    "Astrocylinders": {"Astrosticks"},
}
_SIZES = ("radius", "sphere_radius", "gamma_shape", "gamma_scale")


def _averaged(model: Model) -> bool:
    return any(part.shape == codes.AVERAGED for part in model.compartments)


def is_nested(small: Model, large: Model) -> bool:
    """Whether `large` can give every signal that `small` can, bounds apart."""
    if not (small.compartments and large.compartments) or large.log_linear:
        return False
    if (small.n_params, not small.log_linear) >= (large.n_params, True):
        return False
    if _averaged(small) != _averaged(large) and small.parts.extra != "Ball" and small.parts.intra:
        return False
    if not small.parts.extra and large.parts.extra and large.parts.intra:
        return (
            small.parts.intra in (large.parts.intra, *_CONTAINS.get(large.parts.intra, ()))
            and not small.parts.third
        )
    if any(
        name in small.declared_names and name not in large.declared_names for name in ("f_dot", "d_extra")
    ):
        return False
    if large.parts.intra == "Zeppelin":
        large_parts = large.parts._replace(intra="Stick" if small.parts.intra == "Stick" else "Zeppelin")
    else:
        large_parts = large.parts
    if small.parts.third == "Astrocylinders" and small.parts.intra != large.parts.intra:
        return False
    if (small.parts.third, large.parts.third) == (
        "Astrosticks",
        "Astrocylinders",
    ) and "Cylinder" in small.parts.intra:
        return False
    return all(
        not a or a == b or a in _CONTAINS.get(b, ()) for a, b in zip(small.parts, large_parts, strict=True)
    )


def embed(small: Model, values: Mapping[str, Any], large: Model) -> dict[str, Any]:
    """Values of `large` that give the signal of `small`, with the new parameters switched off."""
    found = dict(values)
    found.setdefault("f_intra", 1.0 if small.parts.intra else 0.0)
    found.setdefault("f_iso", 0.0 if small.parts.intra or small.parts.extra else 1.0)
    found.setdefault("d_par", 1.0)
    found.setdefault("d_extra", found["d_par"])
    if small.parts.extra == "Tortuous":
        tissue = np.maximum(1 - found["f_iso"] - found.get("f_dot", 0), 1e-300)
        found["d_perp"] = found["d_extra"] * (1 - found["f_intra"] / tissue)
    found.setdefault("d_perp", found["d_extra"])
    found.setdefault("d_perp2", found["d_perp"])
    copies = {"theta_extra": "theta", "phi_extra": "phi", "t2_intra": "t2", "t2_extra": "t2"}
    found = {new: found[old] for new, old in copies.items() if old in found} | found
    for parameter in large.parameters:
        switched_off = parameter.name in (
            *_SIZES,
            "f_intra2",
            "f_second",
            "f_dot",
            "beta",
            "d_perp_intra",
            "noise_floor",
        )
        found.setdefault(parameter.name, parameter.lower if switched_off else parameter.start)
    return found
