"""From a population to samples: pack and walk what the cache lacks, and replay."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simval import limits
from simval.acquisition.protocol import Protocol
from simval.errors import InputError
from simval.geometry.packing.errors import FractionNotReached
from simval.geometry.substrate import Substrate
from simval.geometry.truth import Truth
from simval.parallel import SERIAL, Workers
from simval.runtime.progress import tracked
from simval.study.ground_truth.hindered import Hindered, hindered_in
from simval.study.ground_truth.substrates import build_substrates
from simval.study.population.description import Population, describe
from simval.study.population.draws import Geometry, Tissue, draw_geometries, draw_tissues
from simval.study.population.kept_walk import KeptWalk, kept_walk
from simval.study.population.reach import reach_for, walk_request
from simval.study.population.rescaling import Rescaled, rescaled_signals, rescaled_truth
from simval.study.population.sample import Sample
from simval.study.population.timings import complete_protocol

_ROWS_AT_ONCE = 100_000


class _Scanned(NamedTuple):
    """The tissues of one geometry on one protocol."""

    rescaled: Rescaled
    built: list[Truth]
    hindered: list[Hindered]


def sample_population(
    population: Population,
    protocols: Sequence[Protocol],
    tissues: int,
    seed: int = 0,
    workers: Workers = SERIAL,
    training: bool = False,
) -> list[Sample]:
    """The same tissues on each protocol. `seed` draws them, and no seed needs walks of its own.

    A `training` sample has other geometries, and so other walks.
    """
    completed = [complete_protocol(population, protocol) for protocol in protocols]
    counts = tissues_per_geometry(population, protocols, tissues)
    geometries = draw_geometries(population, training)[: len(counts)]
    substrates = _packed(population, geometries, workers)
    drawn: list[Tissue] = []
    parts: list[list[_Scanned]] = [[] for _ in protocols]
    for geometry in tracked(geometries, "Geometries"):
        its_tissues = draw_tissues(population, geometry, counts[geometry.index], seed)
        drawn += its_tissues
        substrate = substrates[geometry.index]
        built = [rescaled_truth(substrate, tissue) for tissue in its_tissues]
        walks: dict[object, KeptWalk] = {}
        for (protocol, _), scanned in zip(completed, parts, strict=True):
            if (reach := reach_for(population, protocol)) not in walks:
                walks[reach] = kept_walk(substrate, *walk_request(population, geometry, reach), workers)
            scanned.append(_scan(substrate, walks[reach], its_tissues, built, protocol, workers))
    # Signals are rounded to the precision of an image, so that a phantom gives back the very same sample.
    return [
        Sample(
            population=population.name,
            description=population.description,
            fixed_tissue=population.fixed_tissue,
            training=training,
            seed=seed,
            ranges=population.ranges,
            geometric_keys=tuple(population.keys_of("geometry", "size")),
            any_direction=population.any_direction,
            protocol=protocol,
            assumed=assumed,
            signals=np.concatenate([part.rescaled.signals for part in scanned], dtype=np.float32).astype(
                float
            ),
            stderr=np.concatenate([part.rescaled.stderr for part in scanned], dtype=np.float32).astype(float),
            geometry=np.repeat(np.arange(len(counts)), counts),
            asked={key: np.array([tissue.values[key] for tissue in drawn]) for key in population.ranges},
            built=[truth for part in scanned for truth in part.built],
            hindered=[each for part in scanned for each in part.hindered],
        )
        for (protocol, assumed), scanned in zip(completed, parts, strict=True)
    ]


def tissues_per_geometry(population: Population, protocols: Sequence[Protocol], tissues: int) -> list[int]:
    """As even as can be. With fewer tissues than geometries, the last geometries are left out."""
    if tissues < 1:
        raise InputError("a sample needs at least one tissue")
    limits.refuse_above(tissues, limits.TISSUES, "tissues")
    limits.refuse_above(tissues * sum(map(len, protocols)), limits.SAMPLE_VALUES, "signals of tissues")
    each, more = divmod(tissues, population.walk.geometries)
    return [each + (index < more) for index in range(min(tissues, population.walk.geometries))]


def _packed(population: Population, geometries: list[Geometry], workers: Workers) -> list[Substrate]:
    """All are packed before any is walked, and the densest first, so that one that jams costs little."""
    order = sorted(geometries, key=lambda geometry: -geometry.spec.packed_fraction)
    try:
        built = build_substrates([geometry.spec for geometry in order], workers)
    except FractionNotReached as error:
        values = next((each.values for each in order if each.spec.packed_fraction == error.asked), {})
        raise InputError(
            f"with {describe(values)}, {error.cause}" if values else error.cause,
            "Narrow the ranges, or set accept_densest = true at the top of the file",
            place=f"population {population.name}",
        ) from None
    by_index = {geometry.index: substrate for geometry, substrate in zip(order, built, strict=True)}
    return [by_index[geometry.index] for geometry in geometries]


def _scan(
    substrate: Substrate,
    walk: KeptWalk,
    tissues: list[Tissue],
    built: list[Truth],
    protocol: Protocol,
    workers: Workers,
) -> _Scanned:
    step = max(_ROWS_AT_ONCE // len(protocol), 1)
    blocks = [
        rescaled_signals(substrate, walk, tissues[first : first + step], protocol, workers)
        for first in range(0, len(tissues), step)
    ]
    rescaled = Rescaled(*map(np.concatenate, zip(*blocks, strict=True)))
    hindered = [Hindered()] * len(tissues)
    if substrate.shares.extra and not any(table.permeability for table in substrate.spec.populations):
        hindered = [
            hindered_in(truth, protocol, extra) for truth, extra in zip(built, rescaled.extra, strict=True)
        ]
    return _Scanned(rescaled, built, hindered)
