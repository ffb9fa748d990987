"""What `fit` and `rank` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simval.io.signals.dataset import Dataset
from simval.models.model import Model
from simval.runtime.display import Reported, clipped
from simval.selection.dataset_analysis import FitResult


@dataclass(frozen=True, eq=False)
class Maps(Mapping[str, NDArray[Any]]):
    """Values by voxel, each laid out in the data's shape when it is asked for, with NaN outside the mask.

    `model` is the one that they are all from, if there is one.
    """

    by_voxel: Mapping[str, NDArray[Any]]
    dataset: Dataset
    model: Model | None

    def __getitem__(self, name: str) -> NDArray[Any]:
        inside = self.dataset.inside
        laid_out = np.full(inside.shape, np.nan)
        laid_out[inside] = self.by_voxel[name]
        return laid_out

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_voxel)

    def __len__(self) -> int:
        return len(self.by_voxel)

    def __repr__(self) -> str:
        return clipped(f"Maps of shape {self.dataset.inside.shape}: {', '.join(self)}")


@dataclass(frozen=True, eq=False)
class DatasetFit(FitResult, Reported):
    """A `FitResult` that knows its `dataset`, less the signals, and whether its models were `ranked`."""

    dataset: Dataset
    ranked: bool

    @property
    def maps(self) -> Maps:
        """The `values` in the shape of the data, less its axis of measurements."""
        return Maps(self.values, self.dataset, None if self.ranked else self.analysis.models[0])
