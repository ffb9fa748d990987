"""Fits several models to many voxels by maximum likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.errors import InputError
from simval.fitting import uncertainty
from simval.fitting.descent import Minima, Search
from simval.fitting.likelihood import CONSTANT
from simval.fitting.nesting import embed, is_nested
from simval.fitting.objective import Objective, usable_weights
from simval.fitting.result import ModelFit, Status
from simval.fitting.settings import FitSettings
from simval.fitting.starts import own_starts, start_counts
from simval.fitting.tensor import Tensors, fit_tensors, starting_tensors
from simval.models.model import Model
from simval.parallel import SERIAL, Workers

# Rows × starts × parameters in one block: about half a second of work.
_BLOCK_WORK = 5_000_000
_MOST_VOXELS_IN_BLOCK = 512


@dataclass(frozen=True)
class _Block:
    signals: Floats
    sigma: Floats
    weights: Floats
    starts: list[Floats]


def fit_models(
    models: Sequence[Model],
    protocol: Protocol,
    signals: ArrayLike,
    sigma: ArrayLike,
    settings: FitSettings = FitSettings(),  # noqa: B008 (frozen)
    workers: Workers = SERIAL,
    *,
    weights: ArrayLike | None = None,
    starts: Sequence[ArrayLike | None] | None = None,
    label: str = "",
) -> list[ModelFit]:
    """Fit each model to signals [voxel, row]. No model ends worse than one in the list that is nested in it.

    `sigma` and `weights` (how often each measurement counts) broadcast against the signals, and NaN
    measurements are left out. `starts` has for each model None or values to try besides the fitter's own:
    [parameter], [voxel, parameter] or [voxel, start, parameter]. A voxel's result depends on nothing but
    its own data and the settings.

    >>> from simval.acquisition.directions import uniform_directions
    >>> from simval.models.registry import get_model
    >>> protocol = Protocol.from_b(uniform_directions(60), [0, 1000, 2500] * 20)
    >>> model = get_model("BallStick")
    >>> signal = model.signal(protocol, {"f_intra": 0.6, "d_par": 2.0, "theta": 1.0})
    >>> (fit,) = fit_models([model], protocol, [signal], 0.02, FitSettings(noise="gaussian"))
    >>> fit.named()["f_intra"].round(4)
    array([0.6])
    """
    signals = np.atleast_2d(signals)
    if signals.ndim != 2 or signals.shape[1] != len(protocol):
        raise InputError(
            f"the data have the shape {signals.shape}, but the protocol has {len(protocol)} rows"
        )
    sigma = _per_measurement(sigma, signals, "sigma")
    weights = _per_measurement(1.0 if weights is None else weights, signals, "weights")
    given = [_given(m, s, len(signals)) for m, s in zip(models, starts or [None] * len(models), strict=True)]
    for model, values in zip(models, given, strict=True):
        model.check_protocol(protocol)
        if settings.starts == 0 and not values.shape[1] and not model.log_linear:
            raise InputError(f"there is no start for {model.name}", "Ask for 1 or more", place="starts")
    work = sum(
        (_counts(m, protocol, settings)[0] + g.shape[1] + 1) * (m.n_params + 1)
        for m, g in zip(models, given, strict=True)
    )
    size = int(np.clip(_BLOCK_WORK / max(work * len(protocol), 1), 1, _MOST_VOXELS_IN_BLOCK))
    firsts = range(0, max(len(signals), 1), size)

    def blocks() -> Iterator[_Block]:
        for first in firsts:
            part = slice(first, first + size)
            yield _Block(signals[part].astype(float), sigma[part], weights[part], [s[part] for s in given])

    nested = [[i for i, small in enumerate(models) if is_nested(small, large)] for large in models]
    results = workers.map(
        partial(_fit_block, models, nested, protocol, settings), blocks(), label, len(firsts)
    )
    return [ModelFit.concatenate(fits) for fits in zip(*results, strict=True)]


def _per_measurement(values: ArrayLike, signals: Floats, name: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if (array < 0).any() or (name == "sigma" and array.size and not array.any()):
        raise InputError(f"{name} must be positive", place=name)
    try:
        return np.broadcast_to(array, signals.shape)
    except ValueError:
        raise InputError(
            f"{name} has the shape {array.shape}, but the data have {signals.shape}",
            "Give one number, one for each row, or a column with one for each voxel",
        ) from None


def _given(model: Model, starts: ArrayLike | None, voxels: int) -> Floats:
    array = (
        np.zeros((1, 0, model.n_params)) if starts is None else np.atleast_2d(np.asarray(starts, dtype=float))
    )
    array = array if array.ndim == 3 else array[:, None]
    return np.broadcast_to(array, (voxels, array.shape[1], model.n_params))


def _counts(model: Model, protocol: Protocol, settings: FitSettings) -> tuple[int, int]:
    return start_counts(model, protocol) if settings.starts is None else (settings.starts, 0)


def _fit_block(
    models: Sequence[Model], nested: list[list[int]], protocol: Protocol, settings: FitSettings, block: _Block
) -> list[ModelFit]:
    voxels = _Voxels(protocol, settings, block)
    fits: dict[int, ModelFit] = {}
    for index in sorted(range(len(models)), key=lambda i: (models[i].n_params, not models[i].log_linear)):
        fits[index] = voxels.fit(models[index], block.starts[index], [fits[i] for i in nested[index]])
    return [fits[index] for index in range(len(models))]


class _Voxels:
    """A block of voxels, with what all models share: the packed data and the tensors."""

    def __init__(self, protocol: Protocol, settings: FitSettings, block: _Block) -> None:
        self.protocol, self.settings, self.sigma = protocol, settings, block.sigma
        self.weights = usable_weights(block.signals, block.sigma, block.weights)
        self.signals = np.where(self.weights > 0, block.signals, 0)
        self.n_rows = self.weights.sum(axis=1)
        self.distinct_rows = np.count_nonzero(self.weights, axis=1)
        self.empty = ~(self.signals > 0).any(axis=1)
        self._data: dict[bytes, Floats] = {}
        self._tensors: dict[bool, Tensors] = {}

    def fit(self, model: Model, given: Floats, simpler: list[ModelFit]) -> ModelFit:
        objective = Objective(model, self.protocol, self.settings.noise)
        order = objective.layout.places.tobytes() + objective.layout.blocks.tobytes()
        if order not in self._data:
            self._data[order] = objective.pack(self.signals, self.sigma, self.weights)
        data = self._data[order]
        status = np.where(
            self.empty, Status.EMPTY, np.where(self.distinct_rows < model.n_params, Status.TOO_FEW_ROWS, 0)
        )
        if model.log_linear:
            return self._regress(objective, data, status)
        count, reserve = _counts(model, self.protocol, self.settings)
        if simpler:
            # Simpler fits are a better lead than more starts.
            reserve = 0
        starts = model.feasible(
            np.concatenate([given, *self._starts(model, count + reserve, simpler)], axis=1)
        )
        starts[(status != Status.OK)[:, None] | np.isnan(starts).any(axis=2)] = np.nan
        guards = starts.shape[1] - bool(simpler)
        minima = objective.minimise(data, starts, Search(guards - reserve, guards))
        if model.has_twin_populations:
            # Standard errors must follow the populations when those trade places.
            again = objective.examine(data, model.canonical(minima.values))
            minima = again._replace(converged=minima.converged)
        return self._result(model, data, minima, status)

    def _starts(self, model: Model, count: int, simpler: list[ModelFit]) -> Iterator[Floats]:
        """The best simpler fit with the new parameters switched on, the model's own starts, and that fit as it is."""
        own = np.zeros((len(self.signals), 0, model.n_params))
        if count:
            relaxes = any(part.t2 for part in model.compartments)
            if relaxes not in self._tensors:
                precision = self.weights / np.where(self.weights > 0, self.sigma, 1) ** 2
                self._tensors[relaxes] = starting_tensors(self.protocol, self.signals, precision, relaxes)
            named = own_starts(model, self.protocol, self._tensors[relaxes], count, self.settings.seed)
            own = np.broadcast_to(model.stack(named), (len(self.signals), count, model.n_params))
        if not simpler:
            yield own
            return
        inherited = np.full((len(self.signals), 1, model.n_params), np.nan)
        opened = inherited.copy()
        best = np.argmax([np.nan_to_num(fit.log_likelihood, nan=-np.inf) for fit in simpler], axis=0)
        for index in np.unique(best):
            small, chosen = simpler[index].model, best == index
            inherited[chosen, 0] = model.stack(
                embed(small, small.named(simpler[index].values[chosen]), model)
            )
            if count:
                kept = [name in small.names for name in model.names]
                opened[chosen] = np.where(kept, inherited[chosen], own[chosen, :1])
        yield from (opened, own, inherited)

    def _regress(self, objective: Objective, data: Floats, status: Ints) -> ModelFit:
        """Ordinary least squares on ln S, with the errors of that estimator rather than of the likelihood."""
        model = objective.model
        weights = self.weights * (self.signals > 0)
        status = np.where(
            (status == 0) & (np.count_nonzero(weights, axis=1) < model.n_params), Status.TOO_FEW_ROWS, status
        )
        values = model.stack(fit_tensors(self.protocol, self.signals, weights, "t2" in model.names).named())
        values[status != Status.OK] = np.nan
        values = model.canonical(values)
        minima = objective.examine(data, values)
        fitted = np.maximum(model.signal(self.protocol, values), 1e-30 * values[:, :1])
        plain = Objective(model, self.protocol, "gaussian")
        bread, filling = (
            plain.examine(plain.pack(self.signals, sd, weights), values).information
            for sd in (fitted, fitted**2 / self.sigma)
        )
        minima = minima._replace(information=bread, converged=np.ones(len(values), dtype=bool))
        return self._result(model, data, minima, status, filling)

    def _result(
        self, model: Model, data: Floats, minima: Minima, status: Ints, filling: Any = None
    ) -> ModelFit:
        found = np.isfinite(minima.misfit) & np.isfinite(minima.information).all(axis=(1, 2))
        ending = np.where(found, np.where(minima.converged, Status.OK, Status.NOT_CONVERGED), Status.FAILED)
        status = np.where(status == Status.OK, ending, status).astype(np.int8)
        found &= status < Status.EMPTY
        values, errors = np.full((2, *minima.values.shape), np.nan)
        undetermined = np.zeros(values.shape, dtype=bool)
        reached = minima.values[found]
        covariance = uncertainty.covariance_of(model, reached, minima.information[found])
        if filling is not None:
            covariance = covariance @ filling[found] @ covariance
        values[found] = model.canonical(reached if model.log_linear else model.feasible(reached))
        errors[found], undetermined[found] = uncertainty.standard_errors(model, reached, covariance)
        log_likelihood = np.where(found, data[:, CONSTANT, 0] - minima.misfit / 2, np.nan)
        chi2 = np.where(found, minima.chi2, np.nan)
        on_bound = uncertainty.on_bound(model, values)
        return ModelFit(
            model, values, errors, chi2, log_likelihood, self.n_rows, status, on_bound, undetermined
        )
