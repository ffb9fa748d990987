"""Draws a population's geometries, and the tissues that are made from each."""

import math
from dataclasses import dataclass

import numpy as np

from simval.arrays import Floats
from simval.geometry.spec import SubstrateSpec
from simval.geometry.spec.populations import WaterSpec
from simval.study.population.description import Population
from simval.study.population.ranges import Range, sobol_levels

# A walk must last for the smallest tissue made from it, and be stored finely enough for the largest.
# So the range of sizes is cut into parts of about this ratio, and each geometry serves one part.
_SIZE_RATIO_OF_A_GEOMETRY = 1.25
_GEOMETRIES, _PACKINGS, _WALKS, _TISSUES = range(4)


@dataclass(frozen=True, eq=False)
class Geometry:
    """One packing to walk. `values` are those of its keys, and `sizes` the levels of the size that it serves.

    `spec` has the smallest size and the highest diffusivities, so no tissue's clock runs faster than the
    walk's. `slowest_clock` is the lowest rate of any, and `largest_scale` the most that it is enlarged.
    """

    index: int
    training: bool
    values: dict[str, float]
    sizes: tuple[float, float]
    spec: SubstrateSpec
    walk_seed: int
    slowest_clock: float
    largest_scale: float


@dataclass(frozen=True, eq=False)
class Tissue:
    """A geometry enlarged by `scale`, turned by the rotation `turn`, and filled as `spec` says."""

    values: dict[str, float]
    spec: SubstrateSpec
    scale: float
    turn: Floats


def draw_geometries(population: Population, training: bool = False) -> list[Geometry]:
    """They follow from the population's own seed, so that every run shares their walks."""
    keys, count = population.keys_of("geometry", "size"), population.walk.geometries
    stream = population.highest.seed, int(training)
    levels = sobol_levels(count, len(keys), [*stream, _GEOMETRIES])
    packings, walks = (
        np.random.SeedSequence([*stream, purpose]).generate_state(count).tolist()
        for purpose in (_PACKINGS, _WALKS)
    )
    fastest = {key: population.ranges[key].high for key in population.keys_of("diffusivity")}
    geometries = []
    for index, row in enumerate(levels.tolist()):
        values, sizes, scale = {}, (0.0, 1.0), 1.0
        for key, level in zip(keys, row, strict=True):
            span = population.ranges[key]
            if population.roles[key] == "size":
                parts = _size_parts(span, count)
                sizes = math.floor(level * parts) / parts, math.floor(level * parts + 1) / parts
                level, scale = sizes[0], span.at(sizes[1]) / span.at(sizes[0])
            values[key] = span.at(level)
        spec = _to_walk(population.spec_at(values | fastest), population.is_permeable, packings[index])
        slowest = population.spec_at(values)
        clock = min(np.divide(diffusivities(slowest), diffusivities(spec))) / scale**2
        geometries.append(Geometry(index, training, values, sizes, spec, walks[index], float(clock), scale))
    return geometries


def draw_tissues(population: Population, geometry: Geometry, count: int, seed: int) -> list[Tissue]:
    """Each geometry has a sequence of its own, so that geometries are independent samples."""
    keys = population.keys_of("size", "diffusivity", "mixing")
    stream = [population.highest.seed, int(geometry.training), _TISSUES, geometry.index, seed]
    tissues = []
    for row in sobol_levels(count, len(keys) + 3, stream).tolist():
        values, scale = dict(geometry.values), 1.0
        for key, level in zip(keys, row, strict=False):
            if population.roles[key] == "size":
                values[key] = population.ranges[key].at(float(np.interp(level, (0, 1), geometry.sizes)))
                scale = values[key] / geometry.values[key]
            else:
                values[key] = population.ranges[key].at(level)
        turn = _rotation(*row[-3:]) if population.any_direction else np.eye(3)
        tissues.append(Tissue(values, population.spec_at(values), scale, turn))
    return tissues


def walked_tables(spec: SubstrateSpec) -> list[WaterSpec | None]:
    """The tables of the water that is walked: each bundle, each kind of cell, and the space outside."""
    return [*spec.populations, *[spec.extra] * (not spec.is_isolated)]


def diffusivities(spec: SubstrateSpec) -> list[float]:
    return [spec.diffusivity_of(table) for table in walked_tables(spec)]


def _size_parts(span: Range, geometries: int) -> int:
    """A power of two that divides the count of geometries, for a Sobol sequence fills such parts evenly."""
    parts = 1
    while geometries % (2 * parts) == 0 and span.at(1 / parts) / span.low > _SIZE_RATIO_OF_A_GEOMETRY:
        parts *= 2
    return parts


def _to_walk(spec: SubstrateSpec, permeable: bool, seed: int) -> SubstrateSpec:
    """Without what is put in afterwards: free water, and T2 where no water changes its compartment."""
    settings = spec.model_dump(exclude_none=True, exclude={"free_water"})
    settings["seed"] = seed
    if not permeable:
        for name in settings.keys() & {"axons", "cells", "extra"}:
            for table in settings[name] if isinstance(settings[name], list) else [settings[name]]:
                table.pop("t2", None)
    return SubstrateSpec.model_validate(settings)


def _rotation(height: float, azimuth: float, spin: float) -> Floats:
    """Levels that are uniform give rotations that are, and the first two spread the z axis evenly."""
    from scipy.spatial.transform import Rotation

    angles = 2 * math.pi * azimuth, math.acos(2 * height - 1), 2 * math.pi * spin
    return Rotation.from_euler("ZYZ", angles).as_matrix()
