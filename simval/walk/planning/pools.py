"""Splits a substrate's water into pools, each with its own kernel, step and share of the walkers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simval.arrays import Bools, Floats
from simval.geometry.substrate import Medium, Substrate
from simval.walk.kernels.walls import Walls
from simval.walk.planning.sharing import LARGEST_GROUP
from simval.walk.planning.spaces import Enclosures, WalledSpace
from simval.walk.planning.step_limits import Bore, lengths_between_walls, lengths_inside
from simval.walk.planning.substrate_walls import cross_section, solid_walls

# The thinnest objects, up to this share of their population's water, take the step of the next size class.
_NEGLIGIBLE_SHARE = 0.01
# Where the signal depends on the starting point, as among axons of many sizes, small groups vary least.
_GROUP_AMONG_UNLIKE_OBJECTS = 4


@dataclass(frozen=True, eq=False)
class Pool:
    """Water that starts in one compartment and is walked in one way.

    `media` are those that it can reach, its own first. `frame` turns its axes into the gradients' axes.
    `lengths` are the longest steps that the geometry allows, in µm, by the name of each limit. Inside curved
    axons, their `bore` may allow longer ones. `group` half-walks from each point vary least for their cost.
    """

    compartment: str
    share: float
    space: Enclosures | WalledSpace
    media: tuple[Medium, ...]
    frame: Floats
    lengths: dict[str, float]
    group: int = LARGEST_GROUP
    bore: Bore | None = None

    @property
    def diffusivity(self) -> float:
        """The highest among the media that it can reach."""
        return max(medium.diffusivity for medium in self.media)

    @property
    def exchanges(self) -> bool:
        return len(self.media) > 1

    @property
    def t2(self) -> float | None:
        """None if exchange makes it differ from walker to walker."""
        return self.media[0].t2 if len({medium.t2 for medium in self.media}) == 1 else None


def split_into_pools(substrate: Substrate) -> list[Pool]:
    shares, axons, cells = substrate.shares, substrate.axons, substrate.cells
    populations = (*substrate.bundle_media, *substrate.cell_media)
    media = (substrate.extra_medium, *populations)
    names = ("extra", *["intra"] * len(substrate.bundle_media), *["cells"] * len(substrate.cell_media))
    connected = (substrate.extra_medium, *(medium for medium in populations if medium.permeability))
    # Along parallel axons, motion is Gaussian unless exchange changes a walker's diffusivity.
    planar = substrate.layout == "parallel" and len({medium.diffusivity for medium in connected}) == 1
    walls = cross_section(substrate) if planar else solid_walls(substrate)
    outside_lengths, slides = lengths_between_walls(substrate, walls)

    population = np.concatenate([axons.bundles, len(substrate.bundle_media) + cells.populations])
    water = np.concatenate([shares.axons, shares.cells])
    radii = np.concatenate([axons.radii, cells.radii])
    densities = water / np.concatenate([axons.volumes, cells.volumes])
    curved = np.concatenate([np.diff(axons.starts) > 1, np.zeros(len(cells), bool)])

    pools = []
    for index, (medium, name) in enumerate(zip(populations, names[1:], strict=True)):
        members = (population == index) & (water > 0)
        if not members.any():
            continue
        if medium.permeability:
            space = WalledSpace(walls, media, names, densities * members, reaches_outside=True, slides=slides)
            reached = (medium, *connected)
            pools.append(
                Pool(
                    name,
                    water[members].sum(),
                    space,
                    reached,
                    substrate.frame,
                    outside_lengths,
                    LARGEST_GROUP // 2,
                )
            )
            continue
        for group, radius in _size_classes(radii, water, members):
            inside: Enclosures | WalledSpace
            frame: Floats
            bore = None
            if curved[group].any():
                inside, frame = (
                    WalledSpace(walls, media, names, densities * group, reaches_outside=False),
                    np.eye(3),
                )
                bore = _bore(walls, densities * group)
            elif name == "cells":
                inside, frame = Enclosures(radii[group], water[group], medium.diffusivity, True), np.eye(3)
            else:
                inside, frame = _straight_axons(substrate, group[: len(axons)], medium)
            alike = isinstance(inside, Enclosures) and inside.frames is None and not np.ptp(inside.radii)
            size = LARGEST_GROUP if alike else _GROUP_AMONG_UNLIKE_OBJECTS
            frame, lengths = substrate.frame @ frame, lengths_inside(radius)
            pools.append(Pool(name, water[group].sum(), inside, (medium,), frame, lengths, size, bore))

    if shares.extra > 0 and substrate.layout == "free":
        pools.append(_free_pool("extra", shares.extra, substrate.extra_medium))
    elif shares.extra > 0:
        space = WalledSpace(walls, media, names, None, reaches_outside=True, slides=slides)
        pools.append(Pool("extra", shares.extra, space, connected, substrate.frame, outside_lengths))
    if shares.free_water > 0:
        pools.append(_free_pool("free_water", shares.free_water, substrate.free_water_medium))
    return pools


def _size_classes(radii: Floats, water: Floats, members: Bools) -> Iterator[tuple[Bools, float]]:
    """Objects within a factor of two in radius, with the smallest radius that matters among them."""
    floor = np.quantile(radii[members], _NEGLIGIBLE_SHARE, weights=water[members], method="inverted_cdf")
    sizes = np.maximum(radii, floor)
    octaves = np.floor(np.log2(sizes / floor))
    for octave in np.unique(octaves[members]):
        group = members & (octaves == octave)
        yield group, float(sizes[group].min())


def _bore(walls: Walls, densities: Floats) -> Bore:
    walked = densities[walls.objects] > 0
    tubes = walls.capsules[walked]
    following = walls.capsules[tubes["following"]]
    turns = np.linalg.norm(following["axis"] - tubes["axis"], axis=1)
    curvatures = 2 * turns / (tubes["length"] + following["length"])
    water = densities[walls.objects][walked] * tubes["radius"] ** 2 * tubes["length"]
    return Bore(*(math.sqrt(np.average(each**2, weights=water)) for each in (tubes["radius"], curvatures)))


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
