"""The study that designs protocols and compares them: by bound, by scatter of fits, and on walked tissue."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from simval import limits
from simval.design.bounds import Bounds
from simval.design.optimise import optimise
from simval.design.problem import DesignProblem, build_problem
from simval.design.spec import DesignSpec, ProblemSpec
from simval.errors import InputError
from simval.io.protocols.load import load_protocol
from simval.io.signals.signal_table import signal_rows
from simval.parallel import Workers
from simval.study.comparison.ranking import ProtocolRanking, row_for_row, standings
from simval.study.comparison.trials import Trial
from simval.study.ground_truth.tissue_signals import Source, make_sources
from simval.study.ground_truth.tissues import Control, Scan, Tissue, resolve_scans, resolve_tissues
from simval.study.ground_truth.walks import BATCHES
from simval.study.result import Measure, Row, StudyResult
from simval.study.spec import Entry, OneOrMany, RecoverySpec, StudySpec, SubstrateEntry, WalkSpec

_MOST_VALUES_AT_ONCE = 50_000_000
# About how much a design's score changes with the seed of the search.
_SPREAD_OF_DESIGNS = 0.01


class ComparisonSpec(StudySpec, ProblemSpec):
    """A problem, the `protocols` that exist and the `designs` to make, by name, and substrates to walk."""

    kind: str = "protocol-comparison"
    protocols: Annotated[list[Entry], OneOrMany] = Field(default=[])
    designs: dict[str, DesignSpec] = Field(default={})
    substrates: Annotated[list[SubstrateEntry], OneOrMany] = Field(default=[])
    repeats: Annotated[int, Field(strict=True, ge=10)] = 200
    radius_truth: Literal["effective", "volume_weighted", "mean"] = "effective"
    walk: WalkSpec = WalkSpec()

    def entries(self) -> RecoverySpec:
        """The substrates and protocols, in the form that every study resolves them from."""
        shared = ("protocols", "substrates", "walk", "fixed_tissue")
        return RecoverySpec.model_construct(
            models=[self.model], **{key: getattr(self, key) for key in shared}
        )


@dataclass(frozen=True, eq=False)
class ComparisonResult(StudyResult):
    """`scans` has the designed protocols first, and `standings` the most telling evidence last."""

    spec: ComparisonSpec
    problem: DesignProblem
    scans: list[Scan]
    bounds: dict[str, Bounds]
    standings: list[ProtocolRanking]
    row_for_row: ProtocolRanking
    cautions: list[str]


def run_comparison(spec: ComparisonSpec, folder: Path, workers: Workers) -> ComparisonResult:
    """Run a study whose files are named relative to `folder`."""
    return compare_protocols(spec, resolve_scans(spec.entries(), folder), folder, workers)


def compare_protocols(
    spec: ComparisonSpec, given: list[Scan], folder: Path, workers: Workers
) -> ComparisonResult:
    """Make the spec's designs, and compare them with each other and with the scans that are `given`."""
    problem, tissues = build_problem(spec), resolve_tissues(spec.entries(), folder)
    _check(spec, problem, given, tissues)
    scans = [*(_designed(name, spec, problem, given, folder, workers) for name in spec.designs), *given]
    sources = list(make_sources(dict.fromkeys(tissues, scans), spec.seed, workers))
    tables: dict[str, Any] = {"bounds": [], "separation": [], "recovery": [], "wins": []}
    trials = [Trial(problem, scan, spec.repeats, spec.seed, workers) for scan in scans]
    for trial in trials:
        precision, separation = trial.on_the_model()
        tables["bounds"] += precision
        tables["separation"] += separation
        for source in sources:
            recovery, wins = trial.on_walked(source, spec.radius_truth)
            tables["recovery"] += recovery
            tables["wins"] += wins
    tables["protocols"] = [{"protocol": s.name} | row for s in scans for row in signal_rows(s.protocol, {})]
    bounds, ranked = {trial.scan.name: trial.bounds for trial in trials}, standings(problem, tables)
    per_row = row_for_row(ranked[0], {scan.name: len(scan.protocol) for scan in scans})
    record = {
        "tissues": problem.model.named(problem.tissues),
        "targets": problem.targets,
        "shells": {scan.name: list(shell_rows(scan)) for scan in scans},
        "blind_spots": {name: own.blind_spots for name, own in bounds.items()},
        "standings": [per_row, *ranked],
        "substrates": {s.tissue.name: {"substrate": s.tissue.source, "walk": s.diagnostics} for s in sources},
    }
    cautions = list(_cautions(spec, problem, scans, sources, tables))
    measures = list(_measures(tables, ranked[0], spec.designs))
    filled = {name: rows for name, rows in tables.items() if rows}
    return ComparisonResult(spec, measures, filled, record, problem, scans, bounds, ranked, per_row, cautions)


