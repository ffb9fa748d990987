"""Which rows each replicate of a resampling method sees: counts[replicates, rows]."""

from typing import Literal

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.errors import InputError
from simval.settings.analysis import FOLDS

Folds = int | Literal["shells"]


def bootstrap_counts(protocol: Protocol, replicates: int, rng: np.random.Generator) -> Floats:
    """From each shell, as many rows as it has, drawn with replacement."""
    counts = np.ones((replicates, len(protocol)))
    for rows in _strata(protocol):
        counts[:, rows] = rng.multinomial(len(rows), np.full(len(rows), 1 / len(rows)), replicates)
    return counts


def jackknife_counts(protocol: Protocol, replicates: int, rng: np.random.Generator) -> Floats:
    """Half of each shell's rows, drawn without replacement. An odd row is kept on the toss of a coin."""
    counts = np.ones((replicates, len(protocol)))
    for rows in _strata(protocol):
        kept = (len(rows) + rng.integers(2, size=(replicates, 1))) // 2
        counts[:, rows] = rng.permuted(np.arange(len(rows)) < kept, axis=1)
    return counts


def folds_split_shells(protocol: Protocol, folds: Folds) -> bool:
    """Whether there are too few shells to give each fold a whole one."""
    return folds != "shells" and len(_weighted_shells(protocol)) < int(folds)


def fold_counts(protocol: Protocol, folds: Folds, rng: np.random.Generator) -> Floats:
    """Each weighted row is left out of exactly one fold. The b = 0 rows are in all of them.

    Whole shells are assigned in order of b, so that every fold spans the range of b.
    """
    groups = _weighted_shells(protocol)
    if folds_split_shells(protocol, folds):
        groups = [np.array([row]) for rows in groups for row in rng.permutation(rows)]
    count = len(groups) if folds == "shells" else int(folds)
    if len(groups) < max(count, 2):
        what = "shell" if folds == "shells" else "rows"
        raise InputError(
            f"cross-validation cannot be done with {len(groups)} weighted {what}",
            "Ask for a number of folds no larger than the number of weighted rows",
            place=str(FOLDS),
        )
    counts = np.ones((count, len(protocol)))
    for first in range(0, len(groups), count):
        order = np.arange(count) if folds == "shells" else rng.permutation(count)
        for fold, rows in zip(order, groups[first : first + count], strict=False):
            counts[fold, rows] = 0
    return counts


def _weighted_shells(protocol: Protocol) -> list[Ints]:
    return [shell.rows for shell in sorted(protocol.weighted_shells, key=lambda shell: shell.b)]


def _strata(protocol: Protocol) -> list[Ints]:
    # A shell of one row cannot be resampled: the weighted ones are pooled, and a lone b = 0 row is kept.
    lone = [rows for rows in _weighted_shells(protocol) if len(rows) == 1]
    strata = [shell.rows for shell in protocol.shells if len(shell.rows) > 1]
    return [*strata, np.concatenate(lone)] if len(lone) > 1 else strata
