"""What is true of a substrate, measured on the objects that were built."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simval.arrays import Bools, Floats
from simval.geometry import orientation
from simval.geometry.objects.axons import Axons
from simval.geometry.objects.cells import Cells
from simval.geometry.objects.shares import Shares
from simval.geometry.spec.substrate import SubstrateSpec
from simval.runtime.display import Brief, Shown

Vector = tuple[float, float, float]


@dataclass(frozen=True, kw_only=True)
class AxonTruth(Brief):
    """The truth of a set of axons, in µm, ms and radians; None where there are no axons.

    Directions are in the frame of the gradients. `scatter` is the mean of ttᵀ over local tangents t, weighted
    by volume. `kappa`, `beta` and `psi` give the Bingham distribution with that scatter, and `kappa_watson`
    and `odi` the Watson distribution with its largest eigenvalue. `kappa_end_to_end` is the Watson κ of
    whole axons, without their bends. `radius_effective` is (⟨r⁶⟩/⟨r²⟩)^¼ and `tortuosity` is path over
    distance.
    """

    f_intra: float = 0.0
    axon_count: int = 0
    radius_mean: float | None = None
    radius_sd: float | None = None
    radius_volume_weighted: float | None = None
    radius_effective: float | None = None
    direction: Vector | None = None
    theta: float | None = None
    phi: float | None = None
    scatter: tuple[Vector, ...] | None = None
    kappa: float | None = None
    beta: float | None = None
    psi: float | None = None
    kappa_watson: float | None = None
    kappa_end_to_end: float | None = None
    odi: float | None = None
    tortuosity: float | None = None
    undulation_amplitude: float | None = None
    undulation_wavelength: float | None = None
    d_intra: float | None = None
    t2_intra: float | None = None


@dataclass(frozen=True, kw_only=True)
class CellTruth(Brief):
    """The truth of a set of cells, in µm and ms; None where there are none.

    `sphere_radius_effective` is (⟨r⁷⟩/⟨r³⟩)^¼. D and 1/T2 are means weighted by volume.
    """

    f_cells: float = 0.0
    cell_count: int = 0
    sphere_radius_mean: float | None = None
    sphere_radius_volume_weighted: float | None = None
    sphere_radius_effective: float | None = None
    d_cells: float | None = None
    t2_cells: float | None = None


@dataclass(frozen=True, kw_only=True)
class Truth(Shown, CellTruth, AxonTruth):
    """The truth of a substrate: that of all its objects, of each bundle and population, and of the rest.

    The f's are shares of the whole voxel, with `f_iso` = `f_cells` + `f_free_water`. `packing_fraction` is
    the share of the box that axons and cells fill. What a substrate lacks is None, and a T2 that was not
    set is infinite.
    """

    f_extra: float
    f_iso: float
    f_free_water: float
    packing_fraction: float | None
    box: tuple[float, ...] | None
    d_extra: float | None = None
    d_free_water: float | None = None
    t2_extra: float | None = None
    t2_free_water: float | None = None
    bundles: tuple[AxonTruth, ...]
    cell_populations: tuple[CellTruth, ...] = ()


def measure(
    spec: SubstrateSpec, axons: Axons, cells: Cells, shares: Shares, frame: Floats, box: Floats | None
) -> Truth:
    """Measure objects that stand in `frame`; `box` holds the sides along which they repeat, if any."""
    values = _measure_axons(spec, axons, shares.axons, frame, np.ones(len(axons), bool)) if len(axons) else {}
    bundles = tuple(
        AxonTruth(**_measure_axons(spec, axons, shares.axons, frame, axons.bundles == index))
        for index in range(len(spec.bundles))
    )
    if len(cells):
        values |= _measure_cells(spec, cells, shares.cells, np.ones(len(cells), bool))
    cell_populations = tuple(
        CellTruth(**_measure_cells(spec, cells, shares.cells, cells.populations == index))
        for index in range(len(spec.cell_populations))
    )
    for name, pool in {"extra": spec.extra, "free_water": spec.free_water}.items():
        if getattr(shares, name) > 0:
            values |= {f"d_{name}": spec.diffusivity_of(pool), f"t2_{name}": (pool and pool.t2) or math.inf}
    return Truth(
        f_extra=shares.extra,
        f_iso=float(shares.cells.sum()) + shares.free_water,
        f_free_water=shares.free_water,
        packing_fraction=None if box is None else 1 - shares.extra / (1 - shares.free_water),
        box=None if box is None else tuple(box.tolist()),
        bundles=bundles,
        cell_populations=cell_populations,
        **values,
    )


def _measure_cells(spec: SubstrateSpec, cells: Cells, shares: Floats, chosen: Bools) -> dict[str, Any]:
    weights, radii = shares[chosen], cells.radii[chosen]
    tables = [spec.cell_populations[index] for index in cells.populations[chosen]]
    t2 = np.array([table.t2 or math.inf for table in tables])
    return {
        "f_cells": float(weights.sum()),
        "cell_count": len(radii),
        "sphere_radius_mean": float(radii.mean()),
        "sphere_radius_volume_weighted": float(np.average(radii, weights=weights)),
        "sphere_radius_effective": float(np.average(radii**4, weights=weights) ** 0.25),
        "d_cells": _mean(np.array([spec.diffusivity_of(table) for table in tables]), weights),
        "t2_cells": float(t2[0]) if (t2 == t2[0]).all() else 1 / _mean(1 / t2, weights),
    }


def _measure_axons(
    spec: SubstrateSpec, axons: Axons, shares: Floats, frame: Floats, chosen: Bools
) -> dict[str, Any]:
    weights, radii = shares[chosen], axons.radii[chosen]
    owners, segments = axons.owners, axons.segments
    paths = np.bincount(owners, np.linalg.norm(segments, axis=1))
    distances = np.linalg.norm(axons.periods, axis=1)
    segment_shares = axons.segment_volumes * (shares * chosen / axons.volumes)[owners]
    end_to_end = orientation.scatter_matrix(axons.periods[chosen], weights)
    bundle_of_axon = [spec.bundles[index] for index in axons.bundles[chosen]]
    rate = np.average([1 / (bundle.t2 or math.inf) for bundle in bundle_of_axon], weights=weights)
    values = {
        "f_intra": float(weights.sum()),
        "axon_count": len(radii),
        "radius_mean": _mean(radii),
        "radius_sd": float((radii - radii[0]).std()),
        "radius_volume_weighted": _mean(radii, weights),
        "radius_effective": _mean(radii**4, weights) ** 0.25,
        "kappa_end_to_end": orientation.watson_kappa(np.linalg.eigvalsh(end_to_end)[:2].sum()),
        "tortuosity": _mean((paths / distances)[chosen], weights),
        "d_intra": _mean(np.array([spec.diffusivity_of(bundle) for bundle in bundle_of_axon]), weights),
        "t2_intra": float(1 / rate) if rate else math.inf,
        **_orientation(orientation.scatter_matrix(segments @ frame.T, segment_shares)),
    }
    if all(bundle.wave for bundle in bundle_of_axon):
        waves = np.array([_strongest_wave(axons.centre_line(int(axon))) for axon in np.flatnonzero(chosen)])
        values["undulation_amplitude"] = _mean(waves[:, 0], weights)
        values["undulation_wavelength"] = 1 / _mean(1 / waves[:, 1], weights)
    return values


def _mean(values: Floats, weights: Floats | None = None) -> float:
    """A mean that is exact when all the values are equal."""
    return float(values[0] + np.average(values - values[0], weights=weights))


def _orientation(scatter: Floats) -> dict[str, Any]:
    (narrow, wide, _), axes = np.linalg.eigh(scatter)
    direction = orientation.upper(axes[:, 2])
    theta, phi = orientation.angles(direction)
    kappa, beta = orientation.bingham_concentrations(wide, narrow)
    kappa_watson = orientation.watson_kappa(wide + narrow)
    polar, azimuthal, _ = axes[:, 1] @ orientation.frame_about(direction)
    return {
        "direction": tuple(direction.tolist()),
        "theta": theta,
        "phi": phi,
        "scatter": tuple(map(tuple, scatter.tolist())),
        "kappa": kappa,
        "beta": beta,
        "psi": math.atan2(azimuthal, polar) % math.pi if beta else 0.0,
        "kappa_watson": kappa_watson,
        "odi": 2 / math.pi * math.atan2(1, kappa_watson),
    }


def _strongest_wave(line: Floats) -> tuple[float, float]:
    """The amplitude and wavelength of the Fourier component that tilts a centre line most."""
    distance = float(np.linalg.norm(line[-1] - line[0]))
    # Reversed, the frame's first axis runs from one end of the line to the other.
    offsets = (line - line[0]) @ orientation.frame_about(line[-1] - line[0])[:, ::-1]
    heights, across = np.abs(offsets[:, 0]), offsets[:, 1:]
    even = np.linspace(0, distance, len(line) - 1, endpoint=False)
    resampled = [np.interp(even, np.maximum.accumulate(heights), column) for column in across.T]
    spectrum = np.fft.rfft(resampled) * 2 / len(even)
    power = (np.abs(spectrum) ** 2).sum(0)
    order = 1 + int(np.argmax((power * np.arange(len(power)) ** 2)[1:]))
    # The semi-major axis of the component's ellipse: a sine's amplitude, or a helix's radius.
    return math.sqrt((power[order] + abs((spectrum[:, order] ** 2).sum())) / 2), distance / order
