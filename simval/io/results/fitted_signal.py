"""The signal that a model gives at the values of a fit."""

from typing import Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.errors import InputError
from simval.io.results.fit_result import DatasetFit, FittedValues, Maps
from simval.models.common_parameters import T2, T2_OF_POOL
from simval.models.model import Model
from simval.models.registry import model_taking
from simval.models.structure.indices import lacking


def fitted_signal(model: Model, protocol: Protocol, fitted: Any) -> Floats:
    """As [..., rows], from a fit, its maps or values, or rows of its table; NaN where there was no fit."""
    fitted = fitted.maps if isinstance(fitted, DatasetFit) else fitted
    _refuse_other_models(model, fitted)
    names = (*model.declared_names, *(t2.name for t2 in (T2, *T2_OF_POOL.values())))
    arrays = {name: np.asarray(fitted[name], dtype=float) for name in names if name in fitted}
    known = {name: values[np.isfinite(values)] for name, values in arrays.items()}
    ranges = {name: (values.min(), values.max()) for name, values in known.items() if values.size}
    # The fit may have freed what the model usually holds, or held it at another value.
    freed = {name: ends for name, ends in ranges.items() if name in model.fixed and ends[0] < ends[1]}
    model = model_taking(model.bound(freed), {name: low for name, (low, _) in ranges.items()})
    if missing := [name for name in model.names if name not in arrays]:
        raise lacking(model, missing)
    return model.signal(protocol, model.stack(arrays))


def _refuse_other_models(model: Model, fitted: Any) -> None:
    """Another model's values may have the same names, and mean something else."""
    if not isinstance(fitted, Maps | FittedValues):
        names = [name for name in np.ravel(np.array(fitted.get("model"), object)) if isinstance(name, str)]
    elif fitted.model:
        names = [fitted.model.name]
    else:
        remedy = f"Fit {model.name} alone, or give its rows of .to_pandas('fits')"
        raise InputError("a ranking's values are those of each voxel's best model", remedy)
    if others := sorted(set(names) - {model.name}):
        raise InputError(
            f"these values are of {others[0]}, not of {model.name}", "Name the model that was fitted"
        )
