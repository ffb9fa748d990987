"""Each tissue's noise-free signals, walked or from a model, and the truth that fits are held to."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import numpy as np

from simval.arrays import Floats
from simval.geometry.spec import SubstrateSpec
from simval.geometry.substrate import Substrate
from simval.models.model import Model
from simval.models.user_function import require_numbers
from simval.parallel import Workers
from simval.runtime.display import Brief
from simval.runtime.progress import tracked
from simval.study.ground_truth.control_values import control_values
from simval.study.ground_truth.hindered import Hindered, measure_hindered
from simval.study.ground_truth.packings import packings_of
from simval.study.ground_truth.pools import has_axis
from simval.study.ground_truth.substrates import build_substrates
from simval.study.ground_truth.tissues import Control, Scan, Tissue
from simval.study.ground_truth.true_values import TrueValue, true_values
from simval.study.ground_truth.walks import GroundTruth, WalkDiagnostics, walk_substrate
from simval.wording import counted


@dataclass(frozen=True, eq=False)
class TissueSignals(Brief):
    """A tissue's signal on each scan, by the scan's name, and its true axes [bundles, 3].

    Only a walked tissue has the rest. `hindered` is what each scan sees of the water between axons.
    """

    tissue: Tissue
    signals: dict[str, GroundTruth]
    axes: Floats
    substrate: Substrate | None = None
    diagnostics: WalkDiagnostics | None = None
    hindered: dict[str, Hindered] = field(default_factory=dict)

    @property
    def warnings(self) -> list[str]:
        if not (self.diagnostics and self.diagnostics["wrong_side"]):
            return []
        strays = counted(self.diagnostics["wrong_side"], "walker")
        return [f"{self.tissue.name}: {strays} ended on the wrong side of a wall."]

    def truth_for(self, model: Model, scan: Scan, radius: str) -> dict[str, TrueValue]:
        """What each of a fitted model's values is held to. `radius` is one of the `RADIUS_TRUTHS`."""
        if isinstance(control := self.tissue.source, Control):
            return control_values(control.model, control.parameters, model, radius, scan.protocol.TE)
        assert self.substrate is not None
        return true_values(
            model, self.substrate.truth, radius, self.hindered.get(scan.name), scan.protocol.TE
        )


def named_seed(seed: int, *names: object) -> int:
    """A seed that depends on names, not places, so that adding to a study changes nothing else in it."""
    words = [zlib.crc32(str(name).encode()) for name in names]
    return int(np.random.SeedSequence([seed, *words]).generate_state(1, np.uint64)[0] >> 1)


def make_tissue_signals(
    scans_of: dict[Tissue, list[Scan]], seed: int, workers: Workers
) -> Iterator[TissueSignals]:
    """Walk each substrate once, for all of its scans."""
    specs = {
        tissue: packings_of(tissue.source, tissue.walk.packings, seed)
        for tissue in scans_of
        if isinstance(tissue.source, SubstrateSpec)
    }
    built = iter(build_substrates(list(chain(*specs.values())), workers))
    for tissue, scans in tracked(scans_of.items(), "Tissues"):
        if isinstance(tissue.source, Control):
            yield _from_model(tissue, tissue.source, scans)
        else:
            packings = list(islice(built, len(specs[tissue])))
            yield _from_walk(tissue, packings, scans, named_seed(seed, tissue.name), workers)


def _from_model(tissue: Tissue, control: Control, scans: Sequence[Scan]) -> TissueSignals:
    signals = {}
    for scan in scans:
        signal = control.model.signal(scan.protocol, control.parameters)
        require_numbers(control.model.name, scan.protocol, signal)
        signals[scan.name] = GroundTruth(signal, np.zeros_like(signal), np.empty((0, len(signal))))
    return TissueSignals(tissue, signals, control.model.axes(control.model.vector(control.parameters)))


def _from_walk(
    tissue: Tissue, packings: list[Substrate], scans: Sequence[Scan], seed: int, workers: Workers
) -> TissueSignals:
    protocols = [scan.protocol for scan in scans]
    walked = walk_substrate(packings, protocols, tissue.walk.settings(seed), workers)
    substrate = walked.substrate
    signals = {scan.name: signal for scan, signal in zip(scans, walked.signals, strict=True)}
    hindered = {
        scan.name: measure_hindered(substrate, scan.protocol, signal.compartments["extra"])
        for scan, signal in zip(scans, walked.signals, strict=True)
        if "extra" in signal.compartments
    }
    axes = np.array(
        [bundle.direction for bundle in substrate.truth.bundles if has_axis(bundle)], float
    ).reshape(-1, 3)
    return TissueSignals(tissue, signals, axes, substrate, walked.diagnostics, hindered)
