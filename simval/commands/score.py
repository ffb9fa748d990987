"""Scores any tool's maps of a phantom against its truth."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from simval.acquisition.frames import to_voxel_axes
from simval.arrays import Floats
from simval.axes import unit_vector
from simval.commands.validate import write_cards
from simval.errors import InputError, suggest, warn
from simval.io.atomic import PathLike
from simval.io.output import contents
from simval.io.output.destination import output_folder
from simval.io.protocols.companions import stem_of
from simval.io.results.records import write_csv
from simval.io.signals.nifti import VoxelGrid
from simval.io.signals.phantom_file import Phantom, read_estimates, read_layout
from simval.models.truths import PROPERTIES
from simval.settings.output import FORCE
from simval.settings.phantom import MAPS, SCALE, SCANNER_AXES, SCORE, TOOL
from simval.settings.setting import takes
from simval.settings.validation import RADIUS, TOLERANCE
from simval.settings.words import as_words
from simval.study.population.phantom import (
    PopulationPhantom,
    holds_population,
    read_population_phantom,
    refuse_training,
)
from simval.study.scoring import GROUNDS_COLUMNS, RECOVERY_COLUMNS
from simval.study.validation.cards import make_cards
from simval.study.validation.estimates import AXIS_NAMES, named_estimates
from simval.study.validation.estimator import ERROR_ENDING
from simval.study.validation.fit_truths import fitted_model, layout_for_fit
from simval.study.validation.map_scores import score_maps
from simval.study.validation.run import ValidationResult, summed_up
from simval.study.validation.spec import ValidationSettings

Maps = PathLike | Mapping[str, PathLike]

_NOISE_FREE = "_noise_free"
_NO_MAP = "no map has the name of one of the phantom's truths"


@takes(SCORE)
def score_phantom(
    phantom: PathLike | Phantom | PopulationPhantom,
    maps: Maps,
    out: PathLike | None = None,
    *,
    scale: Mapping[str, float] | None = SCALE.default,
    tool: str = TOOL.default,
    scanner_axes: bool = SCANNER_AXES.default,
    tolerance: float = TOLERANCE.default,
    radius_truth: str = RADIUS.default,
    force: bool = FORCE.default,
) -> list[dict[str, Any]] | ValidationResult:
    """For a population's phantom, the trust card that `validate` gives; else the rows of recovery.csv.

    `maps` is a folder of NAME.nii.gz, or the file of each name. Names are those of the phantom's truth
    maps, with NAME_se for a standard error; a direction is a map of vectors, or `theta` and `phi`.
    `scale` multiplies a map into our units. Directions are along the voxel axes unless `scanner_axes`.
    For a card, NAME_noise_free is the map that the tool made from noise_free.nii.gz.
    """
    given = dict(locals())
    source = phantom if isinstance(phantom, Phantom | PopulationPhantom) else Path(phantom)
    if isinstance(source, Path) and holds_population(source):
        source = read_population_phantom(source)
    if isinstance(source, PopulationPhantom):
        return _score_population(source, **given)
    for setting in (TOLERANCE, RADIUS):
        if given[setting.name] != setting.default:
            raise InputError("this is for the phantom of a population", "Leave it out", place=str(setting))
    layout = source.layout if isinstance(source, Phantom) else read_layout(source)
    if not isinstance(maps, Mapping):
        layout = layout_for_fit(layout, source, Path(maps))
    truths = layout.truth_maps()
    errors = [name + ERROR_ENDING for name in truths if name != "direction"]
    files = _files(maps, [*truths, *errors, "theta", "phi"], truths)
    destination = None if out is None else output_folder(out, "score", contents.SCORE, files.values(), force)
    estimates = _read(files, layout.grid, scale, scanner_axes)
    result = score_maps(layout, estimates, tool)
    if not result.scores:
        raise InputError(_NO_MAP, f"Say which file is which with {MAPS}, from {', '.join(truths)}")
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


def _score_population(source: PopulationPhantom, **given: Any) -> ValidationResult:
    sample, maps, tool, out = source.sample, given["maps"], given["tool"], given["out"]
    refuse_training(sample.training)
    model = None if isinstance(maps, Mapping) else fitted_model(Path(maps, "results.json"))
    names = list(dict.fromkeys([*(model.quantities if model else PROPERTIES), *AXIS_NAMES]))
    files = _files(
        maps, [name + ending for ending in ("", ERROR_ENDING, _NOISE_FREE) for name in names], names
    )
    inputs = [*files.values(), *([Path(maps, "results.json")] if model else [])]
    destination = (
        None if out is None else output_folder(out, "score", contents.VALIDATE, inputs, given["force"])
    )
    read = _read(files, source.grid, given["scale"], given["scanner_axes"])
    noisy = {name: values for name, values in read.items() if not name.endswith(_NOISE_FREE)}
    clean = {name.removesuffix(_NOISE_FREE): values for name, values in read.items() if name not in noisy}
    tool = model.name if model and tool in (TOOL.default, Path(maps).resolve().name) else tool
    settings = ValidationSettings.model_construct(
        name="validation",
        tissues=len(sample),
        snr=source.snr,
        seed=sample.seed,
        tolerance=given["tolerance"],
        radius_truth=given["radius_truth"],
    )
    if not (estimates := named_estimates(tool, noisy, clean, sample, settings.radius_truth, model)):
        raise InputError(_NO_MAP, f"Say which file is which with {MAPS}, from {', '.join(source.truth)}")
    cards = make_cards(sample, sample.protocol.name, source.snr, settings.tolerance, {tool: estimates}, {})
    by_flags = isinstance(maps, Mapping)
    flags = [each for each in (*[MAPS] * by_flags, *SCORE) if each is not FORCE]
    command = as_words("score", [given["phantom"], *[maps] * (not by_flags)], flags, given)
    result = replace(
        summed_up([cards], settings, tool, "" if model else tool), command=command, inputs=inputs
    )
    write_cards(result, destination)
    return result


def _files(maps: Maps, known: Sequence[str], truths: Collection[str]) -> dict[str, Path]:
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


def _read(
    files: Mapping[str, Path], grid: VoxelGrid, scale: Mapping[str, float] | None, scanner_axes: bool
) -> dict[str, Floats]:
    """In our units, and with any direction as vectors along the voxel axes."""
    maps = {name: _read_map(path, name, grid) for name, path in files.items()}
    for name, factor in (scale or {}).items():
        if name not in maps:
            raise InputError(f"there is no map '{name}' to scale", suggest(name, maps), place=str(SCALE))
        maps |= {
            key: maps[key] * factor for key in (name, name + ERROR_ENDING, name + _NOISE_FREE) if key in maps
        }
    for ending in ("", _NOISE_FREE):
        direction, theta, phi = (name + ending for name in ("direction", "theta", "phi"))
        if direction not in maps and {theta, phi} <= set(maps):
            maps[direction] = unit_vector(maps[theta], maps[phi])
        if scanner_axes and direction in maps:
            maps[direction] = maps[direction] @ to_voxel_axes("scanner", grid.affine)
    return maps


def _read_map(path: Path, name: str, grid: VoxelGrid) -> Floats:
    values = read_estimates(path, grid)
    wanted = (3,) if name.removesuffix(_NOISE_FREE) == "direction" else ()
    if values.shape[1:] != wanted:
        remedy = f"Give {name} as {3 if wanted else 1}"
        raise InputError(f"it has {values[0].size} values in a voxel", remedy, path)
    return values
