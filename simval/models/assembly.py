"""Puts any number of compartments together into a model."""

from collections.abc import Sequence
from dataclasses import replace

from simval.errors import InputError
from simval.models.common_parameters import D_EXTRA, F_INTRA, F_INTRA2, F_ISO, SECOND_AXIS
from simval.models.compartment import TORTUOUS_D_PERP, Compartment, Share
from simval.models.model import Model
from simval.models.parameter import Parameter


def combine(name: str, compartments: Sequence[Compartment], *others: Parameter, diff: bool = False) -> Model:
    """The sum of these compartments, with `others` as further parameters.

    The first has what the fractions of the rest leave. `diff` gives it `d_extra` in place of `d_par`.
    """
    names = [compartment.name for compartment in compartments]
    first, *rest = (
        next((form for other, form in compartment.beside if other in names), compartment)
        for compartment in compartments
    )
    if TORTUOUS_D_PERP in first.parameters and not any(compartment.pool == "intra" for compartment in rest):
        raise InputError("Tortuous takes its d_perp from the axons' share", "Add them, as in TortuousStick")
    fractions: list[Parameter] = []
    for compartment in rest:
        fraction = compartment.fraction or (F_INTRA if compartment.pool == "intra" else F_ISO)
        if fraction.name in (taken.name for taken in fractions):
            fraction = replace(fraction, name=f"f_{compartment.name.lower()}")
        fractions.append(fraction)
    first = replace(first.using(d_par=D_EXTRA) if diff else first, share=Share(less=tuple(fractions)))
    rest = [replace(part, share=Share(fraction)) for part, fraction in zip(rest, fractions, strict=True)]
    # The axons come first, since a model's first axis is theirs.
    ordered = sorted([first, *rest], key=lambda part: not (part.pool == "intra" and part.axis))
    return Model.of(name, [population for part in ordered for population in _populations(part)], *others)


def _populations(axons: Compartment) -> list[Compartment]:
    if axons.populations == 1:
        return [axons]
    first = replace(axons, share=Share(axons.share.whole, (*axons.share.less, F_INTRA2)))
    return [first, replace(axons, axis=SECOND_AXIS, share=Share(F_INTRA2))]
