"""A list of pulsed-gradient spin-echo measurements."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats, frozen

# The gyromagnetic ratio, 2.675153e8 rad/s/T, in rad per (ms · mT/m · µm).
GAMMA = 2.675153e-4


def b_value(G: ArrayLike, big_delta: ArrayLike, small_delta: ArrayLike) -> Floats:
    """b = (γGδ)²(Δ − δ/3) in s/mm², from mT/m and ms."""
    delta = np.asarray(small_delta, dtype=float)
    return 1e3 * (GAMMA * np.asarray(G) * delta) ** 2 * (np.asarray(big_delta) - delta / 3)


@dataclass(frozen=True, eq=False)
class Protocol:
    """One row per measurement. G is in mT/m, times in ms, b in s/mm²; what is not known is NaN."""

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
    ) -> "Protocol":
        """From gradient strengths and timings; a single number serves every row."""
        vectors = np.atleast_2d(np.asarray(directions, dtype=float))
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        G, big, small, TE = (
            frozen(np.broadcast_to(v, len(vectors))) for v in (G, big_delta, small_delta, TE)
        )
        unit = frozen(vectors / np.where(lengths > 0, lengths, 1))
        return cls(unit, frozen(b_value(G, big, small)), G, big, small, TE, name)

    def __len__(self) -> int:
        return len(self.b)

    def select(self, rows: ArrayLike) -> "Protocol":
        """The protocol of these rows (indices or a mask)."""
        columns = (field.name for field in fields(self) if field.name != "name")
        return replace(self, **{c: frozen(getattr(self, c)[np.asarray(rows)]) for c in columns})
