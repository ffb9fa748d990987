import numpy as np
import pytest

from simval.acquisition.protocol import Protocol
from simval.errors import InputError

X = [1.0, 0, 0]


def along_x(b, *timings):
    return Protocol.from_b([X] * len(b), b, *timings)


def test_b_is_that_of_the_si_formula():
    expected = (2.675153e8 * 0.06 * 0.022) ** 2 * (0.09 - 0.022 / 3) / 1e6
    assert Protocol.from_pgse(X, 60, 90, 22).b[0] == pytest.approx(expected, rel=1e-12)
    assert Protocol.from_b(X, expected, 90, 22).G[0] == pytest.approx(60, rel=1e-12)


@pytest.mark.parametrize(
    ("b", "unweighted"),
    [
        ([0, 0, 1000], 2),
        ([5, 10, 15, 1000], 3),
        ([60, 65, 1000], 2),
        ([0, 5, 1000], 2),
        ([0, 50, 1000], 1),
        ([300, 1000], 0),
        ([50, 100], 0),
        ([35, 35, 78, 550], 0),
        ([5, 10, 20, 40, 800], 1),
    ],
)
def test_reference_rows_keep_their_true_b(b, unweighted):
    protocol = along_x(b)
    assert protocol.is_b0.tolist() == [row < unweighted for row in range(len(b))]
    assert protocol.b.tolist() == b


def test_jitter_stays_within_a_shell():
    protocol = along_x([2990, 5, 995, 1010, 3015, 1985, 10, 2005, 985])
    assert protocol.shell_index.tolist() == [0, 1, 2, 2, 0, 3, 1, 3, 2]
    assert protocol.shells[3].b == 1995


def test_a_fine_sweep_does_not_chain_into_one_shell():
    protocol = along_x(np.arange(500, 3000, 10))
    assert max(np.ptp(protocol.b[shell.rows]) / shell.b for shell in protocol.shells) < 0.12


def test_timings_and_echo_times_separate_shells():
    protocol = along_x([0, 0, 0, 1000, 1000, 1000], [30, 40, 40, 30, 40, 40], 10, [60, 60, 80, 60, 60, 80])
    assert protocol.shell_index.tolist() == [0, 0, 1, 2, 3, 4]
    assert [rows.tolist() for rows in protocol.echo_groups] == [[0, 1, 3, 4], [2, 5]]


def test_unweighted_rows_need_neither_direction_nor_timings():
    protocol = Protocol.from_pgse([[np.nan] * 3, [0, 2, 0]], [0, 40], [np.nan, 30], [0, 10])
    assert protocol.directions.tolist() == [[0, 0, 0], [0, 1, 0]]
    assert protocol.has_timings


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((X, 40, 10, 30), "longer than Δ"),
        ((X, -40, 30, 10), "not a gradient strength"),
        ((X, np.nan, 30, 10), "not a gradient strength"),
        ((X, 40, 30, 0), "weighted row"),
        ((X, 40, np.inf, 10), "impossible"),
        ((X, 40, np.nan, 10), "without Δ"),
        ((X, 40, 30, 10, 35), "TE .* is impossible"),
        (([0, 0, 0], 40, 30, 10), "direction is zero"),
        (([X, X], [1, 2, 3], 30, 10), "2 directions but 3"),
        (([1, 0], 40, 30, 10), "shape"),
    ],
)
def test_impossible_rows_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Protocol.from_pgse(*arguments)


def test_missing_timings_name_the_settings():
    with pytest.raises(InputError, match=r"the walk needs.*Add big_delta and small_delta"):
        along_x([0, 1000]).require_timings("the walk")
    with pytest.raises(InputError, match="Add te"):
        along_x([0, 1000], 30, 10).require_echo_times("T2")


@pytest.mark.parametrize(("low_rows", "references"), [(6, 6), (30, 0)])
def test_a_low_shell_that_samples_the_sphere_is_not_b0(low_rows, references):
    directions = np.random.default_rng(0).normal(size=(low_rows + 30, 3))
    assert Protocol.from_b(directions, [60] * low_rows + [1000] * 30).is_b0.sum() == references


def test_a_low_b_with_no_direction_is_b0():
    protocol = Protocol.from_b([[0, 0, 0]] * 3 + [[1, 0, 0]] * 2, [0, 10, 15, 15, 1000])
    assert protocol.is_b0.tolist() == [True, True, True, False, False]
