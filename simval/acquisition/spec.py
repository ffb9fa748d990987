"""A protocol described shell by shell, as a TOML file holds it."""

from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from simval import limits
from simval.acquisition.directions import shell_directions
from simval.acquisition.protocol import STRONGEST_REAL_GRADIENT, Protocol, b_value, gradient_strength
from simval.errors import InputError

Positive = Annotated[float, Field(gt=0, le=1e9, strict=True)]
Count = Annotated[int, Field(ge=0, le=limits.MEASUREMENTS, strict=True)]
Vectors = Annotated[list[tuple[float, float, float]], Field(min_length=1)]
Directions = Annotated[Count, Field(ge=1)] | Vectors

_LEAST_USEFUL_B = 5
_HIGHEST_USEFUL_B = 1e7


class _SharedKeys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    big_delta: Positive | None = None
    small_delta: Positive | None = None
    TE: Positive | None = None
    directions: Directions | None = None
    b0: Count | None = None


class ShellSpec(_SharedKeys):
    """One shell: `b` in s/mm² or `G` in mT/m, times in ms, and `b0` unweighted rows before it.

    `directions` is how many to spread evenly, or a list of vectors.
    """

    b: Positive | None = None
    G: Positive | None = None

    @model_validator(mode="after")
    def _one_weighting(self) -> Self:
        if (self.b is None) == (self.G is None):
            raise InputError("a shell takes either b or G", "Give one of them; b0 = N adds unweighted rows")
        return self


class ProtocolSpec(_SharedKeys):
    """Shells, and settings that replace those of every shell, so that one key sweeps the whole protocol.

    `max_gradient` (mT/m) scales every G by one factor, until the strongest has this value.

    >>> spec = ProtocolSpec(shells=[{"b": 1000}, {"b": 2000}], directions=30, big_delta=30, small_delta=10)
    >>> len(spec.build())
    62
    """

    description: str = ""
    shells: list[ShellSpec] = Field(min_length=1)
    max_gradient: Positive | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        shells = self._resolved_shells()
        weightings = self._weightings(shells)
        rows = sum(_direction_count(shell) + (shell.b0 or 0) for shell in shells)
        limits.refuse_above(rows, limits.MEASUREMENTS, "measurements")
        strongest = np.fmax.reduce(weightings.G)
        if strongest > STRONGEST_REAL_GRADIENT and not (self.max_gradient or any(s.G for s in shells)):
            raise InputError(
                f"these shells need G = {strongest:.3g} mT/m, so a unit must be wrong",
                "Give b in s/mm² and times in ms",
            )
        if not _LEAST_USEFUL_B <= weightings.b.max() <= _HIGHEST_USEFUL_B:
            raise InputError(
                f"the highest b is {weightings.b.max():.3g} s/mm², so a unit must be wrong",
                "Give b in s/mm², G in mT/m and times in ms",
            )
        return self

    def build(self, name: str = "protocol") -> Protocol:
        """The rows, shell after shell, each with its b = 0 rows first."""
        shells = self._resolved_shells()
        even_sets = iter(shell_directions([s.directions for s in shells if isinstance(s.directions, int)]))
        vectors, shell_of_row, weighted = [], [], []
        for index, shell in enumerate(shells):
            directions = next(even_sets) if isinstance(shell.directions, int) else np.array(shell.directions)
            unweighted = 1 if shell.b0 is None else shell.b0
            vectors += [np.zeros((unweighted, 3)), directions]
            shell_of_row += [index] * (unweighted + len(directions))
            weighted += [False] * unweighted + [True] * len(directions)
        rows = self._weightings(shells).select(shell_of_row)
        timings = rows.big_delta, rows.small_delta, rows.TE
        if all(shell.G for shell in shells):
            return Protocol.from_pgse(np.concatenate(vectors), rows.G * weighted, *timings, name)
        return Protocol.from_b(np.concatenate(vectors), rows.b * weighted, *timings, name)

    def _resolved_shells(self) -> list[ShellSpec]:
        shared = {
            key: getattr(self, key) for key in _SharedKeys.model_fields if getattr(self, key) is not None
        }
        shells = [shell.model_copy(update=shared) for shell in self.shells]
        for number, shell in enumerate(shells, 1):
            if shell.directions is None:
                raise InputError("no directions are given", "Add directions = 30", place=f"shell {number}")
            timings = [time for time in (shell.big_delta, shell.small_delta) if time is not None]
            if len(timings) < 2 and (timings or shell.G or self.max_gradient):
                raise InputError("both big_delta and small_delta are needed", place=f"shell {number}")
        return shells

    def _weightings(self, shells: list[ShellSpec]) -> Protocol:
        """One checked row for each shell."""
        b, G, big, small, TE = (
            np.array([getattr(shell, key) for shell in shells], dtype=float)
            for key in ("b", "G", "big_delta", "small_delta", "TE")
        )
        along_x = np.tile([1.0, 0, 0], (len(shells), 1))
        try:
            Protocol.from_b(along_x, 1000, big, small, TE)
            strengths = np.where(np.isnan(G), gradient_strength(b, big, small), G)
            if self.max_gradient:
                scaled = strengths * self.max_gradient / strengths.max()
                return Protocol.from_pgse(along_x, scaled, big, small, TE)
            if not np.isnan(G).any():
                return Protocol.from_pgse(along_x, G, big, small, TE)
            return Protocol.from_b(along_x, np.where(np.isnan(b), b_value(G, big, small), b), big, small, TE)
        except InputError as error:
            place = error.place.replace("measurement", "shell")
            raise InputError(error.cause, error.remedy, place=place) from None


def _direction_count(shell: ShellSpec) -> int:
    return shell.directions if isinstance(shell.directions, int) else len(shell.directions or ())
