"""Scores any tool's maps of a phantom against its truth."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simval.acquisition.frames import to_voxel_axes
from simval.arrays import Floats
from simval.errors import InputError, suggest, warn
from simval.io.atomic import staged
from simval.io.protocols.fsl import stem_of
from simval.io.results.records import write_csv
from simval.io.signals.phantom_file import Phantom, PhantomLayout, read_estimates, read_layout
from simval.report.validation.phantom import score_page
from simval.study.scoring import RECOVERY_COLUMNS
from simval.study.validation.phantom import score_maps

PathLike = str | os.PathLike[str]

_RATIO_THAT_SUGGESTS_A_UNIT = 100


def score_phantom(
    phantom: PathLike | Phantom,
    maps: PathLike | Mapping[str, PathLike],
    out: PathLike | None = None,
    *,
    scale: Mapping[str, float] | None = None,
    tool: str = "maps",
    scanner_axes: bool = False,
) -> list[dict[str, Any]]:
    """The rows of recovery.csv: bias, sd, RMSE and coverage for each substrate and parameter.

    `maps` is a folder of NAME.nii.gz, or the file of each name. Names are those of the phantom's truth
    maps, with NAME_se for a standard error; a direction is a map of vectors, or `theta` and `phi`.
    `scale` multiplies a map into our units. Directions are along the voxel axes unless `scanner_axes`.
    """
    layout = phantom.layout if isinstance(phantom, Phantom) else read_layout(Path(phantom))
    truths = layout.truth_maps()
    files = _files(maps, truths)
    estimates = {name: _read(path, name, layout) for name, path in files.items()}
    for name, factor in (scale or {}).items():
        if name not in estimates or not 0 < factor < np.inf:
            remedy = "Give a positive factor" if name in estimates else suggest(name, estimates)
            raise InputError(f"'{name}' cannot be scaled by {factor:g}", remedy, place="--scale")
        estimates |= {key: estimates[key] * factor for key in (name, f"{name}_se") if key in estimates}
    if "direction" not in estimates and {"theta", "phi"} <= set(estimates):
        theta, phi = estimates["theta"], estimates["phi"]
        estimates["direction"] = np.column_stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        )
    if scanner_axes and "direction" in estimates:
        estimates["direction"] = estimates["direction"] @ to_voxel_axes("scanner", layout.grid.affine)
    rows = score_maps(layout, estimates, tool)
    if not rows:
        raise InputError(
            "no map has the name of one of the phantom's truths",
            f"Say which file is which with --map NAME=FILE, from {', '.join(truths)}",
        )
    cautions = _cautions(estimates, truths)
    for caution in cautions:
        warn(caution)
    if out is not None:
        with staged(out, files.values()) as stage:
            write_csv(stage / "recovery.csv", rows, (*RECOVERY_COLUMNS, "n", "verdict", "held_to"))
            score_page(layout, estimates, rows, cautions).write(stage)
    return rows


def _files(maps: PathLike | Mapping[str, PathLike], truths: Mapping[str, Floats]) -> dict[str, Path]:
    known = [*truths, *(f"{name}_se" for name in truths if name != "direction"), "theta", "phi"]
    if isinstance(maps, Mapping):
        for name in maps:
            if name not in known:
                raise InputError(
                    f"the phantom has no truth called '{name}'", suggest(name, truths), place="--map"
                )
        return {name: Path(path) for name, path in maps.items()}
    if not os.path.isdir(maps):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        raise InputError("this is not a folder", "Give a folder of maps, or --map NAME=FILE", maps)
    found = {stem_of(path).lower(): path for path in sorted(Path(maps).glob("*.nii*"))}
    return {name: found[name] for name in known if name in found}


def _read(path: Path, name: str, layout: PhantomLayout) -> Floats:
    values = read_estimates(path, layout.grid)
    wanted = (3,) if name == "direction" else ()
    if values.shape[1:] != wanted:
        raise InputError(
            f"it has {values[0].size} values in a voxel", f"Give {name} as {3 if wanted else 1}", path
        )
    return values


def _cautions(estimates: Mapping[str, Floats], truths: Mapping[str, Floats]) -> list[str]:
    cautions = []
    for name in (name for name in estimates if name in truths):
        values, truth = estimates[name], truths[name]
        if missing := int((~np.isfinite(values)).reshape(len(values), -1).any(axis=1).sum()):
            cautions.append(
                f"{name} has no value in {missing:,} of {len(values):,} voxels, which are not scored."
            )
        usable = np.isfinite(values) & (values > 0) & (truth > 0)
        if name != "direction" and usable.any():
            ratio = float(np.median(values[usable] / truth[usable]))
            if max(ratio, 1 / ratio) > _RATIO_THAT_SUGGESTS_A_UNIT:
                cautions.append(
                    f"{name} is typically {ratio:.2g} times its truth. If it is not in µm, ms or µm²/ms, "
                    f"convert it with --scale {name}=FACTOR."
                )
    return cautions
