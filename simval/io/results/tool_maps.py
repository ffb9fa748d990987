"""The maps that a tool made of a phantom: in files, in memory, or in a fit."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import Nifti2Image

from simval.acquisition.frames import to_voxel_axes
from simval.arrays import Floats
from simval.axes import unit_vector
from simval.errors import InputError, suggest
from simval.io.atomic import PathLike
from simval.io.protocols.companions import stem_of
from simval.io.results.fit_result import DatasetFit, Maps
from simval.io.signals.dataset import MapSource
from simval.io.signals.nifti import VoxelGrid, is_image, name_of
from simval.io.signals.phantom_file import read_estimates
from simval.settings.phantom import MAPS, SCALE

ToolMaps = PathLike | Mapping[str, MapSource] | DatasetFit

NOISE_FREE = "_noise_free"


def find_maps(maps: ToolMaps, known: Sequence[str], truths: Collection[str]) -> dict[str, Any]:
    """The file, image or array of each `known` name. A folder or a fit may hold others too."""
    if isinstance(maps, DatasetFit | Maps):
        fitted = maps.maps if isinstance(maps, DatasetFit) else maps
        arrays, its_grid = {name: fitted[name] for name in known if name in fitted}, fitted.dataset.grid
        # With its affine, a fit to a reoriented copy of the phantom is matched as its files would be.
        return {
            name: Nifti2Image(array, its_grid.affine) if its_grid else array for name, array in arrays.items()
        }
    if isinstance(maps, Mapping):
        for name in maps:
            if name not in known:
                cause = f"the phantom has no truth called '{name}'"
                raise InputError(cause, suggest(name, truths), place=str(MAPS))
        return {
            name: Path(each) if isinstance(each, str | os.PathLike) else each for name, each in maps.items()
        }
    if not os.path.isdir(maps):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        raise InputError("this is not a folder", f"Give a folder of maps, or name each in {MAPS}", maps)
    found = {stem_of(path).lower(): path for path in sorted(Path(maps).glob("*.nii*"))}
    return {name: found[name] for name in known if name in found}


def read_maps(
    files: Mapping[str, Any], grid: VoxelGrid, scale: Mapping[str, float] | None, scanner_axes: bool
) -> dict[str, Floats]:
    """In our units, and with any direction as vectors along the voxel axes."""
    maps = {name: _read_map(path, name, grid) for name, path in files.items()}
    for name, factor in (scale or {}).items():
        if name not in maps:
            raise InputError(f"there is no map '{name}' to scale", suggest(name, maps), place=str(SCALE))
        maps |= {key: maps[key] * factor for key in (name, f"{name}_se", name + NOISE_FREE) if key in maps}
    for ending in ("", NOISE_FREE):
        direction, theta, phi = (name + ending for name in ("direction", "theta", "phi"))
        if direction not in maps and {theta, phi} <= set(maps):
            maps[direction] = unit_vector(maps[theta], maps[phi])
        if scanner_axes and direction in maps:
            maps[direction] = maps[direction] @ to_voxel_axes("scanner", grid.affine)
    return maps


def _read_map(source: Any, name: str, grid: VoxelGrid) -> Floats:
    if isinstance(source, Path) or is_image(source):
        path, values = name_of(source), read_estimates(source, grid)
    else:
        path, values = Path(name), _by_voxel(source, name, grid)
    wanted = (3,) if name.removesuffix(NOISE_FREE) == "direction" else ()
    if values.shape[1:] != wanted:
        remedy = f"Give {name} as {3 if wanted else 1}"
        raise InputError(f"it has {values[0].size} values in a voxel", remedy, path)
    return values


def _by_voxel(given: Any, name: str, grid: VoxelGrid) -> Floats:
    """From an array in the phantom's shape, or in the order of its signals."""
    values, voxels = np.asanyarray(given), len(grid.indices)
    if values.dtype.kind not in "iuf":
        raise InputError("it is not an array of real numbers", "Give an array, an image or a file", name)
    values = np.ma.filled(values.astype(float), np.nan)
    if values.shape[:3] == grid.mask.shape:
        return values[grid.mask]
    if values.shape[:1] != (voxels,):
        remedy = (
            f"Give the phantom's shape, {grid.mask.shape}, or one value for each of its {voxels:,} voxels"
        )
        raise InputError(f"its shape is {values.shape}", remedy, name)
    return values
