"""`simval rank`."""

from collections.abc import Sequence
from typing import Any

from simval.commands.fit import Data, FitResult, fit_dataset
from simval.io.atomic import PathLike
from simval.io.protocols.load import ProtocolSource
from simval.models.model import Model
from simval.models.registry import get_models


def rank(
    data: Data,
    protocol: ProtocolSource | None = None,
    out: PathLike | None = None,
    *,
    models: str | Sequence[str | Model],
    tissue: str = "in-vivo",
    **options: Any,
) -> FitResult:
    """Fit several models to every voxel of `data` and rank them, by BIC unless `criterion` says otherwise.

    `models` is a set's name, names with commas between them, or a list. With `out`, write ranking.csv and
    average.csv besides all that `fit` writes. `options` are those of `fit`.

    >>> from simval.commands.predict import predict
    >>> signal = predict("BallStick", "hcp", {"f_intra": 0.6, "d_par": 1.7})
    >>> result = rank(signal, "hcp", models="DT,BallStick,ZeppelinStick", sigma=0.01, noise="gaussian")
    >>> result.analysis.names[result.winner[0]]
    'BallStick'
    """
    return fit_dataset(get_models(models, tissue), data, protocol, out, ranked=True, **options)
