import numpy as np
import pytest
from scipy import stats

from simval.jit import vector_kernel
from simval.walk.kernels.lanes import LANE_FIELDS, LANES, draw_steps
from simval.walk.kernels.streams import uniform, walker_keys
from simval.walk.signal.synthesis import turned


@vector_kernel
def draw(scratch, planar, varied, moves):
    lanes = scratch[0]
    for step in range(len(moves)):
        draw_steps(lanes, step, planar, varied)
        for i in range(LANES):
            for axis in range(3):
                moves[step, i, axis] = lanes.relative_length[i] * lanes.direction[axis, i]


def moves(planar, varied):
    scratch, result = np.zeros(1, LANE_FIELDS), np.empty((8000, LANES, 3))
    keys = walker_keys(3, 0, 0, LANES)
    scratch["low_key"], scratch["high_key"] = keys.astype(np.uint32), keys >> np.uint64(32)
    draw(scratch, planar, varied, result)
    return result


@pytest.mark.parametrize("planar", [True, False])
def test_directions_are_uniform_unit_vectors(planar):
    x, y, z = moves(planar, varied=False).reshape(-1, 3).T
    np.testing.assert_allclose(x**2 + y**2 + z**2, 1, atol=1e-6)
    counts = np.histogram2d(np.arctan2(y, x), z, (32, 1 if planar else 16), [(-np.pi, np.pi), (-1, 1)])[0]
    assert stats.chisquare(counts.ravel()).pvalue > 1e-4
    assert z.any() != planar


@pytest.mark.parametrize("axes", [2, 3])
def test_varied_steps_have_the_moments_of_a_gaussian(axes):
    x = moves(axes == 2, varied=True)[..., :axes].reshape(-1, axes) * np.sqrt(axes)
    for power, moment in enumerate([0, 1, 0, 3], 1):
        assert np.all(np.abs(np.mean(x**power, axis=0) - moment) < 4 * stats.sem(x**power))


def test_steps_are_uncorrelated_in_time_and_between_walkers():
    x = moves(False, varied=True)[..., 0]
    for series in (x, x**2):
        scaled = (series - series.mean()) / series.std()
        pairs = [scaled[lag:] * scaled[:-lag] for lag in (1, 2, 3, 64, 1024)] + [
            scaled[:, 1:] * scaled[:, :-1]
        ]
        assert all(abs(pair.mean()) < 4 / np.sqrt(pair.size) for pair in pairs)


def test_a_key_depends_on_seed_pool_and_index_but_not_on_the_block():
    whole = walker_keys(5, 1, 0, 1000)
    assert np.array_equal(walker_keys(5, 1, 640, 100), whole[640:740])
    others = [walker_keys(seed, pool, 0, 1000) for seed, pool in [(6, 1), (5, 0), (1, 5), (2**64 - 1, 1)]]
    assert len(np.unique([whole, *others])) == 5000
    assert stats.kstest(uniform(whole, 7), "uniform").pvalue > 1e-4


def test_the_polynomial_cosine_and_sine():
    turns = np.linspace(-40, 40, 200_001, dtype=np.float32)
    angles = 2 * np.pi * turns.astype(float)
    np.testing.assert_allclose(turned(turns), [np.cos(angles), np.sin(angles)], atol=1e-6)
