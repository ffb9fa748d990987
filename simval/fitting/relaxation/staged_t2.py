"""The staged fit of Ferizi (2014, ch. 16): relaxation from the b = 0 rows, then diffusion with that held."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.per_voxel import join, take
from simval.fitting.result import ModelFit
from simval.fitting.settings import FitSettings
from simval.models.model import Model
from simval.models.registry import get_model
from simval.parallel import Workers

_FIRST_STAGE = ("s0", "t2", "f_iso", "t2_iso")


class _Case(NamedTuple):
    signal: Floats
    sigma: Floats
    weights: Floats
    starts: list[Floats] | None
    relaxation: list[ModelFit]


def fit_staged(
    models: Sequence[Model],
    protocol: Protocol,
    signals: Floats,
    sigma: Floats,
    settings: FitSettings,
    workers: Workers,
    *,
    weights: Floats | None = None,
    starts: Sequence[Floats] | None = None,
    label: str = "",
) -> list[ModelFit]:
    """Like `fit_models`, for models with T2. What the first stage sets still counts as a parameter.

    That stage fits s0 ((1 − f_iso) exp(−TE/t2) + f_iso exp(−TE/t2_iso)) for a model with CSF, and a single
    exponential for any other. The errors of the second stage take the first as exact.
    """
    sigma = np.broadcast_to(sigma, signals.shape)
    weights = np.ones(signals.shape) if weights is None else weights
    decays = [_decay_model(model) for model in models]
    rows = protocol.is_b0
    fitted: dict[Model, ModelFit] = {}
    for decay in decays:
        if decay not in fitted:
            [fitted[decay]] = fit_models(
                *([decay], protocol.select(rows), signals[:, rows], sigma[:, rows]),
                *(replace(settings, starts=None), workers),
                weights=weights[:, rows],
            )
    cases = (
        _Case(
            *(signals[voxel], sigma[voxel], weights[voxel]),
            None if starts is None else [start if start.ndim == 1 else start[voxel] for start in starts],
            [take(fitted[decay], np.array([voxel])) for decay in decays],
        )
        for voxel in range(len(signals))
    )
    return join(
        list(workers.map(partial(_second_stage, models, protocol, settings), cases, label, len(signals)))
    )


def _decay_model(model: Model) -> Model:
    """A model of the b = 0 rows, under the bounds and fixed values of `model`."""
    room = 1 - sum(model.ranges[name][0] for name in ("f_intra", "f_dot") if name in model.ranges)
    if model.parts.third == "CSF" and "f_iso" in model.ranges and room > 0:
        decay = get_model("BallStickCSF").with_t2().fix(f_intra=0, d_par=1, theta=0, phi=0)
    else:
        decay = get_model("Ball").with_t2().fix(d_par=1)
    shared = [name for name in _FIRST_STAGE if name in decay.declared_names]
    bounds = {p.name: (p.lower, p.upper) for p in model.parameters if p.name in shared}
    if "f_iso" in bounds:
        bounds["f_iso"] = bounds["f_iso"][0], min(bounds["f_iso"][1], room)
    return decay.bound(**bounds).fix(**{name: model.fixed[name] for name in shared if name in model.fixed})


def _second_stage(
    models: Sequence[Model], protocol: Protocol, settings: FitSettings, case: _Case
) -> list[ModelFit]:
    failed = any(np.isnan(first.values).any() for first in case.relaxation)
    if failed:
        nothing = np.full(len(protocol), np.nan)
        return fit_models(models, protocol, nothing, case.sigma, settings, starts=case.starts)
    held = [
        model.fix(**dict(zip(first.model.names, first.values[0].tolist(), strict=True)))
        for model, first in zip(models, case.relaxation, strict=True)
    ]
    starts = case.starts and [
        rest.feasible(start[[model.names.index(name) for name in rest.names]])
        for model, rest, start in zip(models, held, case.starts, strict=True)
    ]
    fits = fit_models(
        held, protocol, case.signal[None], case.sigma, settings, weights=case.weights, starts=starts
    )
    return [_merged(*each) for each in zip(models, case.relaxation, fits, strict=True)]


def _merged(model: Model, first: ModelFit, second: ModelFit) -> ModelFit:
    order = [[*first.model.names, *second.model.names].index(name) for name in model.names]
    columns = {
        field: np.hstack([getattr(first, field), getattr(second, field)])[:, order]
        for field in ("values", "standard_errors", "on_bound", "undetermined")
    }
    columns["values"][np.isnan(second.chi2)] = np.nan
    return replace(second, model=model, **columns)