def shell_rows(scan: Scan) -> Iterator[Row]:
    for shell in scan.protocol.shells:
        settings = {key: getattr(shell, key) for key in ("b", "G", "big_delta", "small_delta", "TE")}
        yield {"measurements": len(shell.rows), **settings}


def _check(
    spec: ComparisonSpec, problem: DesignProblem, given: Sequence[Scan], tissues: Sequence[Tissue]
) -> None:
    if not given and not spec.designs:
        raise InputError(
            "there is no protocol to compare", "List 'protocols', or add a table under 'designs'"
        )
    if twice := sorted(spec.designs.keys() & {scan.name for scan in given}):
        raise InputError(f"a design and a protocol are both called '{twice[0]}'", "Rename one")
    fits = (len(given) + len(spec.designs)) * (len(problem.tissues) + len(tissues)) * spec.repeats
    limits.refuse_above(fits, limits.STUDY_FITS, "fits", "Use fewer repeats")
    longest = max([*(len(s.protocol) for s in given), *(d.measurements or 0 for d in spec.designs.values())])
    limits.refuse_above(longest * spec.repeats, _MOST_VALUES_AT_ONCE, "measurements × repeats")
    if any(isinstance(tissue.source, Control) for tissue in tissues):
        raise InputError(
            "the model's own tissues go under 'values'", "List only walked ones", place="substrates"
        )
    for scan in given:
        problem.check_protocol(scan.protocol)
        if tissues:
            scan.protocol.require_timings("the walk")


def _designed(
    name: str,
    spec: ComparisonSpec,
    problem: DesignProblem,
    given: Sequence[Scan],
    folder: Path,
    workers: Workers,
) -> Scan:
    design, known = spec.designs[name], {scan.name: scan.protocol for scan in given}
    source, reference = (
        None
        if other is None
        else known[other]
        if other in known
        else load_protocol(other, relative_to=folder)
        for other in (design.shorten, design.beat)
    )
    protocol = optimise(problem, design, source, reference, spec.seed, workers)
    return Scan(name, {}, Entry(), replace(protocol, name=name))


def _cautions(
    spec: ComparisonSpec,
    problem: DesignProblem,
    scans: Sequence[Scan],
    sources: Sequence[Source],
    tables: Row,
) -> Iterator[str]:
    scanners = [design.scanner for design in spec.designs.values() if design.scanner]
    for scan in scans[len(spec.designs) :] if len(set(scanners)) == 1 else ():
        if broken := scanners[0].breaches(scan.protocol):
            yield f"{scan.name} does not keep the limits that the design had to keep: {', '.join(broken)}."
    for source in sources:
        if strays := source.diagnostics["wrong_side"]:
            yield f"{source.tissue.name}: {strays} walkers ended on the wrong side of a wall."
        scored = {row["parameter"] for row in tables["recovery"] if row["substrate"] == source.tissue.name}
        if not problem.rival and (unscored := [name for name in problem.targets if name not in scored]):
            yield f"{source.tissue.name} has no truth for {', '.join(unscored)}."
    if any(row["n"] < spec.repeats for row in tables["bounds"] + tables["recovery"]):
        yield "Some fits failed and are left out; the column n of the tables counts the rest."


def _measures(tables: Row, theory: ProtocolRanking, designed: Collection[str]) -> Iterator[Measure]:
    """Equally good designs differ in detail, so a baseline holds only their overall score."""

    def about(row: Row) -> tuple[Row, bool]:
        labels: Row = {
            key: row[key] for key in ("substrate", "protocol", "tissue", "parameter") if key in row
        }
        return labels, row["protocol"] not in designed

    for name, score in theory.scores.items():
        error = _SPREAD_OF_DESIGNS * score * (name in designed)
        yield Measure(f"typical_{theory.evidence}", {"protocol": name}, score, error)
    for row in tables["bounds"]:
        labels, checked = about(row)
        yield Measure("bound", labels, row["bound"], checked=checked)
        yield Measure("sd", labels, row["sd"], row["sd"] / math.sqrt(2 * max(row["n"], 1)), checked=False)
    for row in tables["recovery"]:
        labels, checked = about(row)
        yield Measure("mean", labels, row["mean"], row["mean_se"], BATCHES - 1, checked)
        yield Measure("rmse", labels, row["rmse"], row["rmse_se"], checked=False)
    for row in tables["separation"] + tables["wins"]:
        labels, checked = about(row)
        yield Measure("win_rate", labels, row["win_rate"], row["win_rate_se"], checked=checked)
