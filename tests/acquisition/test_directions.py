import numpy as np
import pytest

from simval.acquisition.directions import shell_directions, uniform_directions


def smallest_angle(axes):
    cosines = np.abs(axes @ axes.T) - np.eye(len(axes))
    return np.degrees(np.arccos(cosines.max()))


def test_three_and_six_are_the_known_optima():
    assert smallest_angle(uniform_directions(3)) == pytest.approx(90, abs=0.01)
    assert smallest_angle(uniform_directions(6)) == pytest.approx(np.degrees(np.arctan(2)), abs=0.01)


@pytest.mark.parametrize("count", [12, 30, 90, 1000])
def test_moments_are_those_of_the_sphere(count):
    axes = uniform_directions(count)
    np.testing.assert_allclose(np.linalg.norm(axes, axis=1), 1, atol=1e-11)
    np.testing.assert_allclose(axes.T @ axes / count, np.eye(3) / 3, atol=0.01)


@pytest.mark.parametrize(("counts", "apart"), [([30, 30], 10), ([45] * 12, 0.1)])
def test_shells_do_not_repeat_each_other(counts, apart):
    shells = shell_directions(counts)
    assert [len(shell) for shell in shells] == counts
    assert smallest_angle(np.concatenate(shells)) > apart
