"""One Levenberg-Marquardt step under linear constraints: a small quadratic programme, by active sets.

With the damped information factored as L Lᵀ and z = Lᵀ step, the best step is the point of the polytope that
is nearest to the unconstrained one. Estimates therefore reach a bound exactly and can leave it again, which
they cannot under a transformation such as cos².
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simval.arrays import Floats, Ints
from simval.jit import bare_kernel

_IDEAL, _TARGET, _MULTIPLIER = range(3)
_TINY = 1e-11


class StepSpace(NamedTuple):
    """Work space for n parameters and m constraints."""

    factor: Floats  # [n, n]
    normals: Floats  # [m, n], in z
    basis: Floats  # [n, n]: the active normals, orthonormal
    triangle: Floats  # [n, n]: their coordinates in that basis
    vectors: Floats  # [3, n]
    active: Ints  # [n]


def step_space(n: int, m: int) -> StepSpace:
    square = np.zeros((3, n, n))
    return StepSpace(
        square[0], np.zeros((m, n)), square[1], square[2], np.zeros((3, n)), np.zeros(n, np.intp)
    )


@bare_kernel
def factorise(information: Floats, damping: Floats, factor: Floats) -> None:
    """Cholesky's factor of information + diag(damping), with the reciprocal of its diagonal."""
    for j in range(len(damping)):
        for k in range(j + 1):
            value = information[j, k]
            for i in range(k):
                value -= factor[j, i] * factor[k, i]
            if k < j:
                factor[j, k] = value * factor[k, k]
            else:
                factor[j, j] = 1 / math.sqrt(max(value, 1e-14 * information[j, j]) + damping[j])


@bare_kernel
def solve_forward(factor: Floats, table: Floats, row: int | np.intp) -> None:
    """Replace table[row] by L⁻¹ table[row]."""
    for j in range(len(factor)):
        value = table[row, j]
        for k in range(j):
            value -= factor[j, k] * table[row, k]
        table[row, j] = value * factor[j, j]


@bare_kernel
def _dot(a: Floats, row: int, b: Floats, other: int) -> float:
    value = 0.0
    for j in range(a.shape[1]):
        value += a[row, j] * b[other, j]
    return value


@bare_kernel
def _aim(space: StepSpace, count: int, slack: Floats) -> None:
    """The point nearest to the ideal one on the first `count` active faces, and their multipliers."""
    normals, basis, triangle = space.normals, space.basis, space.triangle
    vectors, active = space.vectors, space.active
    n = len(basis)
    for j in range(n):
        vectors[_TARGET, j] = vectors[_IDEAL, j]
    for a in range(count):
        for j in range(n):
            basis[a, j] = normals[active[a], j]
        for c in range(a):
            triangle[a, c] = _dot(basis, a, basis, c)
            for j in range(n):
                basis[a, j] -= triangle[a, c] * basis[c, j]
        triangle[a, a] = math.sqrt(_dot(basis, a, basis, a)) + 1e-300
        excess = -slack[active[a]]
        for j in range(n):
            excess += normals[active[a], j] * vectors[_TARGET, j]
        vectors[_MULTIPLIER, a] = excess / triangle[a, a]
        for j in range(n):
            basis[a, j] /= triangle[a, a]
            vectors[_TARGET, j] -= vectors[_MULTIPLIER, a] * basis[a, j]
    for a in range(count - 1, -1, -1):
        for c in range(a + 1, count):
            vectors[_MULTIPLIER, a] -= triangle[c, a] * vectors[_MULTIPLIER, c]
        vectors[_MULTIPLIER, a] /= triangle[a, a]


@bare_kernel
def _solve_back(factor: Floats, table: Floats, row: int | np.intp, step: Floats) -> None:
    for j in range(len(step) - 1, -1, -1):
        value = table[row, j]
        for k in range(j + 1, len(step)):
            value -= factor[k, j] * step[k]
        step[j] = value * factor[j, j]


@bare_kernel
def constrained_step(space: StepSpace, gradient: Floats, matrix: Floats, slack: Floats, step: Floats) -> None:
    """Minimise gradient·step + ½ stepᵀ L Lᵀ step, where matrix @ step ≤ slack and slack ≥ 0."""
    factor, normals, vectors, active = space.factor, space.normals, space.vectors, space.active
    n, m = len(step), len(slack)
    for j in range(n):
        vectors[_IDEAL, j], step[j] = -gradient[j], 0.0
    solve_forward(factor, vectors, np.intp(_IDEAL))
    direction = vectors[_MULTIPLIER]
    # A plain 0 or −1 would make Numba compile the callees again, for that literal.
    count: Any = np.intp(0)
    for _ in range(4 * n + 4):
        _aim(space, count, slack)
        leaving, lowest = -1, 0.0
        for a in range(count):
            if vectors[_MULTIPLIER, a] < lowest:
                leaving, lowest = a, vectors[_MULTIPLIER, a]

        # Walk towards the target until a constraint blocks the way.
        _solve_back(factor, vectors, np.intp(_TARGET), direction)
        blocking: Any = np.intp(-1)
        share = 1.0
        for c in range(m if count < n else 0):
            now, then = 0.0, 0.0
            for j in range(n):
                now += matrix[c, j] * step[j]
                then += matrix[c, j] * direction[j]
            if then > slack[c] + _TINY and then > now and slack[c] - now < share * (then - now):
                known = False
                for a in range(count):
                    known |= active[a] == c
                if not known:
                    blocking, share = c, max(slack[c] - now, 0.0) / (then - now)
        for j in range(n):
            step[j] += share * (direction[j] - step[j])

        if blocking >= 0:
            for j in range(n):
                normals[blocking, j] = matrix[blocking, j]
            solve_forward(factor, normals, blocking)
            active[count] = blocking
            count += 1
        elif leaving >= 0:
            count -= 1
            active[leaving] = active[count]
        else:
            return
