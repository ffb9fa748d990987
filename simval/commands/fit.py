"""`simval fit`, and all that `simval rank` shares with it."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simval.arrays import Floats
from simval.commands.region import average_region
from simval.errors import InputError, warn
from simval.fitting.propagator import Propagator, propagators_by_part
from simval.fitting.result import Status
from simval.io.atomic import PathLike, refuse_to_replace, staged
from simval.io.protocols.load import ProtocolSource
from simval.io.results.fit_tables import appending, average_rows, fit_rows, ranking_rows, uncertainty_rows
from simval.io.results.records import write_json
from simval.io.signals.dataset import Dataset, load_dataset
from simval.io.signals.nifti import write_maps
from simval.io.text.toml_file import validate
from simval.models.model import Model
from simval.models.registry import get_model
from simval.parallel import open_workers
from simval.selection.analysis import Analysis, check_analysis
from simval.selection.cautions import cautions
from simval.selection.dataset_analysis import DatasetAnalysis, survey
from simval.selection.noise_level import NoiseLevel, settle_noise
from simval.selection.settings import AnalysisSettings

Data = str | os.PathLike[str] | ArrayLike | Dataset

_VOXELS_FOR_SIGMA = 5000


@dataclass(frozen=True)
class FitResult(DatasetAnalysis):
    """A `DatasetAnalysis` with the σ that was used, in the data's units, and the warnings that were given."""

    noise: NoiseLevel
    warnings: list[str]


def fit(
    model: str | Model,
    data: Data,
    protocol: ProtocolSource | None = None,
    out: PathLike | None = None,
    *,
    tissue: str = "in-vivo",
    **options: Any,
) -> FitResult:
    """Fit a model to every voxel of `data`: an array [voxels, rows], a table or a NIfTI image.

    With `out`, write fits.csv, results.json, report.html and, for an image, a map of each parameter.
    `options` are those of the command, under their names with underscores: `sigma`, `mask`, `big_delta`,
    `small_delta`, `te`, `region_fa`, `region_direction`, `region_angle`, `threads`, `scheduler`, and every
    field of `AnalysisSettings` (`noise`, `method`, `starts`, `fix`, `bounds`, `echo_times`, `seed`, ...).

    >>> from simval.commands.predict import predict
    >>> signal = predict("BallStick", "hcp", {"f_intra": 0.6, "d_par": 1.7})
    >>> result = fit("BallStick", signal, "hcp", sigma=0.001, noise="gaussian")
    >>> result.values["f_intra"].round(3)
    array([0.6])
    """
    return fit_dataset([get_model(model, tissue)], data, protocol, out, ranked=False, **options)


def fit_dataset(
    models: Sequence[Model],
    data: Data,
    protocol: ProtocolSource | None,
    out: PathLike | None,
    *,
    ranked: bool,
    sigma: float | Floats | None = None,
    mask: PathLike | ArrayLike | None = None,
    big_delta: float | None = None,
    small_delta: float | None = None,
    te: float | None = None,
    region_fa: float | None = None,
    region_direction: Sequence[float] | None = None,
    region_angle: float | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    **options: Any,
) -> FitResult:
    """Fit these models and, if `ranked`, write their ranking too."""
    given: list[str] = []

    def caution(message: str) -> None:
        given.append(message)
        warn(message)

    settings = validate({key: value for key, value in options.items() if value is not None}, AnalysisSettings)
    dataset = load_dataset(data, protocol, mask, big_delta, small_delta, te)
    check_analysis(models, dataset.protocol, settings)
    if out is not None:
        refuse_to_replace([Path(out) / name for name in ("fits.csv", "ranking.csv")], dataset.files)
    with (
        open_workers(threads, scheduler) as workers,
        nullcontext() if out is None else staged(out, dataset.files) as stage,
    ):
        dataset = average_region(dataset, region_fa, region_direction, region_angle)
        sample = dataset.sample(_VOXELS_FOR_SIGMA)
        if not len(sample):
            file = dataset.files[0] if dataset.files else None
            raise InputError("no voxel has any signal above 0", "Check the data and the mask", file)
        noise, settings = settle_noise(models, dataset.protocol, sample, sigma, settings, workers, caution)
        with _tables(stage, dataset, ranked) as write:
            found = survey(
                models,
                dataset.protocol,
                dataset.n_voxels,
                dataset.chunks,
                noise.sigma,
                settings,
                workers,
                write,
            )
        _refuse_if_nothing_fitted(found)
        for message in cautions(found.analysis):
            caution(message)
        result = FitResult(**vars(found), noise=noise, warnings=given)
        if stage is not None:
            _write_summary(stage, result, dataset, ranked)
    return result


@contextmanager
def _tables(stage: Path | None, dataset: Dataset, ranked: bool) -> Iterator[Callable[[Analysis], None]]:
    if stage is None:
        yield lambda analysis: None
        return
    with appending(stage) as append:

        def write(analysis: Analysis) -> None:
            append(
                "fits.csv",
                fit_rows(analysis, dataset.grid.indices[analysis.voxels] if dataset.grid else None),
            )
            if ranked:
                append("ranking.csv", ranking_rows(analysis))
                append("average.csv", average_rows(analysis))
            if analysis.posteriors or analysis.bootstrap or analysis.jackknife:
                append("uncertainty.csv", uncertainty_rows(analysis))

        yield write


def _refuse_if_nothing_fitted(found: DatasetAnalysis) -> None:
    if (found.winner < 0).all():
        reasons = ", ".join(Status(code).label for code in np.unique(found.status))
        raise InputError(
            f"no voxel could be fitted and scored (status: {reasons})",
            "Check that there are more usable measurements than parameters",
        )


def _write_summary(stage: Path, result: FitResult, dataset: Dataset, ranked: bool) -> None:
    from simval.report.analysis.fit import fit_page
    from simval.report.analysis.rank import rank_page

    analysis = result.analysis
    record: dict[str, Any] = {
        "command": "rank" if ranked else "fit",
        "seed": analysis.settings.seed,
        "inputs": dataset.files,
        "notes": dataset.notes,
        "n_voxels": dataset.n_voxels,
        "sigma": result.noise.sigma,
        "sigma_source": result.noise.source,
        "settings": analysis.settings,
        "models": [
            {
                "name": m.name,
                "bounds": {p.name: (p.lower, p.upper) for p in m.parameters},
                "fixed": dict(m.fixed),
            }
            for m in analysis.models
        ],
        "warnings": result.warnings,
        "protocol": dataset.protocol,
    }
    if dataset.grid:
        maps: dict[str, Any] = {
            name: values for name, values in result.values.items() if ranked or name != "weight"
        }
        maps["status"] = result.status + 1
        record["status_codes"] = {status + 1: status.label for status in Status}
        if ranked:
            maps["winner"] = result.winner + 1
            record["winner_codes"] = dict(enumerate(analysis.names, 1))
        write_maps(stage, dataset.grid, maps)
    write_json(stage / "results.json", record)
    page = (rank_page if ranked else fit_page)(result, dataset, result.noise, _propagators(analysis))
    page.warnings += result.warnings
    page.write(stage)


def _propagators(analysis: Analysis) -> dict[str, Propagator]:
    voxel = analysis.typical_voxel
    best = analysis.scores.winner[voxel]
    model = analysis.models[best]
    if not model.name.startswith("CHARMED"):
        return {}
    values: Floats = analysis.estimates[best].vectors(model)[voxel]
    return propagators_by_part(model, values, analysis.protocol)
