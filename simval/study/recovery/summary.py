"""What the cells of a study add up to: the facts behind its findings."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simval.arrays import Floats
from simval.study.ground_truth.true_values import RADIUS_TRUTHS
from simval.study.recovery.run import ScoredCell, best_first
from simval.study.result import Row

_MODELS_IN_THE_CONFUSION_MATRIX = 14


@dataclass(frozen=True, eq=False)
class Group:
    """The cells of one substrate entry on one protocol entry, over their sweeps and SNRs."""

    substrate: str
    protocol: str
    cells: list[ScoredCell]

    @property
    def example(self) -> ScoredCell:
        """The first point of the sweep, at the highest SNR."""
        first = self.cells[0].cell.pairing
        return max((own for own in self.cells if own.cell.pairing is first), key=lambda own: own.cell.snr)

    @property
    def ranked(self) -> list[str]:
        return best_first(self.cells)

    @property
    def winner(self) -> str:
        return max(self.ranked, key=self.win_rate)

    def win_rate(self, model: str) -> float:
        return float(np.mean([(own.ranking.row(model) or {"win_rate": 0})["win_rate"] for own in self.cells]))

    def parameters(self, model: str) -> dict[str, list[Row]]:
        """The scored rows of each of a model's own parameters, but for s0."""
        rows = [row for own in self.cells for row in own.recovery if row["model"] == model and row["verdict"]]
        return _grouped(
            (r for r in rows if not r["derived"] and r["parameter"] != "s0"), lambda r: r["parameter"]
        )


def _grouped(items: Iterable[Any], key: Callable[[Any], Any]) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def groups_of(cells: Sequence[ScoredCell]) -> list[Group]:
    grouped = _grouped(cells, lambda own: (own.cell.pairing.tissue.group, own.cell.pairing.scan.group))
    return [Group(substrate, protocol, own) for (substrate, protocol), own in grouped.items()]


def matching_win_rate(cells: Sequence[ScoredCell]) -> float:
    """How often the model with the tissue's own parts ranks first; NaN if there is no such model."""
    rows = [own.ranking.row(own.ranking.matching) for own in cells]
    return float(np.mean([row["win_rate"] for row in rows if row])) if any(rows) else math.nan


def confusion_matrix(cells: Sequence[ScoredCell]) -> tuple[list[str], list[str], Floats]:
    """Tissues, the models chosen most, and [tissue, model] the share of its repeats that each model won."""
    tissues = _grouped(cells, lambda own: own.cell.pairing.tissue.name)
    models = best_first(cells)
    shares = np.array(
        [[Group(name, "", own).win_rate(model) for model in models] for name, own in tissues.items()]
    )
    chosen = [i for i in np.argsort(-shares.sum(0), kind="stable") if shares[:, i].any()]
    chosen = chosen[:_MODELS_IN_THE_CONFUSION_MATRIX]
    return list(tissues), [models[index] for index in chosen], shares[:, chosen]


def median(values: Iterable[float]) -> float:
    """The median of those that are known."""
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan


def error_budget(rows: Iterable[Row]) -> dict[str, dict[str, float]]:
    """For each parameter, the median size of each cause of error, as a share of the truth."""
    scored = _grouped((row for row in rows if row["verdict"] and row["truth"]), lambda row: row["parameter"])
    return {
        name: {
            cause: median(abs(row[cause] / row["truth"]) for row in own)
            for cause in ("model_bias", "noise_bias", "sd", "mc_error")
        }
        for name, own in scored.items()
    }


def monte_carlo_shares(rows: Iterable[Row]) -> tuple[float, float]:
    """The median of a walked parameter's Monte Carlo error over its model's bias, and over its spread."""
    walked = [row for row in rows if row["verdict"] and row["mc_error"] > 0]
    bias, spread = (
        median(r["mc_error"] / abs(r[key]) for r in walked if r[key]) for key in ("model_bias", "sd")
    )
    return bias, spread


def radius_candidates(scored: ScoredCell) -> dict[str, float]:
    """The three radii that a single fitted one could stand for; none unless the axons differ in size."""
    substrate = scored.cell.source.substrate
    if substrate is None or not substrate.truth.radius_sd:
        return {}
    return {kind: getattr(substrate.truth, f"radius_{kind}") for kind in RADIUS_TRUTHS}
