"""The models that the literature knows by a name of their own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from simval.models import codes
from simval.models.compartment import Parts
from simval.models.grammar import EXTRA, THIRD, assemble, compose, two_populations
from simval.models.model import Model

# d_par, for the models that hold it, in µm²/ms.
TISSUE_DIFFUSIVITY = {"in-vivo": 1.7, "fixed": 0.6}
HOLD_DIFFUSIVITY = ("NODDI", "NODDIDot", "MMWMD", "MMWMDDot", "DispersedActiveAx", "DispersedActiveAxDot")


def _white_matter(intra: str, extra: str, dot: bool = False) -> Model:
    """NODDI and ActiveAx. If the axons are dispersed, the extra-axonal tensor is averaged over them."""
    parts = Parts(extra, intra, "CSF")
    axons, outside, *rest = compose(parts).compartments
    if axons.shape == codes.DISPERSED:
        outside = replace(outside, shape=codes.AVERAGED, first="kappa")
    if dot:
        outside = replace(outside, share=(*outside.share, ("f_dot", -1.0)))
        # Trapped water relaxes as tissue does.
        rest.append(replace(THIRD["Dot"], pool="intra", share=(("f_dot", 1.0),)))
    return assemble("", parts, (axons, outside, *rest))


def _bizeppelin() -> Model:
    axons, outside = compose(Parts("Zeppelin", "Stick")).compartments
    axons = replace(axons, radial=codes.FREE, across="d_perp_intra")
    return assemble("", Parts("Zeppelin", "Zeppelin"), (axons, outside))


def _dual_tensor() -> Model:
    first = replace(EXTRA["Zeppelin"], pool="extra", share=(("", 1.0), ("f_second", -1.0)))
    second = replace(first, d_par="d_par_second", across="d_perp_second", share=(("f_second", 1.0),))
    return assemble("", Parts("TwoZeppelins"), (first, replace(second, theta="theta2", phi="phi2")))


def _charmed(populations: int) -> Model:
    axons, outside = compose(Parts("Tensor", "Stick"), diff=True).compartments
    axons = replace(axons, shape=codes.FIXED_RADII)
    outside = replace(outside, theta="theta_extra", phi="phi_extra")
    restricted = two_populations(axons) if populations == 2 else [axons]
    parts = Parts("Tensor", "TwoNeumanCylinders" if populations == 2 else "NeumanCylinders")
    return assemble("", parts, (*restricted, outside), "noise_floor")


NAMED_MODELS: dict[str, Callable[[], Model]] = {
    "DT": partial(compose, Parts("Tensor")),
    "LinearDT": lambda: replace(compose(Parts("Tensor")), log_linear=True),
    "Bizeppelin": _bizeppelin,
    "NODDI": partial(_white_matter, "Watson", "Tortuous"),
    "NODDIDot": partial(_white_matter, "Watson", "Tortuous", dot=True),
    "NODDI+": partial(_white_matter, "Watson", "Zeppelin"),
    "MMWMD": partial(_white_matter, "Cylinder", "Tortuous"),
    "MMWMDDot": partial(_white_matter, "Cylinder", "Tortuous", dot=True),
    "MMWMD+": partial(_white_matter, "Cylinder", "Zeppelin"),
    "MMWMD+Dot": partial(_white_matter, "Cylinder", "Zeppelin", dot=True),
    "DispersedActiveAx": partial(_white_matter, "WatsonCylinders", "Tortuous"),
    "DispersedActiveAxDot": partial(_white_matter, "WatsonCylinders", "Tortuous", dot=True),
    "AxCaliber": partial(compose, Parts("Tensor", "GDRCylinders")),
    "CHARMED1": partial(_charmed, 1),
    "CHARMED2": partial(_charmed, 2),
    "DualTensor": _dual_tensor,
}
ALIASES = {"ActiveAx": "MMWMD", "ActiveAxDot": "MMWMDDot"}
