"""Axons and cells that stand alone, as analytic models picture them."""

import math

import numpy as np

from simval import limits
from simval.geometry.objects import Axons, Cells
from simval.geometry.orientation import bingham_directions, frame_about
from simval.geometry.radii import default_count, draw_radii
from simval.geometry.spec import AxonSpec, CellSpec, RadiusSpec
from simval.geometry.undulation import refuse_thick_axons, wave_offsets

_VARIED_COUNT = 1000
_NODES_PER_WAVE = 48


def isolated_cells(table: CellSpec, rng: np.random.Generator) -> Cells:
    count = default_count(table, _VARIED_COUNT if isinstance(table.radius, RadiusSpec) else 1)
    return Cells(np.zeros((count, 3)), draw_radii(table, count, rng))


def isolated_axons(table: AxonSpec, rng: np.random.Generator) -> Axons:
    """A bundle's axons, all about the origin."""
    fans_out = table.undulation is not None and table.undulates and table.undulation.shape == "sine"
    varied = isinstance(table.radius, RadiusSpec) or table.dispersion is not None or fans_out
    count = default_count(table, _VARIED_COUNT if varied else 1)
    # Radius, direction and plane of undulation step through their ranges by unrelated irrational strides,
    # so that any band of one holds an even sample of the others.
    index = np.arange(count)
    radii = np.empty(count)
    radii[np.argsort((index * math.sqrt(2) + rng.random()) % 1)] = draw_radii(table, count, rng)
    law = table.dispersion
    local = bingham_directions(law.kappa, law.beta, count, rng.random()) if law else np.array([[0, 0, 1.0]])
    directions = local @ frame_about(table.direction, law.psi if law else 0.0).T
    directions = np.broadcast_to(directions, (count, 3))
    if table.undulation is None or not table.undulates:
        return Axons.straight(np.zeros((count, 3)), directions * 10 * radii.max(), radii)

    refuse_thick_axons(table, radii)
    limits.refuse_above(
        count * _NODES_PER_WAVE, limits.AXON_NODES, "nodes along axons", "Ask for fewer axons"
    )
    wave, along = table.undulation, np.arange(_NODES_PER_WAVE) / _NODES_PER_WAVE
    planes = np.pi * (index / count if law is None else index * math.sqrt(3))
    lines, periods = [], []
    for direction, plane in zip(directions, planes, strict=True):
        first, second, axis = frame_about(direction, plane).T
        periods.append(axis * wave.wavelength)
        lines.append(np.outer(along, periods[-1]) + wave_offsets(wave, 2 * np.pi * along, first, second))
    return Axons(
        np.vstack(lines), np.arange(count + 1) * _NODES_PER_WAVE, np.array(periods), radii, 0 * index
    )
