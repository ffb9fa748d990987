"""Fisher information, Cramér-Rao bounds, and what a protocol cannot determine."""

from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.design.problem import Question, is_angle

DIRECTIONS = 20

# Information below this share of the largest cannot be told from rounding.
_ROUNDING = 1e-12
_VISIBLE_SHARE = 0.1


@dataclass(frozen=True)
class BlindSpot:
    """Relative changes of parameters that together hardly alter the signal in one tissue.

    `spread` is the multiple of them that matches the noise; it is infinite where nothing changes at all.
    """

    tissue: int
    changes: dict[str, float]
    spread: float


@dataclass(frozen=True, eq=False)
class Bounds:
    """What a protocol can measure in each of the `tissues` (values by name), in the parameters' own units.

    `sd[name]` is the least standard deviation of an unbiased estimate in each tissue, as the root mean square
    over fibre directions, and `worst[name]` that of the worst direction; both are infinite for a parameter
    that is not determined. `information` is [tissue, direction, parameter, parameter], in the order of
    `names`.
    """

    names: tuple[str, ...]
    tissues: dict[str, Floats]
    information: Floats
    sd: dict[str, Floats]
    worst: dict[str, Floats]
    blind_spots: list[BlindSpot]


def bounds_of(question: Question, protocol: Protocol) -> Bounds:
    question = question.for_protocol(protocol)
    samples = question.samples(DIRECTIONS)
    relative = np.array([information_of(question.sensitivities(protocol, tissue)) for tissue in samples])
    variances = {name: variance(relative, slope) for name, slope in question.slopes(samples).items()}
    scales = question.scales(samples)
    return Bounds(
        question.model.names,
        question.quantities(question.tissues),
        relative / scales[..., None] / scales[..., None, :],
        {name: np.sqrt(own.mean(axis=1)) for name, own in variances.items()},
        {name: np.sqrt(own.max(axis=1)) for name, own in variances.items()},
        [spot for tissue, own in enumerate(relative) for spot in _blind_spots(question, tissue, own[0])],
    )


def information_of(sensitivities: Floats) -> Floats:
    return sensitivities.swapaxes(-1, -2) @ sensitivities


def variance(information: Floats, slope: Floats) -> Floats:
    """cᵀF⁺c, the bound on a quantity of slope c; infinite if c has a part that F does not see."""
    own = np.sqrt(np.einsum("...ii->...i", information))
    norm = np.where(own > _ROUNDING * own.max(axis=-1, keepdims=True), own, 0)
    # On a unit diagonal, a weak parameter is not mistaken for an undetermined one.
    inverse_norm = np.divide(1, norm, out=np.zeros_like(norm), where=norm > 0)
    strengths, axes = np.linalg.eigh(information * inverse_norm[..., None] * inverse_norm[..., None, :])
    parts = np.einsum("...ij,...i->...j", axes, slope * inverse_norm) ** 2
    seen = strengths > _ROUNDING * strengths[..., -1:]
    unseen = (parts * ~seen).sum(axis=-1) > 1e-8 * parts.sum(axis=-1)
    unseen |= ((norm == 0) & (np.abs(slope) > 1e-8 * np.abs(slope).max(axis=-1, keepdims=True))).any(axis=-1)
    return np.where(unseen, np.inf, (parts / np.where(seen, strengths, np.inf)).sum(axis=-1))


def _blind_spots(question: Question, tissue: int, information: Floats) -> list[BlindSpot]:
    """The combinations whose bound exceeds 100%. Angles are left out: a change of frame would alter them."""
    kept = [i for i, name in enumerate(question.model.names) if not is_angle(name)]
    strengths, axes = np.linalg.eigh(information[np.ix_(kept, kept)])
    spots = []
    for strength, axis in zip(strengths, axes.T, strict=True):
        if strength < 1:
            changes = axis / axis[np.argmax(np.abs(axis))]
            named = {question.model.names[i]: float(c) for i, c in zip(kept, changes, strict=True)}
            exact = strength <= 1e-14 * strengths[-1]
            spread = np.inf if exact else np.abs(axis).max() / np.sqrt(strength)
            spots.append(
                BlindSpot(tissue, {n: c for n, c in named.items() if abs(c) >= _VISIBLE_SHARE}, spread)
            )
    return spots
