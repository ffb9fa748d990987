"""The parts, and the models that are put together from them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from simval.models import codes
from simval.models.compartment import Compartment, Parts
from simval.models.model import Model
from simval.models.parameter import PARAMETERS


def _along_axis(shape: int, radial: int = codes.NONE, **roles: Any) -> Compartment:
    return Compartment(shape, radial, d_par="d_par", theta="theta", phi="phi", **roles)


EXTRA = {
    "Ball": Compartment(codes.ISOTROPIC, codes.FREE, across="d_par"),
    "Zeppelin": _along_axis(codes.AXIAL, codes.FREE, across="d_perp"),
    "Tortuous": _along_axis(codes.AXIAL, codes.TORTUOUS),
    "Tensor": _along_axis(codes.TENSOR, codes.FREE, across="d_perp", first="d_perp2", turn="alpha"),
}
INTRA = {
    "Stick": _along_axis(codes.AXIAL),
    "Cylinder": _along_axis(codes.AXIAL, codes.CYLINDER, across="radius"),
    "GDRCylinders": _along_axis(codes.GAMMA_RADII, first="gamma_shape", second="gamma_scale"),
    "TwoSticks": _along_axis(codes.AXIAL),
    "Watson": _along_axis(codes.DISPERSED, first="kappa"),
    "Bingham": _along_axis(codes.DISPERSED, first="kappa", second="beta", turn="psi"),
    "WatsonCylinders": _along_axis(codes.DISPERSED, codes.CYLINDER, across="radius", first="kappa"),
}
THIRD = {
    "Dot": Compartment(codes.ISOTROPIC),
    "Sphere": Compartment(codes.ISOTROPIC, codes.SPHERE, d_par="d_par", across="sphere_radius"),
    "Astrosticks": Compartment(codes.ALL_DIRECTIONS, d_par="d_par"),
    "Astrocylinders": Compartment(codes.ALL_DIRECTIONS, codes.CYLINDER, d_par="d_par", across="radius"),
    "CSF": Compartment(codes.ISOTROPIC, codes.FREE, across="d_iso"),
}
_MEAN_ASTROCYLINDERS = Compartment(
    codes.ALL_DIRECTIONS, codes.MEAN_CYLINDER, d_par="d_par", first="gamma_shape", second="gamma_scale"
)


def assemble(name: str, parts: Parts, compartments: Iterable[Compartment], *others: str) -> Model:
    """The model with every parameter that its compartments name, and `others`."""
    compartments = tuple(compartments)
    used = {"s0", *others}.union(*(part.parameter_names for part in compartments))
    declared = [parameter for parameter in PARAMETERS.values() if parameter.name in used]
    if "beta" in used:
        # A curved step in kappa would cross the straight constraint beta ≤ kappa.
        declared = [replace(p, power=1) if p.name == "kappa" else p for p in declared]
    # Without a limit the "axons" can swell to hundreds of µm and trade roles with the extra-axonal part.
    limit = PARAMETERS["radius"].upper if "gamma_scale" in used else math.inf
    return Model(name, tuple(declared), compartments, parts=parts, largest_mean_radius=limit)


def two_populations(axons: Compartment) -> list[Compartment]:
    first = replace(axons, share=(*axons.share, ("f_intra2", -1.0)))
    return [first, replace(axons, theta="theta2", phi="phi2", share=(("f_intra2", 1.0),))]


def compose(parts: Parts, diff: bool = False) -> Model:
    """EXTRA + INTRA + optional THIRD, or a single part. `diff` gives the extra-axonal part `d_extra`."""
    compartments = []
    if parts.intra:
        axons = replace(INTRA[parts.intra], share=(("f_intra" if parts.extra else "", 1.0),))
        compartments += two_populations(axons) if parts.intra == "TwoSticks" else [axons]
    if parts.extra:
        others = [name for name, part in (("f_intra", parts.intra), ("f_iso", parts.third)) if part]
        extra = replace(EXTRA[parts.extra], pool="extra", share=(("", 1.0), *((f, -1.0) for f in others)))
        if diff:
            extra = replace(extra, d_par="d_extra") if extra.d_par else replace(extra, across="d_extra")
        compartments.append(extra)
    if parts.third:
        takes_mean = (parts.intra, parts.third) == ("GDRCylinders", "Astrocylinders")
        third = _MEAN_ASTROCYLINDERS if takes_mean else THIRD[parts.third]
        compartments.append(replace(third, pool="iso", share=(("f_iso" if parts.extra else "", 1.0),)))
    return assemble("".join(parts) + "-diff" * diff, parts, compartments)
