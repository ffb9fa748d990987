"""A list of pulsed-gradient spin-echo measurements."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from simval import limits
from simval.acquisition.shells import Shell, group_by_timing, number_shells, reference_rows, rows_of_groups
from simval.arrays import Bools, Floats, Ints, frozen
from simval.errors import InputError
from simval.runtime.display import Plotted
from simval.settings import protocol as settings

# The gyromagnetic ratio, 2.675153e8 rad/s/T, in rad per (ms · mT/m · µm).
GAMMA = 2.675153e-4

# Far above any scanner's, in mT/m. More is allowed only where G itself is given, as for narrow pulses.
STRONGEST_REAL_GRADIENT = 30_000
_STRONGEST_GRADIENT = 1e9
_HIGHEST_B = 1e9


def b_value(G: ArrayLike, big_delta: ArrayLike, small_delta: ArrayLike) -> Floats:
    """b = (γGδ)²(Δ − δ/3) in s/mm², from mT/m and ms (Stejskal and Tanner 1965).

    >>> round(float(b_value(60, 30, 10)))
    687
    """
    delta = np.asarray(small_delta, dtype=float)
    return 1e3 * (GAMMA * np.asarray(G) * delta) ** 2 * (np.asarray(big_delta) - delta / 3)


def gradient_strength(b: ArrayLike, big_delta: ArrayLike, small_delta: ArrayLike) -> Floats:
    """The G in mT/m that gives b in s/mm² at these timings in ms."""
    with np.errstate(all="ignore"):
        return np.where(np.asarray(b) == 0, 0.0, np.sqrt(np.asarray(b) / b_value(1, big_delta, small_delta)))


@dataclass(frozen=True, eq=False)
class Protocol(Plotted):
    """One row per measurement. G is in mT/m, times in ms, b in s/mm²; what is not known is NaN.

    Directions are unit vectors, or zero in a b = 0 row that has none. Where b is exactly 0, so is G,
    and timings that were not given are 0. Build one with `from_pgse` or `from_b`, which check it.

    >>> protocol = Protocol.from_b([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [0, 995, 1005], 30, 10)
    >>> [(len(shell.rows), shell.b) for shell in protocol.shells]
    [(1, 0.0), (2, 1000.0)]
    """

    directions: Floats
    b: Floats
    G: Floats
    big_delta: Floats
    small_delta: Floats
    TE: Floats
    name: str = "protocol"

    @classmethod
    def from_pgse(
        cls,
        directions: ArrayLike,
        G: ArrayLike,
        big_delta: ArrayLike,
        small_delta: ArrayLike,
        TE: ArrayLike = np.nan,
        name: str = "protocol",
    ) -> Protocol:
        """From gradient strengths in mT/m and timings in ms; a single number serves every row."""
        vectors, G, big, small, TE = _as_rows(directions, G, big_delta, small_delta, TE)
        possible = (G >= 0) & (G <= _STRONGEST_GRADIENT)
        _refuse(~possible, "G is {:g} mT/m, which is not a gradient strength", G)
        big, small = _checked_timings(G > 0, big, small, TE)
        _refuse(np.isnan(big + small), "G is given without Δ and δ", remedy="Give both timings, or give b")
        b = b_value(G, big, small)
        return cls(_unit_directions(vectors, b), frozen(b), frozen(G), big, small, frozen(TE), name)

    @classmethod
    def from_b(
        cls,
        directions: ArrayLike,
        b: ArrayLike,
        big_delta: ArrayLike = np.nan,
        small_delta: ArrayLike = np.nan,
        TE: ArrayLike = np.nan,
        name: str = "protocol",
    ) -> Protocol:
        """From b-values in s/mm². Without Δ and δ in ms, it serves only models that need b alone."""
        vectors, b, big, small, TE = _as_rows(directions, b, big_delta, small_delta, TE)
        _refuse(~((b >= 0) & (b <= _HIGHEST_B)), "b is {:g} s/mm², which is not a b-value", b)
        big, small = _checked_timings(b > 0, big, small, TE)
        G = frozen(gradient_strength(b, big, small))
        return cls(_unit_directions(vectors, b), frozen(b), G, big, small, frozen(TE), name)

    def __len__(self) -> int:
        return len(self.b)

    def select(self, rows: ArrayLike) -> Protocol:
        """The protocol of these rows (indices or a mask). Its b = 0 rows are those that were so before."""
        columns = (field.name for field in fields(self) if field.name != "name")
        part = Protocol(**{c: frozen(getattr(self, c)[np.asarray(rows)]) for c in columns}, name=self.name)
        # Judged afresh, the lowest shell that is left could pass for b = 0.
        vars(part)["is_b0"] = frozen(self.is_b0[np.asarray(rows)], bool)
        return part

    @cached_property
    def is_b0(self) -> Bools:
        """Which rows are the unweighted reference. They keep their true b, which may be 5 or 60."""
        return frozen(reference_rows(self.b, self.directions), bool)

    @cached_property
    def shell_index(self) -> Ints:
        """For each row, its place in `shells`."""
        return frozen(number_shells(self.b, self.is_b0, self.big_delta, self.small_delta, self.TE), np.int64)

    @cached_property
    def shells(self) -> tuple[Shell, ...]:
        """The shells in order of first appearance, with one b = 0 shell for each echo time."""
        return tuple(
            Shell(
                rows,
                float(self.b[rows].mean()),
                float(self.G[rows].mean()),
                float(self.big_delta[rows[0]]),
                float(self.small_delta[rows[0]]),
                float(self.TE[rows[0]]),
                bool(self.is_b0[rows[0]]),
            )
            for rows in rows_of_groups(self.shell_index)
        )

    @cached_property
    def echo_groups(self) -> tuple[Ints, ...]:
        """The rows of each echo time, by rising TE. Rows of unknown TE come first, as one group."""
        return tuple(rows_of_groups(group_by_timing(self.TE)))

    @property
    def weighted_shells(self) -> list[Shell]:
        return [shell for shell in self.shells if not shell.is_b0]

    @property
    def has_timings(self) -> bool:
        """Whether G, Δ and δ are known in every row."""
        return bool(np.isfinite(self.G + self.big_delta + self.small_delta).all())

    def require_timings(self, why: str) -> None:
        """Raise unless Δ and δ are known. `why` names what needs them, such as "the walk"."""
        if not self.has_timings:
            raise InputError(
                f"{why} needs the pulse timings, which the protocol '{self.name}' does not give",
                f"Add {settings.BIG_DELTA} and {settings.SMALL_DELTA}, in ms",
            )

    def require_echo_times(self, why: str) -> None:
        """Raise unless TE is known in every row."""
        if np.isnan(self.TE).any():
            raise InputError(
                f"{why} needs the echo time of every row, which the protocol '{self.name}' does not give",
                f"Add {settings.TE}, in ms",
            )


def _refuse(bad: Bools, cause: str, *columns: Floats, remedy: str = "") -> None:
    """Raise for the first bad row, with its values in `columns` formatted into `cause`."""
    if bad.any():
        row = int(np.argmax(bad))
        raise InputError(cause.format(*(c[row] for c in columns)), remedy, place=f"measurement {row + 1}")


def _as_rows(directions: ArrayLike, *columns: ArrayLike) -> list[Floats]:
    vectors = np.atleast_2d(np.asarray(directions, dtype=float))
    if vectors.ndim != 2 or vectors.shape[1] != 3 or not len(vectors):
        raise InputError(
            f"directions have the shape {vectors.shape}", "Give one row of x, y, z a measurement"
        )
    limits.refuse_above(len(vectors), limits.MEASUREMENTS, "measurements")
    arrays = [np.asarray(column, dtype=float) for column in columns]
    for array in arrays:
        if array.shape not in ((), (1,), (len(vectors),)):
            raise InputError(f"there are {len(vectors)} directions but {array.size} values beside them")
    return [vectors, *(np.broadcast_to(array, len(vectors)) for array in arrays)]


def _checked_timings(weighted: Bools, big: Floats, small: Floats, TE: Floats) -> tuple[Floats, Floats]:
    for symbol, times in (("Δ", big), ("δ", small), ("TE", TE)):
        impossible = (times < 0) | (times > limits.LONGEST_TIME)
        _refuse(impossible, f"{symbol} is {{:g}} ms, which is impossible", times, remedy="Check its unit")
    no_pulse = (small < 1e-9) | (big == 0)
    _refuse(weighted & no_pulse, "a weighted row has Δ = {:g} and δ = {:g} ms", big, small)
    _refuse(
        weighted & (small > big * (1 + 1e-9)),
        "δ ({:g} ms) is longer than Δ ({:g} ms), so the pulses overlap",
        small,
        big,
        remedy="Δ is the separation and δ the duration: are they swapped?",
    )
    # The allowance is for files that round their times.
    _refuse(
        weighted & (big + small > 1.01 * TE),
        "TE ({:g} ms) is impossible: the pulses alone last Δ + δ = {:g} ms",
        TE,
        big + small,
        remedy="Correct TE",
    )
    big, small = (frozen(np.where(~weighted & np.isnan(times), 0, times)) for times in (big, small))
    return big, small


def _unit_directions(vectors: Floats, b: Floats) -> Floats:
    with np.errstate(over="ignore"):
        lengths = np.linalg.norm(vectors, axis=1)
    absent = ~(np.isfinite(lengths) & (lengths > 1e-9))
    _refuse(
        absent & ~reference_rows(b, vectors),
        "b is {:g} s/mm² but the direction is zero or missing",
        b,
        remedy="Remove trace-weighted and other derived volumes from the protocol and the data",
    )
    return frozen(np.where(absent[:, None], 0.0, vectors / np.where(absent, 1, lengths)[:, None]) + 0.0)
