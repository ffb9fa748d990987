"""The recovery study: make ground truth, add noise, fit, rank, and score against the truth."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simval.io.results.fit_tables import fit_rows, ranking_rows
from simval.io.signals.signal_table import signal_rows
from simval.parallel import Workers
from simval.selection.analysis import Analysis
from simval.study.ground_truth.tissue_signals import Source, make_sources
from simval.study.ground_truth.tissues import Control, Scan, Tissue
from simval.study.recovery.conditions import Cell, fit_cells
from simval.study.recovery.pairings import Pairing, plan_study
from simval.study.recovery.parameter_scores import cone_measures, parameter_measures, score_parameters
from simval.study.recovery.ranking_scores import Ranking, ranking_measures, score_ranking
from simval.study.recovery.resolution import resolution_measures
from simval.study.recovery.trends import Trend, default_plots, trends
from simval.study.result import Measure, Row, StudyResult
from simval.study.spec import RecoverySpec


@dataclass(frozen=True, eq=False)
class ScoredCell:
    cell: Cell
    recovery: list[Row]
    ranking: Ranking


@dataclass(frozen=True, eq=False)
class RecoveryResult(StudyResult):
    spec: RecoverySpec
    sources: list[Source]
    cells: list[ScoredCell]
    trends: list[Trend]
    cautions: list[str]


def run_recovery(spec: RecoverySpec, folder: Path, workers: Workers) -> RecoveryResult:
    """Run a study whose files are named relative to `folder`."""
    pairings = plan_study(spec, folder)
    scans_of: dict[Tissue, list[Scan]] = {}
    for pairing in pairings:
        scans_of.setdefault(pairing.tissue, []).append(pairing.scan)
    sources = list(make_sources(scans_of, spec.seed, workers))
    scored, measures = [], list(_signal_measures(pairings, sources))
    for cell in fit_cells(pairings, sources, spec, workers):
        recovery = score_parameters(cell, spec.radius_truth)
        ranking = score_ranking(cell, recovery, spec)
        scored.append(ScoredCell(cell, recovery, ranking))
        measures += [
            *parameter_measures(cell, recovery),
            *cone_measures(cell),
            *ranking_measures(cell, ranking),
        ]
    measures += list(resolution_measures(measures))
    tables: dict[str, Iterable[Row]] = {
        "signals": list(_signal_rows(pairings, sources)),
        "fits": _CellRows(scored, fit_rows),
        "ranking": _CellRows(scored, ranking_rows),
        "recovery": [row for own in scored for row in own.recovery],
    }
    plots = spec.plots or default_plots(_swept(pairings, spec), spec.targets, best_first(scored), measures)
    record = _record(pairings, sources, scored)
    return RecoveryResult(
        spec,
        measures,
        tables,
        record,
        sources,
        scored,
        trends(plots, measures),
        list(_cautions(sources, scored)),
    )


def best_first(cells: Iterable[ScoredCell]) -> list[str]:
    """The models of these cells, by their mean rank."""
    places: dict[str, list[float]] = {}
    for scored in cells:
        for row in scored.ranking.rows:
            places.setdefault(row["model"], []).append(row["mean_rank"])
    return sorted(places, key=lambda name: float(np.mean(places[name])))


@dataclass(frozen=True)
class _CellRows:
    """The rows of a large table, made afresh on each pass in place of being held."""

    cells: Sequence[ScoredCell]
    rows_of: Callable[[Analysis], Iterable[Row]]

    def __iter__(self) -> Iterator[Row]:
        for scored in self.cells:
            for chunk in scored.cell.repeats:
                yield from (scored.cell.names | row for row in self.rows_of(chunk))


def _cautions(sources: Sequence[Source], cells: Sequence[ScoredCell]) -> Iterator[str]:
    for source in sources:
        if strays := source.diagnostics.get("wrong_side"):
            yield f"{source.tissue.name}: {strays} walkers ended on the wrong side of a wall."
    places = np.concatenate([own.cell.gather(lambda chunk: chunk.scores.rank).ravel() for own in cells])
    if failed := int((places == 0).sum()):
        yield f"{failed:,} of {len(places):,} fits failed and are left out; fits.csv gives each one's status."


def _swept(pairings: Sequence[Pairing], spec: RecoverySpec) -> list[str]:
    keys = [key for p in pairings for key in (*p.tissue.coordinates, *p.scan.coordinates) if key != "seed"]
    return [*dict.fromkeys(keys), *(["snr"] if len(spec.snr) > 2 else [])]


def _signal_rows(pairings: Sequence[Pairing], sources: Sequence[Source]) -> Iterator[Row]:
    signals = {source.tissue: source.signals for source in sources}
    for pairing in pairings:
        truth = signals[pairing.tissue][pairing.scan.name]
        parts = {f"signal_{name}": values for name, values in truth.compartments.items()}
        names = {"substrate": pairing.tissue.name, "protocol": pairing.scan.name}
        columns = {"signal": truth.signal, "stderr": truth.stderr, **parts}
        yield from (names | row for row in signal_rows(pairing.scan.protocol, columns))


def _signal_measures(pairings: Sequence[Pairing], sources: Sequence[Source]) -> Iterator[Measure]:
    signals = {source.tissue: source.signals for source in sources}
    for pairing in pairings:
        truth = signals[pairing.tissue][pairing.scan.name]
        draws = truth.errors.mean(axis=1)
        error, freedom = (
            (float(np.sqrt(np.mean(draws**2))), len(draws) - 1) if len(draws) else (0.0, math.inf)
        )
        yield Measure("mean_signal", pairing.labels, float(truth.signal.mean()), error, freedom)


def _record(pairings: Sequence[Pairing], sources: Sequence[Source], cells: Sequence[ScoredCell]) -> Row:
    protocols = {pairing.scan.name: pairing.scan.protocol for pairing in pairings}
    return {
        "substrates": {source.tissue.name: _described(source) for source in sources},
        "protocols": {name: vars(protocol) | {"name": name} for name, protocol in protocols.items()},
        "rankings": [own.cell.names | vars(own.ranking) for own in cells],
    }


def _described(source: Source) -> dict[str, Any]:
    given = source.tissue.source
    if isinstance(given, Control):
        return {"model": given.model.name, "parameters": given.parameters | dict(given.model.fixed)}
    return {
        "substrate": given,
        "truth": source.substrate and source.substrate.truth,
        "walk": source.diagnostics,
    }
