"""The study of where the Gaussian phase, Neuman's formula, the tortuosity rule and sealed walls fail."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.errors import InputError
from simval.geometry.build import check_possible
from simval.geometry.spec import SubstrateSpec
from simval.io.substrates.load import load_substrate_spec
from simval.parallel import Workers
from simval.runtime.progress import tracked
from simval.study.approximations import error_maps
from simval.study.approximations.error_maps import ErrorMap
from simval.study.approximations.findings import Approximation
from simval.study.approximations.spec import ApproximationsSpec
from simval.study.ground_truth.packings import packings_of
from simval.study.ground_truth.substrates import build_substrates
from simval.study.ground_truth.tissue_signals import named_seed
from simval.study.ground_truth.walks import WalkedTissue, walk_substrate
from simval.study.result import Measure, Row, StudyResult

_CHECKED_PER_SIDE = 5


@dataclass(frozen=True, eq=False)
class ApproximationsResult(StudyResult):
    """`maps` lists those of all the `approximations`."""

    spec: ApproximationsSpec
    approximations: list[Approximation]
    maps: list[ErrorMap]


def run_approximations(spec: ApproximationsSpec, folder: Path, workers: Workers) -> ApproximationsResult:
    """Run a study whose files are named relative to `folder`."""
    walked = list(_against_walks(spec, folder, workers))
    found = [*_against_exact(spec, workers), *walked]
    maps = [errors for approximation in found for errors in approximation.maps]
    tables = {"errors": [row for errors in maps for row in _rows(errors)]}
    measures = [measure for errors in maps for measure in _measures(errors)]
    findings = [approximation.finding(spec.tolerance(approximation.headline)) for approximation in found]
    return ApproximationsResult(
        spec, measures, tables, {"maps": maps}, found, maps, findings=findings, is_walked=bool(walked)
    )


def _against_exact(spec: ApproximationsSpec, workers: Workers) -> Iterator[Approximation]:
    middle = spec.grid // 2
    if phase := spec.gaussian_phase:
        spans = phase.radius, phase.gradient
        radii, gradients = (np.geomspace(min(span), max(span), spec.grid) for span in spans)
        maps = [
            error_maps.gaussian_phase_map(shape, radii, gradients, phase.diffusivity, pulses, workers)
            for pulses in tracked(phase.pulses, "Gaussian phase")
            for shape in ("cylinder", "sphere")
        ]
        method = (
            "The Cylinder and Sphere models minus the exact signal, with the gradient across the cylinder. "
            "The approximation keeps only the variance of the phase, so it has no diffraction pattern."
        )
        yield Approximation(method, maps, maps[0], columns=(middle, -1))
    errors = error_maps.neuman_map(np.geomspace(0.01, 2, spec.grid), np.linspace(0.05, 1, spec.grid))
    method = (
        "The restricted part of CHARMED against the exact signal under a weak gradient. The formula is for "
        "a gradient that stays on for the whole echo time, and for R² far below Dτ."
    )
    # Neuman's formula fails through its pulse length, even where the axons are thinnest.
    yield Approximation(method, [errors], errors, example=(0, middle))


def _against_walks(spec: ApproximationsSpec, folder: Path, workers: Workers) -> Iterator[Approximation]:
    def walk(substrate: SubstrateSpec, protocols: list[Protocol], start: str, *name: object) -> WalkedTissue:
        seed = named_seed(spec.seed, *name)
        packings = build_substrates(packings_of(substrate, spec.walk.packings, spec.seed), workers)
        return walk_substrate(packings, protocols, replace(spec.walk.settings(seed), start=start), workers)

    # Every substrate is checked before the first is walked.
    if rule := spec.tortuosity:
        by_name = {
            name: [_axons(base, folder, fraction=fraction) for fraction in rule.fractions]
            for name, base in rule.substrates.items()
        }
    if exchange := spec.exchange:
        leaks = (0.0, *exchange.permeabilities)
        walls = {leak: _axons(exchange.substrate, folder, permeability=leak) for leak in leaks}
    if rule:
        protocols, maps = error_maps.tortuosity_protocols(rule.big_delta, rule.small_delta), []
        for name, packed in by_name.items():
            walks = [
                walk(axons, protocols, "extra", name, axons.populations[0].fraction)
                for axons in tracked(packed, "Tortuosity")
            ]
            maps.append(error_maps.tortuosity_map(name, walks, protocols))
        method = (
            "The Tortuous models and NODDI take the radial diffusivity to be the axial one times (1 − axon "
            "fraction). Here that is set against the apparent "
            "diffusivity of water between parallel axons, at a b too low for kurtosis to matter."
        )
        yield Approximation(method, maps, maps[-1])
    if exchange:
        protocols = error_maps.exchange_protocols(exchange.big_delta, exchange.small_delta, exchange.b)
        sealed, *leaky = (
            walk(axons, protocols, "all", "exchange", leak)
            for leak, axons in tracked(walls.items(), "Exchange")
        )
        maps = error_maps.exchange_maps(np.array(exchange.permeabilities), sealed, leaky, protocols)
        method = (
            "Simulations of one packing with sealed and with leaky walls. The signal is sealed minus leaky. "
            "The fraction fitted with leaky walls is set against that fitted with sealed ones, so that the "
            "model's other errors cancel."
        )
        yield Approximation(method, maps, maps[-1], columns=(0, -1))


def _axons(base: dict[str, Any], folder: Path, **change: float) -> SubstrateSpec:
    axons = base.get("axons")
    plain = isinstance(axons, dict) and axons.keys() <= {"fraction", "count", "radius", "packing"}
    alone = base.keys() <= {"diffusivity", "seed", "axons"}
    if not (plain and alone) or base["axons"].get("packing") == "isolated":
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
    """A few bins each way, the edges among them, are enough to notice a change."""
    rows, columns = (np.linspace(0, n - 1, _CHECKED_PER_SIDE).round().astype(int) for n in errors.error.shape)
    for row, column in product(np.unique(rows), np.unique(columns)):
        x, y = (float(f"{value:.3g}") for value in (errors.x.values[column], errors.y.values[row]))
        labels = {
            "approximation": errors.approximation,
            "case": errors.case,
            errors.x.name: x,
            errors.y.name: y,
        }
        error, stderr = float(errors.error[row, column]), float(errors.stderr[row, column])
        yield Measure("error", labels, error, stderr, errors.freedom)
