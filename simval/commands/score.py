"""Scores any tool's maps of a phantom against its truth."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simval.acquisition.frames import to_voxel_axes
from simval.arrays import Floats
from simval.axes import unit_vector
from simval.errors import InputError, suggest, warn
from simval.io.atomic import PathLike
from simval.io.output import contents
from simval.io.output.destination import output_folder
from simval.io.protocols.companions import stem_of
from simval.io.results.records import write_csv
from simval.io.signals.phantom_file import Phantom, PhantomLayout, read_estimates, read_layout
from simval.settings.output import FORCE
from simval.settings.phantom import MAPS, SCALE, SCANNER_AXES, SCORE, TOOL
from simval.settings.setting import takes
from simval.study.scoring import GROUNDS_COLUMNS, RECOVERY_COLUMNS
from simval.study.validation.fit_truths import layout_for_fit
from simval.study.validation.map_scores import score_maps


@takes(SCORE)
def score_phantom(
    phantom: PathLike | Phantom,
    maps: PathLike | Mapping[str, PathLike],
    out: PathLike | None = None,
    *,
    scale: Mapping[str, float] | None = SCALE.default,
    tool: str = TOOL.default,
    scanner_axes: bool = SCANNER_AXES.default,
    force: bool = FORCE.default,
) -> list[dict[str, Any]]:
    """The rows of recovery.csv: bias, sd, RMSE and coverage for each substrate and parameter.

    `maps` is a folder of NAME.nii.gz, or the file of each name. Names are those of the phantom's truth
    maps, with NAME_se for a standard error; a direction is a map of vectors, or `theta` and `phi`.
    `scale` multiplies a map into our units. Directions are along the voxel axes unless `scanner_axes`.
    """
    source = phantom if isinstance(phantom, Phantom) else Path(phantom)
    layout = source.layout if isinstance(source, Phantom) else read_layout(source)
    if not isinstance(maps, Mapping):
        layout = layout_for_fit(layout, source, Path(maps))
    truths = layout.truth_maps()
    files = _files(maps, truths)
    destination = None if out is None else output_folder(out, "score", contents.SCORE, files.values(), force)
    estimates = {name: _read(path, name, layout) for name, path in files.items()}
    for name, factor in (scale or {}).items():
        if name not in estimates:
            raise InputError(f"there is no map '{name}' to scale", suggest(name, estimates), place=str(SCALE))
        estimates |= {key: estimates[key] * factor for key in (name, f"{name}_se") if key in estimates}
    if "direction" not in estimates and {"theta", "phi"} <= set(estimates):
        estimates["direction"] = unit_vector(estimates["theta"], estimates["phi"])
    if scanner_axes and "direction" in estimates:
        estimates["direction"] = estimates["direction"] @ to_voxel_axes("scanner", layout.grid.affine)
    result = score_maps(layout, estimates, tool)
    if not result.scores:
        remedy = f"Say which file is which with {MAPS}, from {', '.join(truths)}"
        raise InputError("no map has the name of one of the phantom's truths", remedy)
    for warning in result.warnings:
        warn(warning)
    rows = [
        scored.row(*RECOVERY_COLUMNS, "median", "n", "held_to", "verdict", *GROUNDS_COLUMNS)
        for scored in result.scores
    ]
    if destination:
        from simval.report.validation.phantom import score_page

        with destination.staged() as stage:
            write_csv(
                stage / "recovery.csv", rows, (*RECOVERY_COLUMNS, "n", "verdict", "held_to", *GROUNDS_COLUMNS)
            )
            score_page(layout, estimates, result).write(stage)
    return rows


def _files(maps: PathLike | Mapping[str, PathLike], truths: Mapping[str, Floats]) -> dict[str, Path]:
    known = [*truths, *(f"{name}_se" for name in truths if name != "direction"), "theta", "phi"]
    if isinstance(maps, Mapping):
        for name in maps:
            if name not in known:
                cause = f"the phantom has no truth called '{name}'"
                raise InputError(cause, suggest(name, truths), place=str(MAPS))
        return {name: Path(path) for name, path in maps.items()}
    if not os.path.isdir(maps):  # noqa: PTH112 (Path.is_dir raises on an overlong name)
        raise InputError("this is not a folder", f"Give a folder of maps, or name each in {MAPS}", maps)
    found = {stem_of(path).lower(): path for path in sorted(Path(maps).glob("*.nii*"))}
    return {name: found[name] for name in known if name in found}


def _read(path: Path, name: str, layout: PhantomLayout) -> Floats:
    values = read_estimates(path, layout.grid)
    wanted = (3,) if name == "direction" else ()
    if values.shape[1:] != wanted:
        remedy = f"Give {name} as {3 if wanted else 1}"
        raise InputError(f"it has {values[0].size} values in a voxel", remedy, path)
    return values
