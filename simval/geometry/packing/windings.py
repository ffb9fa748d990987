"""The courses open to an endless axon in a periodic box: whole numbers of boxes along each axis."""

import math
from dataclasses import dataclass

import numpy as np

from simval.arrays import Floats, Ints
from simval.geometry.orientation import bingham_directions, bingham_moments, frame_about, upper
from simval.geometry.spec import AxonSpec

# A bundle with no dispersion may miss its direction by this angle, if it is the third or later.
_MISS = math.radians(2)
_LONGEST_BOX = 40.0
_SAMPLES = 600
_VOLUME_WEIGHT = 5.0


@dataclass(frozen=True)
class Fan:
    """Windings that sample a bundle's law, the chance of each, and the scatter to be had by volume."""

    windings: Ints
    chances: Floats
    scatter: Floats


def box_shape(bundles: list[AxonSpec], straight_share: float) -> tuple[Floats, Floats]:
    """A frame and the ratios of a box's sides that suit these bundles' directions."""
    first = bundles[0]
    axes = np.array([upper(table.direction) for table in bundles])
    sines = np.linalg.norm(np.cross(axes[0], axes), axis=1)
    if sines.max() < 1e-3:
        # Windings tilt an axon in steps of width over height, which must be fine beside the dispersion.
        spreads = [_spread(table, straight_share) for table in bundles if table.dispersion]
        ideal = 0.8 / min(spreads, default=1e-9)
        height = np.clip(ideal, 2, _LONGEST_BOX) if ideal < 3 * _LONGEST_BOX else 1.0
        return frame_about(first.direction, first.dispersion.psi if first.dispersion else 0), np.array(
            [1, 1, height]
        )
    second = axes[np.argmax(sines >= 1e-3)]
    cosine = float(axes[0] @ second)
    if abs(cosine) < 1e-9:
        z, x, height = axes[0], second, 1.0
    else:
        # The first two bundles run along the diagonals of the xz face, so their angle is exact.
        z, x = axes[0] + np.sign(cosine) * second, axes[0] - np.sign(cosine) * second
        height = np.linalg.norm(z) / np.linalg.norm(x)
    z, x = z / np.linalg.norm(z), x / np.linalg.norm(x)
    frame = np.column_stack([x, np.cross(z, x), z])
    depths = sorted(np.geomspace(0.6, 1.6, 21) if len(bundles) > 2 else [1.0], key=lambda d: abs(math.log(d)))
    shapes = [np.array([1, depth, height]) for depth in depths]
    return frame, min(
        shapes, key=lambda s: sum(np.abs(_shortest_along(axis, s)).sum() for axis in axes @ frame)
    )


def fan(table: AxonSpec, frame: Floats, shape: Floats, straight_share: float) -> Fan:
    """The windings of a bundle whose axons owe `straight_share` of their dispersion to their courses."""
    law = table.dispersion
    own = frame.T @ frame_about(table.direction, law.psi if law else 0)
    if law is None:
        return Fan(_shortest_along(own[:, 2], shape)[None], np.ones(1), np.outer(own[:, 2], own[:, 2]))
    kappa, beta = _narrowed(law.kappa, law.beta, straight_share)
    candidates = _windings(shape, reach=3 if shape[2] >= 2 else 6)
    lengths = np.linalg.norm(candidates * shape, axis=1)
    cosines = (
        bingham_directions(kappa, beta, _SAMPLES, 0.0) @ own.T @ (candidates * shape / lengths[:, None]).T
    )
    # A long winding costs nodes and makes one axon weigh much, so it must fit distinctly better.
    costs = (1 - cosines**2) / _spread(table, straight_share) ** 2 + 0.8 * np.abs(np.log(lengths / shape[2]))
    chosen = np.sort(costs.argmin(1))
    chances = 1 / lengths[chosen]
    return Fan(candidates[chosen], chances / chances.sum(), own * bingham_moments(kappa, beta) @ own.T)


def deal(fan: Fan, shape: Floats, areas: Floats, volume: float, rng: np.random.Generator) -> Ints:
    """A winding for each axon, redrawn until the bundle has the fan's scatter and this total volume."""
    if len(fan.windings) == 1:
        return np.repeat(fan.windings, len(areas), axis=0)
    periods = fan.windings * shape
    lengths = np.linalg.norm(periods, axis=1)
    misfits = np.einsum("ni,nj->nij", periods, periods) / lengths[:, None, None] - np.multiply.outer(
        lengths, fan.scatter
    )
    spread = np.linalg.eigvalsh(fan.scatter)[:2].sum()
    effects = np.column_stack([misfits.reshape(-1, 9) / max(spread, 1e-4), _VOLUME_WEIGHT * lengths]) / volume
    choices = rng.choice(len(lengths), len(areas), p=fan.chances)
    error = (areas[:, None] * effects[choices]).sum(0) - _VOLUME_WEIGHT * np.eye(10)[9]
    tries = 5000
    for axon, choice in zip(
        rng.integers(len(areas), size=tries), rng.choice(len(lengths), tries, p=fan.chances), strict=True
    ):
        if error @ error < 0.01**2:
            break
        changed = error + areas[axon] * (effects[choice] - effects[choices[axon]])
        if changed @ changed < error @ error:
            error, choices[axon] = changed, choice
    return fan.windings[choices]


def _narrowed(kappa: float, beta: float, share: float) -> tuple[float, float]:
    return kappa / share, beta / share


def _spread(table: AxonSpec, straight_share: float) -> float:
    """The typical tilt of a dispersed bundle's courses along one axis, in radians."""
    assert table.dispersion is not None
    wide, narrow, _ = bingham_moments(
        *_narrowed(table.dispersion.kappa, table.dispersion.beta, straight_share)
    )
    return float((wide * narrow) ** 0.25)


def _windings(shape: Floats, reach: float) -> Ints:
    """Those no longer than `reach` times the box's height, shortest first, one of each opposite pair.

    A multiple of a shorter winding is left out: such an axon would lie on its own image.
    """
    x, y, z = np.minimum(reach * shape[2] // shape, 24).astype(int)
    windings = np.mgrid[-x : x + 1, -y : y + 1, 0 : z + 1].reshape(3, -1).T
    forward = windings @ [1, 100, 10_000] > 0
    lengths = np.linalg.norm(windings * shape, axis=1)
    kept = forward & (np.gcd.reduce(windings, axis=1) == 1) & (lengths <= reach * shape[2])
    return windings[kept][np.argsort(lengths[kept], kind="stable")]


def _shortest_along(axis: Floats, shape: Floats) -> Ints:
    """The shortest winding that is along an axis: exactly, if a short one is, and otherwise nearly."""
    steps = axis / shape / np.abs(axis / shape).max()
    windings = np.rint(np.outer(np.arange(1, 200), steps)).astype(np.int64)
    misses = np.linalg.norm(np.cross(windings * shape, axis), axis=1) / np.linalg.norm(
        windings * shape, axis=1
    )
    return windings[np.argmax(misses < (1e-9 if misses[:3].min() < 1e-9 else _MISS))]
