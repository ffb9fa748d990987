"""Fisher information, Cramér-Rao bounds, and what a protocol cannot determine."""

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.design.problem import DesignProblem, derived_indices, is_angle
from simval.models.model import Model
from simval.models.structure.indices import is_held
from simval.runtime.display import BriefDict, Plotted
from simval.settings.design import TARGETS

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
class Bounds(Plotted):
    """What a protocol can measure in each of the `tissues` (values by name), in the parameters' own units.

    `sd[name]` is the least standard deviation of an unbiased estimate in each tissue, as the root mean square
    over fibre directions, and `worst[name]` that of the worst direction; both are infinite for a parameter
    that is not determined. `information` is [tissue, direction, parameter, parameter], in the order of
    `names`, of which some are `angles`.
    """

    names: tuple[str, ...]
    tissues: dict[str, Floats]
    information: Floats
    sd: dict[str, Floats]
    worst: dict[str, Floats]
    blind_spots: list[BlindSpot]
    angles: tuple[str, ...] = ()

    def undetermined(self, names: tuple[str, ...]) -> list[str]:
        """Those of `names` whose bound is infinite in any tissue."""
        return [name for name in names if np.isinf(self.sd[name]).any()]


class _ByName(BriefDict):
    def __missing__(self, name: str) -> NoReturn:
        raise KeyError(f"{name} has no bound; {', '.join(self)} have. Name a derived value in {TARGETS}")


def bounds_of(problem: DesignProblem, protocol: Protocol) -> Bounds:
    problem = problem.for_protocol(protocol)
    indices = (name for name in derived_indices(problem.model) if not is_held(problem.model, name))
    problem = replace(problem, targets=(*problem.targets, *indices))
    samples = problem.samples(DIRECTIONS)
    relative = np.array([information_of(problem.sensitivities(protocol, tissue)) for tissue in samples])
    variances = {name: variance(relative, slope) for name, slope in problem.slopes(samples).items()}
    model, scales = problem.model, problem.scales(samples)
    return Bounds(
        model.names,
        problem.quantities(problem.tissues),
        relative / scales[..., None] / scales[..., None, :],
        _ByName({name: np.sqrt(by_direction.mean(axis=1)) for name, by_direction in variances.items()}),
        _ByName({name: np.sqrt(by_direction.max(axis=1)) for name, by_direction in variances.items()}),
        [spot for tissue, matrix in enumerate(relative) for spot in _blind_spots(model, tissue, matrix[0])],
        tuple(name for name in model.names if is_angle(model, name)),
    )


def information_of(sensitivities: Floats) -> Floats:
    return sensitivities.swapaxes(-1, -2) @ sensitivities


def variance(information: Floats, slope: Floats) -> Floats:
    """cᵀF⁺c, the bound on a quantity of slope c; infinite if c has a part that F does not see."""
    diagonal = np.sqrt(np.einsum("...ii->...i", information))
    norm = np.where(diagonal > _ROUNDING * diagonal.max(axis=-1, keepdims=True), diagonal, 0)
    # On a unit diagonal, a weak parameter is not mistaken for an undetermined one.
    inverse_norm = np.divide(1, norm, out=np.zeros_like(norm), where=norm > 0)
    correlation = information * inverse_norm[..., None] * inverse_norm[..., None, :]
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    parts = np.einsum("...ij,...i->...j", eigenvectors, slope * inverse_norm) ** 2
    seen = eigenvalues > _ROUNDING * eigenvalues[..., -1:]
    unseen = (parts * ~seen).sum(axis=-1) > 1e-8 * parts.sum(axis=-1)
    unseen |= ((norm == 0) & (np.abs(slope) > 1e-8 * np.abs(slope).max(axis=-1, keepdims=True))).any(axis=-1)
    return np.where(unseen, np.inf, (parts / np.where(seen, eigenvalues, np.inf)).sum(axis=-1))


def _blind_spots(model: Model, tissue: int, information: Floats) -> list[BlindSpot]:
    """The combinations whose bound exceeds 100%. Angles are left out: a change of frame would alter them."""
    kept = [i for i, name in enumerate(model.names) if not is_angle(model, name)]
    eigenvalues, eigenvectors = np.linalg.eigh(information[np.ix_(kept, kept)])
    spots = []
    for eigenvalue, vector in zip(eigenvalues, eigenvectors.T, strict=True):
        if eigenvalue < 1:
            changes = zip(kept, (vector / vector[np.argmax(np.abs(vector))]).tolist(), strict=True)
            visible = {model.names[i]: change for i, change in changes if abs(change) >= _VISIBLE_SHARE}
            undetermined = eigenvalue <= 1e-14 * eigenvalues[-1]
            spread = np.inf if undetermined else np.abs(vector).max() / np.sqrt(eigenvalue)
            spots.append(BlindSpot(tissue, visible, spread))
    return spots
