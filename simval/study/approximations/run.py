"""The study of where the Gaussian phase, Neuman's formula, the tortuosity rule and sealed walls fail."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from simval.errors import InputError
from simval.geometry.build import check_possible
from simval.geometry.spec import SubstrateSpec
from simval.io.substrates.load import load_substrate_spec
from simval.parallel import Workers
from simval.study.approximations import error_maps
from simval.study.approximations.error_maps import ErrorMap
from simval.study.ground_truth.tissue_signals import named_seed
from simval.study.ground_truth.walks import BATCHES, WalkedTissue, walk_substrate
from simval.study.result import Measure, Row, StudyResult
from simval.study.spec import Distinct, StudySpec, Table, WalkSpec

Positive = Annotated[float, Field(gt=0)]
Levels = Annotated[list[Positive], Field(min_length=2, max_length=100), Distinct, AfterValidator(sorted)]

_CHECKED_PER_SIDE = 5


class GaussianPhaseSpec(Table):
    """Radii and gradients span these ranges; each of `pulses` is (Δ, δ)."""

    diffusivity: Positive
    radius: tuple[Positive, Positive]
    gradient: tuple[Positive, Positive]
    pulses: Annotated[list[tuple[Positive, Positive]], Field(min_length=1, max_length=12), Distinct]


class TortuositySpec(Table):
    """Each of `substrates` is packed to each of the `fractions`."""

    substrates: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    fractions: Levels
    big_delta: Levels
    small_delta: Positive


class ExchangeSpec(Table):
    substrate: dict[str, Any]
    permeabilities: Levels
    big_delta: Levels
    small_delta: Positive
    b: Levels


class ApproximationsSpec(StudySpec):
    """An approximation holds where its error is within the tolerance. Exact maps have `grid` cells a side."""

    signal_tolerance: Positive = 0.01
    relative_tolerance: Positive = 0.1
    grid: Annotated[int, Field(strict=True, ge=3, le=200)] = 20
    walk: WalkSpec = WalkSpec()
    gaussian_phase: GaussianPhaseSpec | None = None
    tortuosity: TortuositySpec | None = None
    exchange: ExchangeSpec | None = None

    def tolerance(self, errors: ErrorMap) -> float:
        return self.relative_tolerance if errors.relative else self.signal_tolerance


@dataclass(frozen=True, eq=False)
class ApproximationsResult(StudyResult):
    spec: ApproximationsSpec
    maps: list[ErrorMap]


def run_approximations(spec: ApproximationsSpec, folder: Path, workers: Workers) -> ApproximationsResult:
    """Run a study whose files are named relative to `folder`."""
    walked = list(_walked_maps(spec, folder, workers))
    maps = [*_exact_maps(spec, workers), *walked]
    rows = [row for errors in maps for row in _rows(errors)]
    measures = [measure for errors in maps for measure in _measures(errors)]
    return ApproximationsResult(spec, measures, {"errors": rows}, {"maps": maps}, maps)


def _exact_maps(spec: ApproximationsSpec, workers: Workers) -> Iterator[ErrorMap]:
    if phase := spec.gaussian_phase:
        radii, gradients = (
            np.geomspace(min(span), max(span), spec.grid) for span in (phase.radius, phase.gradient)
        )
        for pulses in phase.pulses:
            for shape in ("cylinder", "sphere"):
                yield error_maps.gaussian_phase_map(
                    shape, radii, gradients, phase.diffusivity, pulses, workers
                )
    yield error_maps.neuman_map(np.geomspace(0.01, 2, spec.grid), np.linspace(0.05, 1, spec.grid))


def _walked_maps(spec: ApproximationsSpec, folder: Path, workers: Workers) -> Iterator[ErrorMap]:
    def walk(substrate: SubstrateSpec, protocols: Any, start: str, *name: object) -> WalkedTissue:
        seed = named_seed(spec.seed, *name)
        return walk_substrate(substrate, protocols, spec.walk.walkers, spec.walk.steps, start, seed, workers)

    rule, leak = spec.tortuosity, spec.exchange
    # Every substrate is checked before the first is walked.
    packings = (
        {
            name: [_axons(base, folder, fraction=fraction) for fraction in rule.fractions]
            for name, base in rule.substrates.items()
        }
        if rule
        else {}
    )
    walls = (
        {k: _axons(leak.substrate, folder, permeability=k) for k in (0.0, *leak.permeabilities)}
        if leak
        else {}
    )
    if rule:
        protocols = error_maps.tortuosity_protocols(rule.big_delta, rule.small_delta)
        for name, substrates in packings.items():
            walks = [walk(own, protocols, "extra", name, own.populations[0].fraction) for own in substrates]
            yield error_maps.tortuosity_map(name, walks, protocols)
    if leak:
        protocols = error_maps.exchange_protocols(leak.big_delta, leak.small_delta, leak.b)
        sealed, *leaky = (walk(own, protocols, "all", "exchange", k) for k, own in walls.items())
        yield from error_maps.exchange_maps(np.array(leak.permeabilities), sealed, leaky, protocols)


def _axons(base: dict[str, Any], folder: Path, **change: float) -> SubstrateSpec:
    axons = base.get("axons")
    plain = isinstance(axons, dict) and axons.keys() <= {"fraction", "count", "radius", "packing"}
    if (
        not plain
        or not base.keys() <= {"diffusivity", "seed", "axons"}
        or base["axons"].get("packing") == "isolated"
    ):
        raise InputError(
            "these maps are of packed, straight axons along z",
            "Give a substrate only diffusivity, seed, and axons with fraction, count, radius and packing",
        )
    substrate = load_substrate_spec(base | {"axons": base["axons"] | change}, folder)
    check_possible(substrate)
    return substrate


def _rows(errors: ErrorMap) -> Iterator[Row]:
    about = {key: getattr(errors, key) for key in ("approximation", "case", "quantity", "relative")}
    for (row, column), error in np.ndenumerate(errors.error):
        x = {"x_name": errors.x.name, "x": errors.x.values[column], "x_unit": errors.x.unit}
        y = {"y_name": errors.y.name, "y": errors.y.values[row], "y_unit": errors.y.unit}
        yield about | x | y | {"error": error, "stderr": errors.stderr[row, column]}


def _measures(errors: ErrorMap) -> Iterator[Measure]:
    """A few cells each way, the edges among them, are enough to notice a change."""
    rows, columns = (np.unique(np.linspace(0, n - 1, _CHECKED_PER_SIDE).round()) for n in errors.error.shape)
    for row, column in ((int(row), int(column)) for row in rows for column in columns):
        place = {a.name: float(f"{a.values[i]:.3g}") for a, i in ((errors.x, column), (errors.y, row))}
        labels = {"approximation": errors.approximation, "case": errors.case, **place}
        yield Measure(
            "error", labels, float(errors.error[row, column]), float(errors.stderr[row, column]), BATCHES - 1
        )
