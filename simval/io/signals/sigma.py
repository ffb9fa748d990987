"""Reads the σ that a user gives: one number, one for each row, or one for each voxel."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from simval.arrays import Floats
from simval.errors import InputError
from simval.io.protocols.load import is_image_name
from simval.io.signals.dataset import Dataset
from simval.io.signals.nifti import ImageSource, is_image, name_of, read_map
from simval.io.tables.data_frame import FRAME, frame_as_table, is_frame
from simval.io.tables.load import read_table
from simval.io.tables.numpy_file import read_npy
from simval.io.text.table import Table
from simval.selection.noise_level import NoiseLevel, could_be_noise
from simval.settings.analysis import MASK, SIGMA
from simval.wording import listed


def read_sigma(
    given: float | Floats | ImageSource | NoiseLevel | None, dataset: Dataset
) -> NoiseLevel | None:
    """σ as a number, as [rows] or as [voxels, 1], for the whole of this data set."""
    if given is None:
        return NoiseLevel(dataset.sigma, "as it was added") if dataset.sigma is not None else None
    if isinstance(given, NoiseLevel):
        level = read_sigma(given.sigma, dataset)
        return level and replace(level, from_residuals=given.from_residuals)
    file = name_of(given) if isinstance(given, Path) or is_image(given) else None
    file = FRAME if is_frame(given) else file
    try:
        sigma = _shaped(_read(given, dataset), dataset, file is not None)
        if sigma.ndim == 2:
            sigma = _checked_by_voxel(sigma, dataset)
    except InputError as error:
        raise error.within(file, "" if file else str(SIGMA)) from None
    source = "given for each voxel" if sigma.ndim == 2 else "given"
    return NoiseLevel(sigma[()], f"{source} in {file.name}" if file else source)


def _read_map(source: ImageSource, dataset: Dataset) -> Floats:
    if dataset.inside.ndim != 3:
        raise InputError("a map of σ needs a NIfTI image as the data", "Give one σ for each column")
    values, affine = read_map(source)
    if values.shape != dataset.inside.shape:
        raise InputError(
            f"the map of σ has the shape {values.shape} and the scan {dataset.inside.shape}",
            "Give one volume on the scan's grid",
        )
    if dataset.grid and not np.allclose(affine, dataset.grid.affine, atol=0.01, rtol=1e-3):
        raise InputError("the map of σ and the scan have different affines", "Resample it to the scan")
    return values


def _read(file: float | Floats | ImageSource, dataset: Dataset) -> Floats:
    if is_image(file) or (isinstance(file, Path) and is_image_name(file)):
        return _read_map(file, dataset)
    if is_frame(file):
        return _in_table(frame_as_table(file, "sigma"), dataset)
    if not isinstance(file, Path):
        return np.asarray(file)
    if file.suffix.lower() == ".npy":
        values = read_npy(file)
        if values.dtype.kind not in "iuf":
            raise InputError("it does not hold real numbers", "Give the noise's standard deviation")
        return values
    return _in_table(read_table(file, lambda name: name.lower() == "sigma"), dataset)


def _in_table(table: Table, dataset: Dataset) -> Floats:
    named = [place for place, name in enumerate(table.names) if name.strip().lower() in ("sigma", "σ")]
    values = np.squeeze(table.numbers(named if len(named) == 1 else None))
    if not dataset.labels or values.shape != (dataset.n_voxels,):
        return values
    columns = [table.text_column(column) for column in sorted({column for _, column in table.texts})]
    if len(table.values) == 1 and table.names:
        columns = [list(table.names)]
    wanted = [label.casefold() for label in dataset.labels]
    for names in columns:
        places = {name.strip().casefold(): place for place, name in enumerate(names)}
        if sorted(places) == sorted(wanted):
            return values[[places[label] for label in wanted], None]
    shares_a_label = any(name.strip().casefold() in wanted for names in columns for name in names)
    if shares_a_label or (columns and dataset.is_long):
        raise InputError(f"its labels are not those of the data: {listed(dataset.labels[:10])}", "Match them")
    return values


def _shaped(values: Floats, dataset: Dataset, from_file: bool) -> Floats:
    rows, voxels = len(dataset.protocol), dataset.n_voxels
    inside = dataset.inside
    # A masked list's σ is for every voxel of it, unless it could be for the rows.
    is_map = inside.ndim > 1 or (not inside.all() and inside.size != rows)
    if is_map and values.shape == inside.shape:
        values = values[inside][:, None]
    elif values.shape == (voxels,) and voxels != rows:
        values = values[:, None]
    elif values.shape == (voxels,) and from_file:
        raise InputError(
            f"there are {rows} rows and as many voxels, so its {rows} values could be for either",
            f"Give a .npy array of shape ({voxels}, 1) for voxels, or a list of numbers for rows",
        )
    if values.shape not in ((), (rows,), (voxels, 1)):
        raise InputError(
            f"σ has the shape {values.shape}",
            f"Give one, or one for each row ({rows:,}), or one for each voxel ({voxels:,})",
        )
    return np.array(values, dtype=float)


def _checked_by_voxel(sigma: Floats, dataset: Dataset) -> Floats:
    """A voxel with no signal is never fitted and needs no σ, so it is given the median."""
    peaks = np.concatenate([np.nan_to_num(chunk).max(axis=1) for chunk in dataset.chunks()])
    filled = peaks > 0
    if not filled.any():
        return np.ones_like(sigma)
    bad = filled & ~could_be_noise(sigma[:, 0], float(np.quantile(peaks[filled], 0.9)))
    if bad.any():
        first = int(bad.argmax())
        voxel = first if dataset.indices is None else tuple(dataset.indices[first].tolist())
        raise InputError(
            f"σ cannot be the noise in {bad.sum():,} of the {filled.sum():,} voxels with signal: it is "
            f"{sigma[first, 0]:g} in voxel {voxel}, whose signal reaches {peaks[first]:.3g}",
            "Give the noise's standard deviation, above 0, in the units of the data"
            + (f", or leave these voxels out with {MASK}" if dataset.grid else ""),
        )
    return np.where(filled[:, None], sigma, np.median(sigma[filled]))
