"""Tissues that a population makes by rescaling a stored walk, against direct walks of the same tissues.

Usage: python -m benchmarks.accuracy_rescaling [ERROR].
The direct walk has the tissue's own size, diffusivities, T2s, direction and free water, and its own seed.
As a control, each tissue is also compared with the direct walk of the next one of its geometry.
"""

import math
import sys
from dataclasses import replace

import numpy as np

from simval.geometry.objects import Shares
from simval.geometry.substrate import Medium
from simval.io.protocols.load import load_protocol
from simval.parallel import SERIAL, open_workers
from simval.study.ground_truth.substrates import build_substrates
from simval.study.population.draws import draw_geometries, draw_tissues
from simval.study.population.kept_walk import kept_walk
from simval.study.population.load import load_population
from simval.study.population.reach import reach_for, walk_request
from simval.study.population.rescaling import rescaled_signals
from simval.walk.settings import WalkSettings
from simval.walk.simulate import simulate_signals

PROTOCOL = {
    "directions": 12,
    "shells": [
        {"b": 1000, "big_delta": 20, "small_delta": 10, "TE": 45},
        {"b": 3000, "big_delta": 20, "small_delta": 10, "TE": 45},
        {"G": 300, "big_delta": 16, "small_delta": 4, "TE": 30},
    ],
}
WATER = {
    "extra.diffusivity": [1.0, 2.5],
    "extra.t2": [40, 80],
    "free_water.fraction": [0.0, 0.3],
    "free_water.t2": [300, 1000],
    "direction": "any",
}
AXONS = {"axons.diffusivity": [1.0, 2.6], "axons.t2": [50, 110], **WATER}
CASES = {
    "parallel": ("cylinders", {"axons.radius": [2, 4], **AXONS}),
    "human, dispersed": ("human-watson", {"axons.radius.scale": [0.16, 0.36], **AXONS}),
    "crossing": ("crossing", {"axons.1.diffusivity": [0.5, 1], "axons.2.t2": [30, 60], **WATER}),
    "spheres": ("spheres", {"cells.radius": [3, 6], "cells.diffusivity": [0.5, 2], **WATER}),
    "permeable": ("permeable", {"axons.t2": [50, 110], **WATER}),
}


def as_substrate(geometry, tissue):
    """The geometry's objects at the tissue's size and direction, with the tissue's water in them."""
    spec, scale, axons, cells = tissue.spec, tissue.scale, geometry.axons, geometry.cells
    free = spec.free_water.fraction if spec.free_water else 0.0

    def medium(table):
        t2 = (table and table.t2) or math.inf
        return Medium(spec.diffusivity_of(table), t2, getattr(table, "permeability", 0.0))

    shares = geometry.shares
    return replace(
        geometry,
        spec=spec,
        box=geometry.box * scale,
        frame=tissue.turn @ geometry.frame,
        axons=replace(
            axons, nodes=axons.nodes * scale, periods=axons.periods * scale, radii=axons.radii * scale
        ),
        cells=replace(cells, centres=cells.centres * scale, radii=cells.radii * scale),
        shares=Shares(shares.axons * (1 - free), shares.cells * (1 - free), shares.extra * (1 - free), free),
        bundle_media=tuple(map(medium, spec.bundles)),
        cell_media=tuple(map(medium, spec.cell_populations)),
        extra_medium=medium(spec.extra),
        free_water_medium=medium(spec.free_water),
    )


def first_geometry_compared(population, protocol, tissues, workers=SERIAL):
    """Rescaled and direct signals, and their joint error, as [tissue, row]."""
    geometry = draw_geometries(population)[0]
    (substrate,) = build_substrates([geometry.spec])
    drawn = draw_tissues(population, geometry, tissues, seed=0)
    walk = kept_walk(substrate, *walk_request(population, geometry, reach_for(population, protocol)), workers)
    rescaled = rescaled_signals(substrate, walk, drawn, protocol, workers)
    direct = [
        simulate_signals(
            as_substrate(substrate, tissue),
            [protocol],
            WalkSettings(seed=seed, error=population.walk.error),
            workers,
        ).signals[0]
        for seed, tissue in enumerate(drawn)
    ]
    joint = np.hypot(rescaled.stderr, [each.stderr for each in direct])
    return rescaled.signals, np.array([each.signal for each in direct]), joint


def _rms(values):
    return np.sqrt(np.mean(values**2))


def main(error):
    protocol = load_protocol(PROTOCOL)
    weighted = protocol.b > 0
    print(
        "| geometry | largest joint error | largest difference | RMS of z | largest z | control: RMS of z |"
    )
    print("|---|---|---|---|---|---|")
    with open_workers() as workers:
        for name, (base, vary) in CASES.items():
            # An odd number of geometries leaves each the whole range of sizes.
            walk = {"geometries": 7, "error": error, "duration": 45}
            population = load_population({"base": base, "walk": walk, "vary": vary})
            compared = first_geometry_compared(population, protocol, 4, workers)
            rescaled, direct, joint = (values[:, weighted] for values in compared)
            z, control = (rescaled - direct) / joint, (rescaled - np.roll(direct, 1, 0)) / joint
            errors = f"{joint.max():.4f} | {np.abs(rescaled - direct).max():.4f}"
            print(f"| {name} | {errors} | {_rms(z):.2f} | {np.abs(z).max():.1f} | {_rms(control):.0f} |")


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 0.003)
