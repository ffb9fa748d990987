"""Builds a volume of walked signals, and scores maps of it against its truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simval.acquisition.directions import uniform_directions
from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, frozen
from simval.geometry.orientation import frame_about, upper
from simval.geometry.spec import SubstrateSpec
from simval.geometry.truth import Truth
from simval.io.signals.phantom_file import Phantom, PhantomLayout, PhantomTissue
from simval.parallel import Workers
from simval.study.ground_truth.substrates import build_substrates
from simval.study.ground_truth.true_values import true_values
from simval.study.ground_truth.walks import walk_substrate
from simval.study.scoring import score_estimates, verdict
from simval.study.sweep import point_name
from simval.walk.settings import WalkSettings

_STANDARD_ERRORS_IN_95_PERCENT = 1.959964


@dataclass(frozen=True)
class PhantomSettings:
    """`first_axis` is how many substrates lie along i."""

    name: str
    first_axis: int
    snr: float
    repeats: int
    orientations: int
    walk: WalkSettings


def build_phantom(
    points: Sequence[tuple[dict[str, Any], SubstrateSpec]],
    protocol: Protocol,
    settings: PhantomSettings,
    workers: Workers,
) -> Phantom:
    """Walk each substrate once. Turning the gradients against it gives its other orientations."""
    turns = [np.eye(3), *map(frame_about, uniform_directions(settings.orientations - 1))]
    protocols = [replace(protocol, directions=frozen(protocol.directions @ turn)) for turn in turns]
    substrates = build_substrates([spec for _, spec in points], workers)
    walk = settings.walk
    noise_free = np.empty((len(points), settings.repeats, len(protocol)), dtype=np.float32)
    signals, tissues, walks, largest_stderr = np.empty_like(noise_free), [], [], 0.0
    for index, ((coordinates, spec), substrate) in enumerate(zip(points, substrates, strict=True)):
        walked = walk_substrate(
            substrate, protocols, walk.walkers, walk.steps, "all", walk.seed, workers, batches=1
        )
        noise_free[index] = np.resize([own.signal for own in walked.signals], noise_free.shape[1:])
        rng = np.random.default_rng([walk.seed, index])
        signals[index] = add_rician_noise(noise_free[index], 1 / settings.snr, rng)
        largest_stderr = max(largest_stderr, *(float(own.stderr.max()) for own in walked.signals))
        tissues.append(_describe(point_name(settings.name, coordinates), coordinates, substrate.truth, turns))
        walks.append({"spec": spec, "truth": substrate.truth, "diagnostics": walked.diagnostics})
    shape = settings.first_axis, len(points) // settings.first_axis, settings.repeats
    layout = PhantomLayout(protocol=protocol.name, snr=settings.snr, shape=shape, tissues=tissues)
    record = {
        "seed": walk.seed,
        "sigma": 1 / settings.snr,
        "settings": settings,
        "protocol": protocol,
        "substrates": walks,
    }
    rows = -1, len(protocol)
    return Phantom(layout, protocol, signals.reshape(rows), noise_free.reshape(rows), largest_stderr, record)


def _describe(name: str, coordinates: dict[str, Any], truth: Truth, turns: Sequence[Floats]) -> PhantomTissue:
    values = true_values(None, truth)
    one_axis = len(truth.bundles) == 1 and truth.direction is not None
    return PhantomTissue(
        name=name,
        coordinates=coordinates,
        truth={key: true.value for key, true in values.items()},
        held_to={key: true.meaning for key, true in values.items()},
        axes=[upper(turn @ np.array(truth.direction)).tolist() for turn in turns] if one_axis else [],
    )


def score_maps(layout: PhantomLayout, maps: Mapping[str, Floats], tool: str) -> list[dict[str, Any]]:
    """A row of recovery.csv for each substrate and each map that has a truth there.

    NAME_se gives NAME's 95% interval. `direction` is scored as the angle from the true axis, in radians.
    """
    rows = []
    truths, repeats = layout.truth_maps(), layout.shape[2]
    for index, tissue in enumerate(layout.tissues):
        voxels = slice(index * repeats, (index + 1) * repeats)
        labels = {"substrate": tissue.name, "protocol": layout.protocol, "snr": layout.snr, "model": tool}
        for name, values in maps.items():
            if name == "direction" and tissue.axes:
                score = score_estimates(_angles(values[voxels], truths[name][voxels]), 0.0)
                held_to = "the axons' mean axis"
            elif name in tissue.truth:
                errors = maps[f"{name}_se"][voxels] if f"{name}_se" in maps else math.nan
                reach = _STANDARD_ERRORS_IN_95_PERCENT * errors
                with np.errstate(invalid="ignore"):
                    low, high = values[voxels] - reach, values[voxels] + reach
                score, held_to = (
                    score_estimates(values[voxels], tissue.truth[name], low, high),
                    tissue.held_to[name],
                )
            else:
                continue
            row = {**labels, "parameter": name, **score, "held_to": held_to}
            rows.append(row | {"verdict": verdict(row)})
    return rows


def _angles(estimates: Floats, axes: Floats) -> Floats:
    """NaN for a zero vector, which tools write where they made no fit."""
    across, along = np.linalg.norm(np.cross(estimates, axes), axis=1), np.abs((estimates * axes).sum(axis=1))
    return np.where(across + along > 0, np.arctan2(across, along), np.nan)
