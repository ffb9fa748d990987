"""The compartments that models are put together from: a file for each, and a line here."""

from dataclasses import replace
from importlib import import_module

from simval.models.compartment import COMPARTMENTS


def register(file: str) -> None:
    """Make the COMPARTMENT of this file a part of model names."""
    module = import_module(f"{__name__}.{file}")
    part = replace(module.COMPARTMENT, description=module.__doc__ or "")
    if unknown := set().union(*part.orderings) - {parameter.name for parameter in part.parameters}:
        raise ValueError(f"{part.name} orders {unknown}, which it does not have")
    COMPARTMENTS[part.name] = part


register("extra.ball")
register("extra.zeppelin")
register("extra.tortuous")
register("extra.tensor")
register("intra.stick")
register("intra.cylinder")
register("intra.gdr_cylinders")
register("intra.two_sticks")
register("intra.watson")
register("intra.bingham")
register("intra.watson_cylinders")
register("isotropic.dot")
register("isotropic.sphere")
register("isotropic.astrosticks")
register("isotropic.astrocylinders")
register("isotropic.csf")
