"""The result of a comparison of protocols, and its tables and measures."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from simval.acquisition.protocol import Protocol
from simval.design.bounds import Bounds
from simval.design.problem import DesignProblem
from simval.io.signals.signal_table import signal_rows
from simval.runtime.display import BriefDict, Reported
from simval.study.comparison.ranking import ProtocolRanking
from simval.study.comparison.spec import ComparisonSpec
from simval.study.comparison.trials import Precision, TrialResult
from simval.study.ground_truth.tissues import Scan
from simval.study.quantities import Vocabulary
from simval.study.result import Measure, Row, StudyResult
from simval.study.scoring import GROUNDS_COLUMNS, RECOVERY_COLUMNS

_SPREAD = ("median", "n", "mean_se", "rmse_se")
_WALKED_COLUMNS = (*RECOVERY_COLUMNS, *_SPREAD, "model_bias", "verdict", "held_to", *GROUNDS_COLUMNS)
# About how much a design's score changes with the seed of the search.
_SPREAD_OF_DESIGNS = 0.01


@dataclass(frozen=True, eq=False)
class ComparisonResult(StudyResult):
    """`trials` has the designed protocols first, and `rankings` the strongest evidence last.

    `standings` is another name for `rankings`.
    """

    spec: ComparisonSpec
    problem: DesignProblem
    trials: list[TrialResult]
    rankings: list[ProtocolRanking]
    row_for_row: ProtocolRanking

    standings = property(lambda self: self.rankings)

    @property
    def scans(self) -> list[Scan]:
        return [trial.scan for trial in self.trials]

    @property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary.of([self.problem.for_protocol(self.scans[0].protocol).model], self.problem.varied)


@dataclass(frozen=True, eq=False)
class Design(Reported):
    """A designed protocol, and the whole `comparison` of it with others."""

    comparison: ComparisonResult

    @property
    def protocol(self) -> Protocol | None:
        """None where protocols were only compared."""
        return self.comparison.scans[0].protocol if self.comparison.spec.designs else None

    @property
    def bounds(self) -> dict[str, Bounds]:
        """By the name of the protocol, "designed" among them."""
        return BriefDict({trial.scan.name: trial.bounds for trial in self.comparison.trials})

    @property
    def tables(self) -> Mapping[str, Iterable[Row]]:
        """The rows of each CSV file."""
        return self.comparison.tables

    @property
    def findings(self) -> list[str]:
        return self.comparison.findings

    @property
    def warnings(self) -> list[str]:
        return self.comparison.warnings


def tables_of(trials: list[TrialResult]) -> dict[str, list[Row]]:
    """The rows of each CSV file that has any."""
    tables = {
        "bounds": [_bounds_row(found) for trial in trials for found in trial.precision],
        "separation": [found._asdict() for trial in trials for found in trial.separations],
        "recovery": [found.row(*_WALKED_COLUMNS) for trial in trials for found in trial.recovery],
        "wins": [found._asdict() for trial in trials for found in trial.wins],
        "protocols": [row for trial in trials for row in _protocol_rows(trial.scan)],
    }
    return {name: rows for name, rows in tables.items() if rows}


def _protocol_rows(scan: Scan) -> list[Row]:
    return [{"protocol": scan.name} | row for row in signal_rows(scan.protocol, {})]


def _bounds_row(found: Precision) -> Row:
    bounds = {"bound": found.bound, "worst_bound": found.worst_bound}
    fits = found.score.row("truth", "mean", "bias", "sd", "rmse", *_SPREAD)
    return _labels(found) | bounds | fits | {"far": found.far, "sd_near": found.sd_near}


def _labels(found: Precision) -> Row:
    return {"protocol": found.score.case.protocol, "tissue": found.tissue, "parameter": found.score.parameter}


def measures_of(
    spec: ComparisonSpec, trials: list[TrialResult], theory: ProtocolRanking
) -> Iterator[Measure]:
    """Equally good designs differ in detail, so a baseline holds only their overall score."""
    for name, typical in theory.scores.items():
        error = _SPREAD_OF_DESIGNS * typical if name in spec.designs else 0.0
        yield Measure(f"typical_{theory.evidence}", {"protocol": name}, typical, error)
    for found in (found for trial in trials for found in trial.precision):
        labels, sd = _labels(found), found.score.sd
        yield Measure("bound", labels, found.bound, checked=found.score.case.protocol not in spec.designs)
        yield Measure("sd", labels, sd, found.score.sd_se, checked=False)
    for score in (score for trial in trials for score in trial.recovery):
        labels = score.row("substrate", "protocol", "parameter")
        checked = score.case.protocol not in spec.designs
        yield Measure("mean", labels, score.mean, score.mean_se, score.freedom, checked)
        yield Measure("rmse", labels, score.rmse, score.rmse_se, checked=False)
    for protocol, tissue, _, rate, error in (found for trial in trials for found in trial.separations):
        labels = {"protocol": protocol, "tissue": tissue}
        yield Measure("win_rate", labels, rate, error, checked=protocol not in spec.designs)
    for substrate, protocol, rate, error in (found for trial in trials for found in trial.wins):
        labels = {"substrate": substrate, "protocol": protocol}
        yield Measure("win_rate", labels, rate, error, checked=protocol not in spec.designs)
