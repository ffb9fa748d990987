"""Which models are special cases of others, and a special case's values in the terms of the larger model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simval.models import codes
from simval.models.compartment import Parts
from simval.models.model import Model

# For each part, the simpler ones that it can imitate. A cylinder or sphere of the least radius differs
# from a stick or a dot by about 1e-6.
_CONTAINS = {
    "Zeppelin": {"Ball", "Tortuous", "Stick"},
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
_OFF_AT_LOWER_BOUND = {
    *("radius", "sphere_radius", "gamma_shape", "gamma_scale"),
    *("f_intra2", "f_second", "f_dot", "beta", "d_perp_intra", "noise_floor"),
}


def _averaged(model: Model) -> bool:
    return any(part.shape == codes.AVERAGED for part in model.compartments)


def _parts_allow(small: Parts, large: Parts) -> bool:
    # Astrocylinders take the axons' radius, so neither can shrink to sticks without the other.
    tied = large.third == "Astrocylinders" and "Cylinder" in large.intra and small.third and small.intra
    if tied and (small.third == "Astrocylinders") != ("Cylinder" in small.intra):
        return False
    return all(not a or a == b or a in _CONTAINS.get(b, ()) for a, b in zip(small, large, strict=True))


def is_nested(small: Model, large: Model) -> bool:
    """Whether `large` can give every signal that `small` can, if users' bounds allow it."""
    return (
        (small.n_params, not small.log_linear) < (large.n_params, not large.log_linear)
        and bool(small.compartments and large.compartments)
        and _parts_allow(small.parts, large.parts)
        and set(small.declared_names) <= set(large.declared_names)
        and all(
            small.fixed.get(name) == value
            for name, value in large.fixed.items()
            if name in small.declared_names
        )
        and small.relaxes == large.relaxes
        and (_averaged(small) == _averaged(large) or small.parts.extra in ("", "Ball"))
        and not large.log_linear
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
    found.setdefault("theta_extra", found.get("theta", 0.0))
    found.setdefault("phi_extra", found.get("phi", 0.0))
    for parameter in large.parameters:
        switched_off = parameter.name in _OFF_AT_LOWER_BOUND
        found.setdefault(parameter.name, parameter.lower if switched_off else parameter.start)
    return found
