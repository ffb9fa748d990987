"""What `fit` and `rank` return."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simval.io.signals.dataset import Dataset
from simval.models.model import Model
from simval.runtime.display import BriefDict, Reported, clipped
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


class FittedValues(BriefDict):
    """A fit's flat arrays by name. They lead back to its `maps`, so they serve wherever those do."""

    dataset: Dataset
    model: Model | None

    @property
    def maps(self) -> Maps:
        return Maps(self, self.dataset, self.model)


@dataclass(frozen=True, eq=False)
class DatasetFit(FitResult, Reported):
    """What `fit` and `rank` return.

    `maps` has each estimate by name in the data's shape, in µm, ms, µm²/ms or radians, with its standard
    error as NAME_se. `values` has the same as flat arrays over the voxels in the mask. In a ranking they are
    those of each voxel's best model, whose index in `analysis.names` is `winner`.

    `status` says how each fit ended, `noise` which σ was used, and `findings` and `warnings` what the report
    says. `analysis` holds each method's whole result, and `dataset` describes the data, less its signals.
    See also `to_pandas`, `plot` and `report`.
    """

    dataset: Dataset
    ranked: bool

    def __post_init__(self) -> None:
        values = FittedValues(self.values)
        values.dataset, values.model = self.dataset, self._model
        object.__setattr__(self, "values", values)

    @property
    def _model(self) -> Model | None:
        return None if self.ranked else self.analysis.models[0]

    @property
    def maps(self) -> Maps:
        """The `values` in the shape of the data, less its axis of measurements."""
        return Maps(self.values, self.dataset, self._model)
