"""Puts any number of compartments together into a model."""

from collections.abc import Sequence
from dataclasses import replace

from simval.errors import InputError
from simval.models.common_parameters import D_EXTRA, D_PAR, F_INTRA, F_INTRA2, F_ISO, S0, SECOND_AXIS
from simval.models.compartment import TORTUOUS_D_PERP, Compartment, Share, in_name_order
from simval.models.model import Model
from simval.models.parameter import PARAMETER_KINDS, Parameter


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
    if diff:
        first = first.using(d_par=first.separate_diffusivity or D_EXTRA)
    first = replace(first, share=Share(less=tuple(fractions)))
    rest = [replace(part, share=Share(fraction)) for part, fraction in zip(rest, fractions, strict=True)]
    # The axons come first, since a model's first axis is theirs.
    ordered = sorted([first, *rest], key=lambda part: not part.is_axons)
    placed = tuple(population for part in ordered for population in _populations(part))
    return Model(name, _parameters(placed, others), placed)


def _parameters(compartments: Sequence[Compartment], others: Sequence[Parameter]) -> tuple[Parameter, ...]:
    """Each parameter once, kind by kind. The turns follow the first axis."""
    named = in_name_order(compartments)
    fractions = [
        fraction for part in compartments for fraction in (part.share.whole, *part.share.less) if fraction
    ]
    fitted = sorted((parameter for part in named for parameter in part.fitted), key=lambda p: p != D_PAR)
    angles = [angle for part in compartments for angle in part.axis]
    turns = [part.turn.angle for part in named if part.turn]
    listed = dict.fromkeys([S0, *fractions, *fitted, *angles[:2], *turns, *angles, *others])
    return tuple(sorted(listed, key=lambda parameter: PARAMETER_KINDS.index(parameter.kind)))


def _populations(axons: Compartment) -> list[Compartment]:
    if axons.populations == 1:
        return [axons]
    first = replace(axons, share=Share(axons.share.whole, (*axons.share.less, F_INTRA2)))
    return [first, replace(axons, axis=SECOND_AXIS, share=Share(F_INTRA2))]
