"""Orderings between parameters, such as d_perp ≤ d_par. With the bounds they make a convex polytope."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simval.models.compartment import Compartment


class Ordering(NamedTuple):
    """sum(lesser) ≤ greater, where "" is the number 1."""

    lesser: tuple[str, ...]
    greater: str

    def __str__(self) -> str:
        return f"{' + '.join(self.lesser)} ≤ {self.greater or 1}"


class Floor(NamedTuple):
    """Fits keep each of the `radial` diffusivities, the least last, at or above `ratio` · `axial`."""

    ratio: float
    axial: str
    radial: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.radial[-1]} ≥ {self.ratio:g} · {self.axial}"


def floor_of(compartments: Sequence[Compartment], ratio: float) -> Floor | None:
    """The floor of the hindered part, if there are axons whose role it could take by narrowing."""
    if ratio and any(part.is_axons for part in compartments):
        for part in compartments:
            if part.pool == "extra" and part.hindered:
                axial, *radial = map(part.name_of, part.hindered)
                return Floor(ratio, axial, tuple(radial))
    return None


def orderings_of(compartments: Iterable[Compartment]) -> tuple[Ordering, ...]:
    """Those that keep every share positive, and the compartments'. Each follows those on its greater side."""
    found = []
    for part in compartments:
        whole, less, _ = part.share
        if len(less) > 1 or (whole and less):
            found.append(Ordering(tuple(fraction.name for fraction in less), whole.name if whole else ""))
        found += [
            Ordering((part.name_of(lesser),), part.name_of(greater)) for lesser, greater in part.orderings
        ]
    return tuple(dict.fromkeys(found))


def move_inside(
    values: Mapping[str, Any], ranges: Mapping[str, tuple[Any, Any]], orderings: Sequence[Ordering]
) -> dict[str, Any]:
    """Nearby values that keep their ranges and the orderings. Everything broadcasts over voxels."""
    lower = {name: low for name, (low, _) in ranges.items()}
    for lesser, greater in reversed(orderings):
        if greater:
            lower[greater] = np.minimum(np.maximum(lower[greater], lower[lesser[0]]), ranges[greater][1])
    inside = {name: np.minimum(np.maximum(values[name], lower[name]), ranges[name][1]) for name in ranges}
    for lesser, greater in orderings:
        if greater:
            inside[lesser[0]] = np.maximum(np.minimum(inside[lesser[0]], inside[greater]), lower[lesser[0]])
            continue
        room = np.maximum(1 - sum(lower[name] for name in lesser), 0)
        taken = sum(inside[name] - lower[name] for name in lesser)
        # The margin keeps the rounded sum at or below 1.
        shrink = np.where(taken > room, room * (1 - 1e-15) / np.maximum(taken, 1e-300), 1)
        for name in lesser:
            inside[name] = np.where(
                shrink < 1, lower[name] + (inside[name] - lower[name]) * shrink, inside[name]
            )
    return inside
