"""Writes a built substrate as truth.json, axons.csv and cells.csv."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from simval.geometry.substrate import Substrate
from simval.io.results.records import plain, write_csv, write_json

_COLUMNS = ("x", "y", "z", "radius")


def write_substrate(folder: Path, substrate: Substrate) -> None:
    """Write all three files; a table of objects that the substrate lacks has only its heading."""
    axons, cells = substrate.axons, substrate.cells
    placing = {"layout": substrate.layout, "frame": substrate.frame, "axon_bundles": axons.bundles}
    placing["population_of_cell"] = cells.populations
    origin = {"seed": substrate.spec.seed, "input": substrate.spec}
    write_json(folder / "truth.json", plain(substrate.truth) | placing | origin)
    write_csv(folder / "axons.csv", _axon_rows(substrate), ("axon", *_COLUMNS))
    spheres = zip(*cells.centres.T.tolist(), cells.radii.tolist(), strict=True)
    write_csv(folder / "cells.csv", (dict(zip(_COLUMNS, row, strict=True)) for row in spheres), _COLUMNS)


def _axon_rows(substrate: Substrate) -> Iterator[dict[str, Any]]:
    axons = substrate.axons
    # One point fixes an axon only if it is straight and runs along z.
    parallel = len(axons.nodes) == len(axons) and not axons.periods[:, :2].any()
    for axon, radius in enumerate(axons.radii.tolist()):
        for x, y, z in (axons.nodes[[axon]] if parallel else axons.centre_line(axon)).tolist():
            yield {"axon": axon, "x": x, "y": y, "z": z, "radius": radius}
