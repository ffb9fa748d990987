"""Warnings about one model's estimates: what the protocol cannot give, limits, and a second minimum."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from simval.acquisition.protocol import Protocol
from simval.arrays import Bools
from simval.fitting.diagnostics.identifiability import unidentifiable
from simval.fitting.diagnostics.limits import Limit, limits_at
from simval.fitting.least_squares.tensor import measures_tensor
from simval.fitting.result import ModelFit
from simval.models.structure.constraints import floor_of
from simval.settings.analysis import BOUNDS, D_PERP_FLOOR, FIX
from simval.wording import listed, number

# A second minimum is in the tables and the findings however rare it is, and a warning from this share on.
_AMBIGUOUS_SHARE = 0.05
# A shell gives its mean and its anisotropy, and little else: enough for this many numbers about the tissue.
_NUMBERS_FROM_A_SHELL = 2
_LOOSE_FRACTION = 0.05
# Shells whose b differ by less than this factor measure the same thing.
_SAME_B = 1.2


def parameter_cautions(fit: ModelFit, protocol: Protocol, used: Bools, which: str) -> Iterator[str]:
    """`used` [voxel, row] marks the measurements, and `which` follows each count of voxels."""
    model = fit.model
    blind = {
        name: voxels for name, voxels in unidentifiable(model, protocol, used).items() if voxels.mean() > 0.5
    }
    yield from protocol_cautions(fit, protocol, list(blind))
    if model.d_perp_floor and not model.floor:
        # A value that is fixed cannot narrow, and needs no word.
        floor = floor_of(model.compartments, model.d_perp_floor)
        if floor and floor.radial[-1] in model.names:
            yield (
                f"The floor {floor} is lifted for {model.name}, since a radial diffusivity is held low. "
                "The hindered part may then play the axons."
            )
    explained = set(blind)
    for limit in limits_at(model, fit.values):
        if limit.reached.mean() > 0.5 and not blind.keys() >= set(limit.names):
            explained.update(limit.names)
            yield describe_limit(fit, limit, which)
    for name, on_bound, undetermined in zip(model.names, fit.on_bound.T, fit.undetermined.T, strict=True):
        if name in explained:
            continue
        if on_bound.mean() > 0.5:
            reached = (
                each.text
                for each in limits_at(model, fit.values)
                if name in each.names and each.reached.any()
            )
            yield (
                f"{name} of {model.name} sits on a bound{in_voxels(on_bound)}{which} "
                f"({' or '.join(reached)}): it is a limit, not an estimate."
            )
        elif undetermined.mean() > 0.5:
            yield (
                f"These measurements cannot determine {name} of "
                f"{model.name}{in_voxels(undetermined)}{which}: fix it, or use a richer protocol."
            )
    if np.isfinite(fit.second_minimum.gap).mean() > _AMBIGUOUS_SHARE:
        yield (
            f"{describe_second_minimum(fit, which)} The data cannot choose between the two, and errors and "
            f"intervals may describe only one. If one is implausible, rule it out with {BOUNDS}."
        )


def protocol_cautions(fit: ModelFit, protocol: Protocol, blind: Sequence[str]) -> Iterator[str]:
    """`blind` names the parameters that the protocol holds no information on."""
    model = fit.model
    if blind:
        yield (
            f"This protocol cannot determine {listed(blind)} of {model.name}{_what_is_missing(protocol)}. "
            "Their values are arbitrary and their errors infinite: fix some parameters, or add measurements."
        )
    elif _needs_another_shell(fit, protocol):
        yield (
            f"One shell cannot determine {model.name}: its fractions trade against each other and against "
            "its other parameters, and their errors may be too small. Add a shell at another b, or hold "
            f"parameters with {FIX}."
        )


def in_voxels(voxels: ArrayLike) -> str:
    return "" if np.size(voxels) == 1 else f" in {np.count_nonzero(voxels):,} of {np.size(voxels):,} voxels"


def describe_second_minimum(fit: ModelFit, which: str = "") -> str:
    """Where there is one, and what it is in the voxel where it comes closest to a tie."""
    second, model = fit.second_minimum, fit.model
    voxel = np.nanargmin(second.gap)
    other, best = second.values[voxel], fit.values[voxel]
    values = (
        f"{model.names[column]} {number(other[column])} in place of {number(best[column])}"
        for column in np.flatnonzero(second.differs[voxel])
    )
    example = "It has" if len(second.gap) == 1 else "In the closest case it has"
    return (
        f"{model.name} has a second, distant minimum that fits about as well"
        f"{in_voxels(np.isfinite(second.gap))}{which}. {example} {listed(values)}, and −2 ln L differs by "
        f"{abs(second.gap[voxel]):.1f}."
    )


def describe_limit(fit: ModelFit, limit: Limit, which: str) -> str:
    model = fit.model
    value = np.median(sum(fit.values[limit.reached, model.names.index(name)] for name in limit.names))
    subject = f"{' + '.join(limit.names)} of {model.name} sits on"
    where = f"{in_voxels(limit.reached)}{which} (at {value:.3g})"
    if limit.kind == "floor":
        return (
            f"{subject} the floor {limit.text}{where}: it is a limit, not an estimate. The floor keeps the "
            f"hindered part from playing the axons; {D_PERP_FLOOR.given_as('0')} lifts it."
        )
    if limit.kind == "cap":
        return f"{subject} the cap on the mean radius{where}: {limit.text} is a limit, not an estimate."
    return f"{subject} a bound{where}: {limit.text} is a limit, not an estimate."


def _has_one_shell(protocol: Protocol) -> bool:
    """Whether all weighted rows have about one b, at one timing."""
    shells = protocol.weighted_shells
    timings = {(f"{shell.big_delta:.2g}", f"{shell.small_delta:.2g}") for shell in shells}
    return len(timings) == 1 and max(shell.b for shell in shells) < _SAME_B * min(shell.b for shell in shells)


def _what_is_missing(protocol: Protocol) -> str:
    if not protocol.weighted_shells:
        return ", since no row is diffusion-weighted"
    lacks = [] if measures_tensor(protocol) else ["fewer than six independent directions"]
    if _has_one_shell(protocol):
        lacks.append("only one shell" if protocol.is_b0.any() else "one shell and no b = 0")
    return f"; it has {', and '.join(lacks)}" if lacks else ""


def _needs_another_shell(fit: ModelFit, protocol: Protocol) -> bool:
    """Whether a mixture has more unknowns than one shell gives, and its fractions show it."""
    parameters = fit.model.parameters
    unknowns = [p for p in parameters if p.kind not in ("signal", "angle", "noise", "relaxation")]
    fractions = [parameter.kind == "fraction" for parameter in parameters]
    if len(unknowns) <= _NUMBERS_FROM_A_SHELL or not _has_one_shell(protocol):
        return False
    loose = fit.on_bound | (fit.standard_errors > _LOOSE_FRACTION)
    return bool(loose[:, fractions].any(axis=1).mean() > 0.5)
