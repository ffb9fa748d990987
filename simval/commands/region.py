"""Averages the voxels of coherent white matter into one signal (Ferizi's thesis, section 10.1)."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Bools, Floats
from simval.errors import InputError
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.settings import FitSettings
from simval.io.signals.dataset import Dataset
from simval.models.registry import get_model
from simval.settings.analysis import MASK, REGION_ANGLE, REGION_DIRECTION

_BEST_TENSOR_B = 1000
_HIGHEST_TENSOR_B = 1500
# In µm²/ms. Where the signal does not decay, as in background, FA is noise and often high.
_LOWEST_TISSUE_MD = 0.05


def average_region(
    dataset: Dataset,
    min_fa: float | None = None,
    direction: Sequence[float] | None = None,
    max_angle: float | None = None,
) -> Dataset:
    """One voxel: the mean of those with FA above `min_fa` and an axis within `max_angle` of `direction`.

    The angle is in radians and the direction along the voxel axes. With no rule, the data set is
    returned as it is.
    """
    if min_fa is None and direction is None and max_angle is None:
        return dataset
    axis = _checked_axis(direction, max_angle)
    rows = _tensor_rows(dataset.protocol)
    protocol, tensor = dataset.protocol.select(rows), get_model("LinearDT")
    total, counts, chosen_voxels = np.zeros(len(rows)), np.zeros(len(rows)), 0
    for signals in dataset.chunks():
        (fit,) = fit_models([tensor], protocol, signals[:, rows], 1.0, FitSettings(noise="gaussian"))
        values = fit.named()
        chosen = (values["fa"] >= (min_fa or 0)) & (values["md"] >= _LOWEST_TISSUE_MD)
        if axis is not None and max_angle is not None:
            chosen &= np.abs(tensor.axes(fit.values)[:, 0] @ axis) >= math.cos(max_angle)
        total += np.nansum(signals[chosen], axis=0)
        counts += np.isfinite(signals[chosen]).sum(axis=0)
        chosen_voxels += int(chosen.sum())
    rule = f"FA of {min_fa or 0:g} or more"
    if axis is not None:
        rule += f" and an axis within {max_angle:g} rad of ({', '.join(f'{x:.3g}' for x in axis)})"
    if not chosen_voxels:
        raise InputError(f"no voxel of '{dataset.name}' has {rule}", "Loosen the rule")
    note = f"The signal is the mean of the {chosen_voxels:,} of {dataset.n_voxels:,} voxels with {rule}."
    mean = total / np.where(counts > 0, counts, np.nan)
    return replace(dataset, signals=mean[None], grid=None, notes=(*dataset.notes, note))


def _checked_axis(direction: Sequence[float] | None, max_angle: float | None) -> Floats | None:
    if direction is None and max_angle is None:
        return None
    if direction is None or max_angle is None:
        raise InputError(
            "an angle and a direction go together", f"Give {REGION_ANGLE} and {REGION_DIRECTION}"
        )
    length = np.linalg.norm(direction)
    if not 0 < length < np.inf:
        raise InputError("this is not a direction", "Give one such as 1,0,0", place=str(REGION_DIRECTION))
    return np.asarray(direction) / length


def _tensor_rows(protocol: Protocol) -> Bools:
    """The low-b rows of one echo time: that of the shell nearest b = 1000 that can determine a tensor."""
    for shell in sorted(protocol.weighted_shells, key=lambda shell: abs(math.log(shell.b / _BEST_TENSOR_B))):
        # Written so that rows with no TE count as the same.
        same_echo = ~(np.abs(protocol.TE - shell.TE) > 0.01)
        rows = same_echo & (protocol.b <= max(_HIGHEST_TENSOR_B, protocol.b[shell.rows].max()))
        q = protocol.directions[rows] * np.sqrt(protocol.b[rows] / shell.b)[:, None]
        design = np.column_stack([np.ones(len(q)), (q[:, :, None] * q[:, None]).reshape(-1, 9)])
        if np.linalg.matrix_rank(design, tol=0.05) == 7:  # s0 and the tensor's six elements.
            return rows
    raise InputError(
        f"'{protocol.name}' cannot give FA: no echo time has b = 0 and six independent directions",
        f"Choose the voxels with {MASK}",
    )
