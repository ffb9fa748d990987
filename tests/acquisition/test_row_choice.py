import numpy as np
import pytest

from simval import load_protocol
from simval.acquisition.protocol import Protocol
from simval.acquisition.row_choice import choose_rows
from simval.errors import InputError

X = [[1, 0, 0]]
JITTERED = Protocol.from_b(X * 8, [5, 995, 1010, 1990, 2015, 5, 2990, 3015])


@pytest.mark.parametrize(
    ("keep", "rows"),
    [
        ("b<=2000", [0, 1, 2, 3, 4, 5]),
        ("b < 2000", [0, 1, 2, 5]),
        ("b≥2000", [0, 3, 4, 5, 6, 7]),
        ("b>2000", [0, 5, 6, 7]),
        ("B=1e3", [0, 1, 2, 5]),
        ("b=0, 1000, 3000", [0, 1, 2, 5, 6, 7]),
        ("b=1500:3000", [0, 3, 4, 5, 6, 7]),
        ("b>1000 and b<3000", [0, 3, 4, 5]),
        ("b>1000,b<3000", [0, 3, 4, 5]),
        ({"b": 2000}, [0, 3, 4, 5]),
        ({"b": [1000, 3000]}, [0, 1, 2, 5, 6, 7]),
        ({"b": "<=1000"}, [0, 1, 2, 5]),
        ({"b": {"min": 1500, "max": 2500}}, [0, 3, 4, 5]),
    ],
)
def test_conditions_take_whole_shells(keep, rows):
    assert choose_rows(JITTERED, keep).tolist() == rows


def test_b0_rows_go_with_their_echo_time():
    protocol = load_protocol("connectom")
    part = protocol.select(choose_rows(protocol, "G=300; TE<=67"))
    assert set(part.G) == {0, 300}
    assert set(part.TE[part.is_b0]) == set(part.TE[~part.is_b0]) < set(protocol.TE)
    assert part.is_b0.sum() == (protocol.is_b0 & (protocol.TE <= 67)).sum()
    short = protocol.select(choose_rows(protocol, "Δ<25; δ=3"))
    assert set(short.TE) == {49}


@pytest.mark.parametrize("drop", ["0,3-5", "0 3:5", [0, 3, 4, 5], np.array([5, 4, 3, 0])])
def test_volumes_count_from_zero(drop):
    assert choose_rows(JITTERED, drop=drop).tolist() == [1, 2, 6, 7]


def test_a_choice_does_not_change_which_rows_are_b0():
    assert not Protocol.from_b(X * 3, [0, 50, 1000]).select([1, 2]).is_b0.any()
    assert Protocol.from_b(X * 3, [60, 200, 1000]).select([0, 1]).is_b0.tolist() == [True, False]


@pytest.mark.parametrize(
    ("keep", "drop", "message"),
    [
        ("b>5000", None, "no weighted row .* 1002, 2002 and 3002 s/mm²"),
        ("b=1000", "1,2", "no weighted row"),
        ("b=1000,1500", None, "within 5% of 1500"),
        ("G=60", None, "needs the pulse timings"),
        ("TE<80", None, "needs the echo time"),
        ("delta=3", None, "Δ or δ"),
        ("q=3", None, "cannot be chosen by 'q'"),
        ("b<=3,000", None, "not a condition"),
        ("1000<b<2000", None, "not a condition"),
        ("b=3000:1000", None, "backwards"),
        (None, 8, "no volume 8.*0 to 7"),
        (None, [-1], "not a volume"),
        (None, [True, False], "not a volume"),
    ],
)
def test_refusals(keep, drop, message):
    with pytest.raises(InputError, match=message):
        choose_rows(JITTERED, keep, drop)


def test_any_text_gives_rows_or_a_clean_error():
    rng = np.random.default_rng(0)
    pieces = ["b", "G", "TE", "Δ", "1000", "3", "1e99", "nan", "²", "٣", "\0", *"<>==,;:-. e"]
    for _ in range(2000):
        text = "".join(rng.choice(pieces, rng.integers(6)))
        for choice in ({"keep": "b" + text}, {"keep": {"b": text}}, {"drop": text}):
            try:
                rows = choose_rows(JITTERED, **choice)
            except InputError:
                continue
            assert not JITTERED.is_b0[rows].all()
