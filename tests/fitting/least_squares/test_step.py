import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from simval.fitting.least_squares.step import constrained_step, factorise, step_space


@given(st.integers(1, 10), st.integers(0, 2**32))
def test_the_step_meets_the_conditions_for_a_constrained_minimum(n, seed):
    rng = np.random.default_rng(seed)
    jacobian, gradient = rng.normal(size=(n + 2, n)), rng.normal(0, 10, n)
    information, damping = jacobian.T @ jacobian, np.full(n, 1e-3)
    # Bounds and orderings, many of them already active and so not independent.
    matrix = np.vstack([np.eye(n), -np.eye(n), np.diff(np.eye(n), axis=0)])
    slack = rng.random(len(matrix)) * rng.integers(0, 2, len(matrix))
    space, step = step_space(n, len(matrix)), np.zeros(n)
    factorise(information, damping, space.factor)
    constrained_step(space, gradient, matrix, slack, step)

    assert (matrix @ step <= slack + 1e-9).all()
    active = matrix * (matrix @ step > slack - 1e-9)[:, None]
    assert nnls(active.T, -(gradient + information @ step + damping * step))[1] < 1e-7
