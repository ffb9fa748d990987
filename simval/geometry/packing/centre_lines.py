"""Kernels on axons' centre lines: their shape, their stiffness and the scatter of their tangents.

Segment i runs from node i to node `following[i]`. Energies add their gradients to `gradient`.
"""

import math

from simval.arrays import Floats, Ints
from simval.jit import kernel


@kernel
def segment_vectors(moves: Floats, resting: Floats, following: Ints, vectors: Floats) -> None:
    for i in range(len(moves)):
        for a in range(3):
            vectors[i, a] = resting[i, a] + moves[following[i], a] - moves[i, a]


@kernel
def elastic_energy(
    moves: Floats, following: Ints, stiffness: Floats, tension: float, bending: float, gradient: Floats
) -> float:
    """The cost of the first and second differences of the nodes' moves from their resting places."""
    energy = 0.0
    for i in range(len(moves)):
        j = following[i]
        k = following[j]
        for a in range(3):
            slope, bend = moves[j, a] - moves[i, a], moves[k, a] - 2 * moves[j, a] + moves[i, a]
            pull, twist = stiffness[i] * tension * slope, stiffness[i] * bending * bend
            energy += 0.5 * (pull * slope + twist * bend)
            gradient[i, a] += twist - pull
            gradient[j, a] += pull - 2 * twist
            gradient[k, a] += twist
    return energy


@kernel
def tangent_moments(vectors: Floats, areas: Floats, bundles: Ints, moments: Floats) -> None:
    """Add volume × ttᵀ of each segment to its bundle's matrix."""
    for i in range(len(areas)):
        weight = areas[i] / math.sqrt(vectors[i, 0] ** 2 + vectors[i, 1] ** 2 + vectors[i, 2] ** 2)
        for a in range(3):
            for b in range(3):
                moments[bundles[i], a, b] += weight * vectors[i, a] * vectors[i, b]


@kernel
def pull_on_moments(
    vectors: Floats, areas: Floats, bundles: Ints, following: Ints, pulls: Floats, gradient: Floats
) -> None:
    """Carry `pulls`, an energy's derivative by the tangent moments, back to the nodes."""
    for i in range(len(areas)):
        x, y, z, b = vectors[i, 0], vectors[i, 1], vectors[i, 2], bundles[i]
        squared = x * x + y * y + z * z
        px = pulls[b, 0, 0] * x + pulls[b, 0, 1] * y + pulls[b, 0, 2] * z
        py = pulls[b, 1, 0] * x + pulls[b, 1, 1] * y + pulls[b, 1, 2] * z
        pz = pulls[b, 2, 0] * x + pulls[b, 2, 1] * y + pulls[b, 2, 2] * z
        weight, along = areas[i] / math.sqrt(squared), (px * x + py * y + pz * z) / squared
        for a in range(3):
            force = weight * (2 * (px, py, pz)[a] - along * vectors[i, a])
            gradient[following[i], a] += force
            gradient[i, a] -= force


@kernel
def remove_along(gradient: Floats, axes: Floats) -> None:
    """Take from each row its part along that row's unit vector."""
    for i in range(len(axes)):
        along = gradient[i, 0] * axes[i, 0] + gradient[i, 1] * axes[i, 1] + gradient[i, 2] * axes[i, 2]
        for a in range(3):
            gradient[i, a] -= along * axes[i, a]
