"""From a substrate's description to its geometry and truth."""

import math

import numpy as np

from simval.arrays import Floats, frozen
from simval.errors import InputError, warn
from simval.geometry.listed import listed_balls, refuse_cells_in_axons
from simval.geometry.objects.axons import NO_AXONS, Axons, isolated_axons
from simval.geometry.objects.cells import NO_CELLS, Cells, isolated_cells
from simval.geometry.objects.shares import Shares
from simval.geometry.orientation import frame_about
from simval.geometry.packing.balls import pack_balls
from simval.geometry.packing.curved_axons import pack_curved_axons
from simval.geometry.packing.errors import FractionNotReached
from simval.geometry.packing.initial import mixed_cell_radii
from simval.geometry.packing.lattices import lattice_balls, touching_fraction
from simval.geometry.radii import PACKED_COUNT, PARALLEL_COUNT, default_count, draw_radii
from simval.geometry.spec.populations import AxonSpec, PopulationSpec, WaterSpec
from simval.geometry.spec.substrate import SubstrateSpec
from simval.geometry.substrate import Layout, Medium, Substrate
from simval.geometry.truth import AxonTruth, Truth, measure
from simval.geometry.undulation import tightest_bend


def build(spec: SubstrateSpec) -> Substrate:
    """Build a substrate and measure its truth. The same spec gives the same bits.

    Raises FractionNotReached if the objects jam, unless the spec accepts the densest packing.

    >>> spec = SubstrateSpec.model_validate({"axons": {"radius": 2, "fraction": 0.5, "packing": "square"}})
    >>> round(build(spec).truth.f_intra, 6)
    0.5
    """
    check_possible(spec)
    layout, box, frame, axons, cells = _arrange(spec, np.random.default_rng(spec.seed))
    shares = _shares(spec, layout, box, axons, cells)
    periodic_sides = {"parallel": box[:2], "volume": box}.get(layout)
    truth = measure(spec, axons, cells, shares, frame, periodic_sides)
    _compare_with_request(spec, truth, axons)
    return Substrate(
        layout=layout,
        box=frozen(box),
        frame=frozen(frame),
        axons=axons,
        cells=cells,
        shares=shares,
        bundle_media=tuple(_medium(spec, table) for table in spec.bundles),
        cell_media=tuple(_medium(spec, table) for table in spec.cell_populations),
        extra_medium=_medium(spec, spec.extra),
        free_water_medium=_medium(spec, spec.free_water),
        spec=spec,
        truth=truth,
    )


def check_possible(spec: SubstrateSpec) -> None:
    """Refuse a fraction that no packing of this kind has, without trying it."""
    asked = spec.packed_fraction
    if not asked:
        return
    packing, objects = spec.populations[0].packing, "cylinders" if spec.bundles else "spheres"
    if packing == "random":
        limit = touching_fraction("hexagonal" if spec.bundles else "fcc")
        reason = f"that of the densest lattice of {objects}"
        remedy = f"Random {objects} jam near {0.85 if spec.bundles else 0.63}, so ask for less than that"
    else:
        limit = touching_fraction(packing)
        reason, remedy = f"at which {objects} in a {packing} lattice touch", "Ask for less"
    if asked >= limit:
        raise InputError(f"{asked:g} is past the limit of {limit:.4f}, {reason}", remedy, place="fraction")


def _arrange(spec: SubstrateSpec, rng: np.random.Generator) -> tuple[Layout, Floats, Floats, Axons, Cells]:
    """The layout, box, frame, axons and cells."""
    bundles = spec.bundles
    if not spec.populations:
        return "free", np.zeros(3), np.eye(3), NO_AXONS, NO_CELLS
    if spec.is_isolated:
        axons = Axons.bundled([isolated_axons(table, rng) for table in bundles]) if bundles else NO_AXONS
        cells = isolated_cells(spec.cell_populations, rng) if spec.cells else NO_CELLS
        return "isolated", np.zeros(3), np.eye(3), axons, cells
    if not bundles and len(spec.populations) > 1:
        mixed = mixed_cell_radii(spec, rng)
        centres, box = pack_balls(np.concatenate(mixed), spec.packed_fraction, 3, rng)
        return "volume", box, np.eye(3), NO_AXONS, Cells.grouped(centres, mixed)
    if not bundles:
        centres, radii, box = _discs_or_spheres(spec.populations[0], rng)
        return "volume", box, np.eye(3), NO_AXONS, Cells.grouped(centres, [radii])
    if not (bundles[0].is_listed or (len(spec.populations) == 1 and bundles[0].is_parallel)):
        return "volume", *pack_curved_axons(spec)

    points, radii, section = _discs_or_spheres(bundles[0], rng)
    frame = frame_about(bundles[0].direction)
    if spec.cells is None:
        box = np.append(section, section.max())
        return "parallel", box, frame, Axons.straight(points, [0, 0, box[2]], radii), NO_CELLS
    centres, cell_radii, box = _discs_or_spheres(spec.cell_populations[0], rng)
    if not np.array_equal(box[:2], section):
        raise InputError("the axons' box and the cells' differ in x or y", "Give both the same", place="box")
    axons, cells = Axons.straight(points, [0, 0, box[2]], radii), Cells.grouped(centres, [cell_radii])
    refuse_cells_in_axons(axons, cells, box)
    return "volume", box, frame, axons, cells


