"""The compartments that models are put together from: a file for each, and a line here."""

from importlib import import_module

from simval.models.compartment import COMPARTMENTS


def register(file: str) -> None:
    """Make the COMPARTMENT of this file a part of model names."""
    compartment = import_module(f"{__name__}.{file}").COMPARTMENT
    COMPARTMENTS[compartment.name] = compartment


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
