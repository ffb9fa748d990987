"""Makes a NIfTI phantom whose truth is known."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simval import limits
from simval.errors import InputError
from simval.geometry.build import check_possible
from simval.io.atomic import staged
from simval.io.protocols.load import ProtocolSource, load_protocol, protocol_files
from simval.io.signals.phantom_file import Phantom, write_phantom
from simval.io.substrates.load import SubstrateSource, load_substrate_spec, substrate_files
from simval.parallel import open_workers
from simval.report.validation.phantom import phantom_page
from simval.study.sweep import expand
from simval.study.validation.phantom import PhantomSettings, build_phantom
from simval.walk.settings import WalkSettings


def make_phantom(
    substrate: SubstrateSource,
    protocol: ProtocolSource,
    out: str | os.PathLike[str] | None = None,
    *,
    vary: Mapping[str, Sequence[Any]] | None = None,
    snr: float = 30.0,
    repeats: int = 50,
    orientations: int = 1,
    walkers: int = 100_000,
    steps: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    scheduler: Any = None,
    big_delta: float | None = None,
    small_delta: float | None = None,
    te: float | None = None,
) -> Phantom:
    """A volume of walked signals over a grid of substrates, with Rician noise of σ = 1/`snr`.

    `vary` gives values for dotted keys of the substrate: the first key runs along i and the others
    along j. The `repeats` run along k and cycle through the `orientations`, of which the first is the
    substrate's own.

    >>> phantom = make_phantom({}, "noddi", vary={"diffusivity": [1.0, 2.0]}, repeats=3, walkers=1000)
    >>> phantom.signals.shape
    (6, 81)
    """
    if not snr > 0:
        raise InputError(f"an SNR of {snr:g} is not possible", "Give a positive number, or inf", place="snr")
    if not 1 <= orientations <= repeats:
        raise InputError(
            f"{repeats} repeats cannot hold {orientations} orientations",
            "Give at least one orientation, and a repeat for each",
        )
    walk = WalkSettings(walkers, steps, seed=seed)
    rows = load_protocol(protocol, big_delta, small_delta, te)
    rows.require_timings("the walk")
    grid = expand(load_substrate_spec(substrate).model_dump(exclude_none=True), vary or {})
    limits.refuse_above(orientations * len(rows), limits.MEASUREMENTS, "measurements over all orientations")
    limits.refuse_above(len(grid) * repeats * len(rows), limits.PHANTOM_VALUES, "values in a phantom")
    points = [(coordinates, load_substrate_spec(settings)) for coordinates, settings in grid]
    for _, spec in points:
        check_possible(spec)
    first_values = {repr(next(iter(coordinates.values()), None)) for coordinates, _ in points}
    name = Path(substrate).stem if isinstance(substrate, str | os.PathLike) else "substrate"
    settings = PhantomSettings(name, len(first_values), snr, repeats, orientations, walk)
    with open_workers(threads, scheduler) as workers:
        if out is None:
            return build_phantom(points, rows, settings, workers)
        with staged(out, [*substrate_files(substrate), *protocol_files(protocol)]) as stage:
            phantom = build_phantom(points, rows, settings, workers)
            write_phantom(stage, phantom)
            phantom_page(phantom).write(stage)
    return phantom