def _discs_or_spheres(table: PopulationSpec, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The centres, radii and box of cells, or of parallel axons' cross-sections."""
    if table.fraction is None:
        return listed_balls(table)
    if table.packing != "random" and isinstance(table.radius, float):
        centres, box = lattice_balls(table.packing, table.radius, table.fraction, table.count or 1)
        return centres, np.full(len(centres), table.radius), box
    radii = draw_radii(
        table, default_count(table, PARALLEL_COUNT if table.dimensions == 2 else PACKED_COUNT), rng
    )
    centres, box = pack_balls(radii, table.fraction, table.dimensions, rng)
    return centres, radii, box


def _shares(spec: SubstrateSpec, layout: Layout, box: Floats, axons: Axons, cells: Cells) -> Shares:
    free_water = spec.free_water.fraction if spec.free_water else 0.0
    tissue = 1 - free_water
    if layout == "free":
        return Shares(frozen([]), frozen([]), tissue, free_water)
    volumes = np.concatenate([axons.volumes, cells.volumes])
    if layout == "isolated":
        populations = np.concatenate([axons.bundles, len(spec.bundles) + cells.populations])
        weights = np.array([table.fraction or 1.0 for table in spec.populations])
        densities = tissue * weights / weights.sum() / np.bincount(populations, volumes)
        shares, extra = volumes * densities[populations], 0.0
    else:
        shares = volumes * tissue / box.prod()
        extra = float(tissue - shares.sum())
    return Shares(frozen(shares[: len(axons)]), frozen(shares[len(axons) :]), extra, free_water)


def _medium(spec: SubstrateSpec, table: WaterSpec | None) -> Medium:
    permeability = table.permeability if isinstance(table, PopulationSpec) else 0.0
    return Medium(spec.diffusivity_of(table), (table and table.t2) or math.inf, permeability)


def _compare_with_request(spec: SubstrateSpec, truth: Truth, axons: Axons) -> None:
    asked, reached = spec.packed_fraction, truth.packing_fraction
    if reached is not None and reached < asked - 1e-6:
        if not spec.accept_densest:
            raise FractionNotReached(asked, reached)
        warn(f"A fraction of {asked:g} was not reached; the densest packing, {reached:.3f}, is used.")
    if reached and asked:
        built = [
            *(bundle.f_intra for bundle in truth.bundles),
            *(cells.f_cells for cells in truth.cell_populations),
        ]
        for table, share in zip(spec.populations, built, strict=True):
            part = share / (truth.f_intra + truth.f_cells) * asked
            if table.fraction and abs(part / table.fraction - 1) > 0.1:
                warn(
                    f"With so few objects a fraction of {table.fraction:g} became {part:.3g}. Raise 'count'."
                )
    for index, (table, measured) in enumerate(zip(spec.bundles, truth.bundles, strict=True)):
        _compare_bundle(table, measured, float(axons.radii[axons.bundles == index].max()))


def _compare_bundle(table: AxonSpec, measured: AxonTruth, thickest: float) -> None:
    if table.wave:
        for name in ("amplitude", "wavelength"):
            wanted, built = getattr(table.wave, name), getattr(measured, f"undulation_{name}")
            if abs(built / wanted - 1) > 0.15:
                warn(f"Packing changed the undulation's {name} from {wanted:g} to {built:.3g} µm.")
        if thickest > (bend := tightest_bend(table.wave)):
            warn(
                f"Some axons are thicker than the radius of their bends, {bend:.3g} µm: "
                "they are creased on the inside of each, and their volumes are underestimated."
            )
    elif table.dispersion and measured.kappa is not None:
        if abs(measured.kappa - table.dispersion.kappa) > 0.2 * max(table.dispersion.kappa, 2):
            warn(f"The axons' measured kappa is {measured.kappa:.3g}, not {table.dispersion.kappa:g}.")
    elif measured.kappa_watson is not None and measured.kappa_watson < 64:
        warn(f"Axons with no dispersion had to bend so much that their kappa is {measured.kappa_watson:.3g}.")
