"""Splits a substrate's water into pools, each with its own kernel, step and share of the walkers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simval.arrays import Bools, Floats, Ints
from simval.errors import InputError
from simval.geometry.substrate import Medium, Substrate
from simval.settings.walk import WALKERS
from simval.walk.planning.spaces import Enclosures, WalledSpace
from simval.walk.planning.step_limits import lengths_between_walls, lengths_inside
from simval.walk.planning.substrate_walls import cross_section, solid_walls

# The thinnest objects, up to this share of their population's water, take the step of the next size class.
_NEGLIGIBLE_SHARE = 0.01
_FEWEST_WALKERS = 2


@dataclass(frozen=True, eq=False)
class Pool:
    """Water that starts in one compartment and is walked in one way.

    `media` are those that it can reach, its own first. `frame` turns its axes into the gradients' axes.
    `lengths` are the longest steps that the geometry allows, in µm, by the name of each limit.
    """

    compartment: str
    share: float
    space: Enclosures | WalledSpace
    media: tuple[Medium, ...]
    frame: Floats
    lengths: dict[str, float]

    @property
    def diffusivity(self) -> float:
        """The highest among the media that it can reach."""
        return max(medium.diffusivity for medium in self.media)

    @property
    def t2(self) -> float | None:
        """None if exchange makes it differ from walker to walker."""
        return self.media[0].t2 if len({medium.t2 for medium in self.media}) == 1 else None


def split_into_pools(substrate: Substrate) -> list[Pool]:
    shares, axons, cells = substrate.shares, substrate.axons, substrate.cells
    populations = (*substrate.bundle_media, *substrate.cell_media)
    media = (substrate.extra_medium, *populations)
    connected = (substrate.extra_medium, *(medium for medium in populations if medium.permeability))
    # Along parallel axons, motion is Gaussian unless exchange changes a walker's diffusivity.
    planar = substrate.layout == "parallel" and len({medium.diffusivity for medium in connected}) == 1
    walls = cross_section(substrate) if planar else solid_walls(substrate)
    outside_lengths = lengths_between_walls(substrate)

    population = np.concatenate([axons.bundles, len(substrate.bundle_media) + cells.populations])
    water = np.concatenate([shares.axons, shares.cells])
    radii = np.concatenate([axons.radii, cells.radii])
    densities = water / np.concatenate([axons.volumes, cells.volumes])
    curved = np.concatenate([np.diff(axons.starts) > 1, np.zeros(len(cells), bool)])

    pools = []
    for index, medium in enumerate(populations):
        name = "intra" if index < len(substrate.bundle_media) else "cells"
        members = (population == index) & (water > 0)
        if not members.any():
            continue
        if medium.permeability:
            space = WalledSpace(walls, media, densities * members, reaches_outside=True)
            reached = (medium, *connected)
            pools.append(Pool(name, water[members].sum(), space, reached, substrate.frame, outside_lengths))
            continue
        for group, radius in _size_classes(radii, water, members):
            inside: Enclosures | WalledSpace
            frame: Floats
            if curved[group].any():
                inside, frame = WalledSpace(walls, media, densities * group, reaches_outside=False), np.eye(3)
            elif name == "cells":
                inside, frame = Enclosures(radii[group], water[group], medium.diffusivity, True), np.eye(3)
            else:
                inside, frame = _straight_axons(substrate, group[: len(axons)], medium)
            frame = substrate.frame @ frame
            pools.append(Pool(name, water[group].sum(), inside, (medium,), frame, lengths_inside(radius)))

    if shares.extra > 0 and substrate.layout == "free":
        pools.append(_free_pool("extra", shares.extra, substrate.extra_medium))
    elif shares.extra > 0:
        space = WalledSpace(walls, media, None, reaches_outside=True)
        pools.append(Pool("extra", shares.extra, space, connected, substrate.frame, outside_lengths))
    if shares.free_water > 0:
        pools.append(_free_pool("free_water", shares.free_water, substrate.free_water_medium))
    return pools


def share_walkers(shares: Floats, walkers: int) -> Ints:
    """Walkers in proportion to volume, with enough in each pool for a standard error."""
    spare = walkers - _FEWEST_WALKERS * len(shares)
    if spare < 0:
        raise InputError(
            f"{walkers} are too few for the {len(shares)} pools of water in this substrate",
            f"Give at least {_FEWEST_WALKERS * len(shares)}",
            place=str(WALKERS),
        )
    wanted = np.maximum(shares / shares.sum() * walkers - _FEWEST_WALKERS, 0)
    bounds = np.round(np.cumsum(wanted) / (wanted.sum() or 1) * spare).astype(np.int64)
    return _FEWEST_WALKERS + np.diff(bounds, prepend=0)


def _size_classes(radii: Floats, water: Floats, members: Bools) -> Iterator[tuple[Bools, float]]:
    """Objects within a factor of two in radius, with the smallest radius that matters among them."""
    floor = np.quantile(radii[members], _NEGLIGIBLE_SHARE, weights=water[members], method="inverted_cdf")
    sizes = np.maximum(radii, floor)
    octaves = np.floor(np.log2(sizes / floor))
    for octave in np.unique(octaves[members]):
        group = members & (octaves == octave)
        yield group, float(sizes[group].min())


def _straight_axons(substrate: Substrate, group: Bools, medium: Medium) -> tuple[Enclosures, Floats]:
    axons = substrate.axons
    frames = _frames_along(axons.periods[group])
    radii, water = axons.radii[group], substrate.shares.axons[group]
    if np.allclose(frames, frames[0], rtol=0, atol=1e-12):
        return Enclosures(radii, water, medium.diffusivity, spherical=False), frames[0]
    return Enclosures(radii, water, medium.diffusivity, spherical=False, frames=frames), np.eye(3)


def _frames_along(vectors: Floats) -> Floats:
    """For each vector, a rotation whose last column lies along it."""
    axes = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    second = np.cross(axes, np.eye(3)[np.argmin(np.abs(axes), axis=1)])
    second /= np.linalg.norm(second, axis=1, keepdims=True)
    return np.stack([np.cross(second, axes), second, axes], axis=2)


def _free_pool(name: str, share: float, medium: Medium) -> Pool:
    space = Enclosures(np.array([math.inf]), np.ones(1), medium.diffusivity, spherical=True)
    return Pool(name, share, space, (medium,), np.eye(3), {})
