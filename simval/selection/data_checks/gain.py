"""Finds changes of gain in the b = 0 volumes: steps, drift, and jumps between echo times."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import fdtrc

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.settings.analysis import DROP, ECHO_TIMES
from simval.wording import listed, percent

# The chance that noise alone passes for each of a step, a drift and a lone volume.
_FALSE_ALARMS = 0.001
# Sound scans change too: pulsation lifts single volumes of a few voxels by up to 14%.
_LEAST_CHANGE = {"step": 0.05, "drift": 0.03, "lone": 0.2}
_LEAST_ECHO_JUMP = 0.1
_LEAST_INFLATION = 1.5
# Fewer voxels may be neighbours, which share their noise and their pulsation: up to 4% in sound scans.
_MANY_VOXELS, _SHARED_SCATTER = 100, 0.07
_STEADIEST = 0.002
_FEWEST_IN_SHELL = 12
_MOST_TERMS = 12
_PRICE_OF_A_TERM = 10
_MOST_PLACES = 500


@dataclass(frozen=True)
class GainChange:
    """`steadied` is the signals with the change taken out of their b = 0 rows, to estimate σ from.

    That used up some of the repeats, so their scatter is to be multiplied by `correction`.
    """

    warning: str
    steadied: Floats
    correction: float


@dataclass(frozen=True)
class _Series:
    """The logarithm of each repeated b = 0 row's gain, against the mean of its echo time.

    Its variance is `noise`/`weights`, where `noise` is σ² as known from elsewhere with `noise_freedom`.
    """

    rows: Ints
    echo: Ints
    levels: Floats
    log_gain: Floats
    weights: Floats
    noise: float
    noise_freedom: float

    @cached_property
    def freedom(self) -> int:
        return len(self.rows) - len(np.unique(self.echo))

    def centred(self, columns: Floats) -> Floats:
        """Columns [rows, any] less their mean in each echo time."""
        sums = np.zeros((self.echo.max() + 1, columns.shape[1]))
        np.add.at(sums, self.echo, columns)
        return columns - (sums / np.bincount(self.echo)[:, None])[self.echo]

    def span(self, values: Floats) -> float:
        """The greatest change within an echo time, as a share, for a logarithm of the gain."""
        return float(np.expm1(max(np.ptp(values[self.echo == echo]) for echo in np.unique(self.echo))))


@dataclass(frozen=True, eq=False)
class _Term:
    """A way in which the gain may change: `shape` has a value for each row of the series."""

    kind: str
    place: int
    shape: Floats


def find_gain_change(
    protocol: Protocol, signals: Floats, volumes: Ints, sigma: float | None = None
) -> GainChange | None:
    """What changes the b = 0 signals[voxels, rows] together, within echo times. `volumes` numbers rows."""
    series = _series(protocol, signals, sigma)
    if series is None:
        return None
    terms = _best_terms(series, _candidates(series, volumes))
    sizes, fitted, _ = _fit(series, terms)
    changes = list(_describe(series, terms, sizes, volumes))
    used = len(terms)
    if _is_erratic(series, series.log_gain - (fitted if changes else 0)):
        fitted, used = series.log_gain, series.freedom
        low, high = (
            f"{np.exp(fitted[at]):.2f} of its usual level in volume {volumes[series.rows[at]]}"
            for at in (fitted.argmin(), fitted.argmax())
        )
        changes = [f"varies from {low} to {high}"]
    if not changes:
        return None
    gain = np.exp(fitted)[:, None]
    steadied = signals.copy()
    steadied[:, series.rows] -= series.levels * series.centred(gain).T / (gain - series.centred(gain)).T
    unknown_echo = np.isnan(protocol.TE[series.rows]).any()
    warning = (
        f"The gain is not steady: the b = 0 signal {listed(changes)} (volumes count from 0). The fit takes "
        f"this for diffusion, and is biased. Rescale the data, or leave volumes out with {DROP}."
        + (" If the series differ in echo time, give each row its TE." if unknown_echo else "")
    )
    repeats = series.freedom * len(signals)
    return GainChange(warning, steadied, float(np.sqrt(repeats / max(repeats - used, 1))))


def _series(protocol: Protocol, signals: Floats, sigma: float | None) -> _Series | None:
    groups, gains, weights, levels, squares, freedom = [], [], [], [], 0.0, 0
    for shell in protocol.shells:
        if not shell.is_b0:
            continue
        rows = shell.rows[np.isfinite(signals[:, shell.rows]).mean(axis=0) > 0.5]
        whole = np.isfinite(signals[:, rows]).all(axis=1)
        if len(rows) < 2 or not whole.any():
            continue
        values = signals[whole][:, rows]
        level = values.mean(axis=1)
        if level.sum() <= 0:
            continue
        gain = values.sum(axis=0) / level.sum()
        squares += float(((values - np.outer(level, gain)) ** 2).sum())
        freedom += (len(values) - 1) * (len(rows) - 1)
        groups.append(rows)
        gains.append(np.log(np.maximum(gain, 0.01)))
        weights.append(np.full(len(rows), level.sum() ** 2 / len(level)))
        levels.append(np.ma.masked_invalid(signals[:, rows]).mean(axis=1).filled(np.nan))
    if not groups:
        return None
    if freedom:
        noise = squares / freedom, float(freedom)
    else:
        noise = (sigma**2, 1e6) if sigma else _noise_in_shells(protocol, signals[0])
    order = np.argsort(np.concatenate(groups))
    echo = np.repeat(np.arange(len(groups)), [len(rows) for rows in groups])[order]
    log_gain = np.concatenate([gain - gain.mean() for gain in gains])[order]
    rows, weight = np.concatenate(groups)[order], np.concatenate(weights)[order]
    return _Series(rows, echo, np.transpose(levels)[:, echo], log_gain, weight, *noise)


def _noise_in_shells(protocol: Protocol, signal: Floats) -> tuple[float, float]:
    """σ² and its degrees of freedom, from one voxel's scatter about a smooth function of direction.

    A few b = 0 rows cannot tell their own scatter from a step. Differences between successive rows are
    blind to one, and what the function misses only makes the check more cautious.
    """
    variances, freedoms = [], []
    for shell in protocol.weighted_shells:
        rows = shell.rows[np.isfinite(signal[shell.rows])]
        if len(rows) < _FEWEST_IN_SHELL:
            continue
        factors = combinations_with_replacement(protocol.directions[rows].T, 4 if len(rows) >= 30 else 2)
        design = np.column_stack([np.prod(each, axis=0) for each in factors])
        weights, _, rank, _ = np.linalg.lstsq(design, signal[rows], rcond=1e-6)
        spare = len(rows) - rank
        variance = np.mean(np.diff(signal[rows] - design @ weights) ** 2) / 2 * len(rows) / spare
        # At the floor, magnitudes scatter by less than σ.
        if signal[rows].mean() > 3 * np.sqrt(variance):
            variances.append(variance)
            freedoms.append(spare * 2 / 3)
    return (float(np.average(variances, weights=freedoms)), float(sum(freedoms))) if freedoms else (0.0, 0.0)


def _candidates(series: _Series, volumes: Ints) -> list[_Term]:
    at = volumes[series.rows]
    time, places = (at - at[0]) / np.ptp(at), np.arange(len(at))
    steps = np.unique(np.linspace(1, len(at) - 1, _MOST_PLACES).round().astype(int))
    farthest = np.argsort(-np.abs(series.log_gain))[:_MOST_TERMS]
    terms = [_Term("step", place, 1.0 * (places >= place)) for place in steps]
    if len(at) > 3:
        terms += [_Term("drift", 0, shape) for shape in (time, time**2, (1 - time) ** 2, (time - 0.5) ** 2)]
    return terms + [_Term("lone", at, 1.0 * (places == at)) for at in farthest if 0 < at < places[-1]]


def _weighted(series: _Series, terms: list[_Term]) -> Floats:
    shapes = np.array([term.shape for term in terms]).reshape(len(terms), len(series.rows)).T
    return series.centred(shapes) * np.sqrt(series.weights)[:, None]


def _fit(series: _Series, terms: list[_Term]) -> tuple[Floats, Floats, float]:
    """Each term's size, the fitted series, and the weighted sum of squares that is left."""
    design, scale = _weighted(series, terms), np.sqrt(series.weights)
    sizes = np.linalg.lstsq(design, series.log_gain * scale, rcond=None)[0]
    fitted = design @ sizes / scale
    return sizes, fitted, float(series.weights @ (series.log_gain - fitted) ** 2)


def _best_terms(series: _Series, candidates: list[_Term]) -> list[_Term]:
    """Steps can mimic a drift and a drift steps, so each is also tried without the other."""
    accounts = [
        _significant_terms(series, [term for term in candidates if term.kind != left_out])
        for left_out in ("drift", "step", "")
    ]
    left = np.array([_fit(series, terms)[2] for terms in accounts])
    counts = np.array([len(terms) for terms in accounts])
    variance = _variance(series, left.min(), counts[left.argmin()])
    return accounts[int(np.argmin(left / variance + _PRICE_OF_A_TERM * counts))]


def _variance(series: _Series, left: float, terms: int) -> float:
    scatter = left / max(series.freedom - terms, 1)
    return float(max(series.noise, scatter, _STEADIEST**2 * series.weights.mean()))


def _significant_terms(series: _Series, candidates: list[_Term]) -> list[_Term]:
    """Add the best terms one by one, then take away those that noise explains.

    Stopping at the first weak term would miss a step up and down again, which hide each other.
    """
    most = series.freedom if series.noise_freedom else min(series.freedom - 1, (series.freedom + 1) // 2)
    columns, terms = _weighted(series, candidates), []
    target, least = series.log_gain * np.sqrt(series.weights), 1e-9 * series.weights.min()
    for _ in range(min(most, _MOST_TERMS, len(candidates))):
        lengths = (columns**2).sum(axis=0)
        explained = np.where(lengths > least, (target @ columns) ** 2 / np.maximum(lengths, least), 0)
        best = int(explained.argmax())
        if not explained[best]:
            break
        terms.append(candidates[best])
        columns = columns - np.outer(columns[:, best], columns[:, best] @ columns / lengths[best])
    while terms:
        chances = _chances(series, terms)
        if chances.max() < _FALSE_ALARMS:
            break
        del terms[int(np.argmax(chances))]
    return terms


def _chances(series: _Series, terms: list[_Term]) -> Floats:
    """For each term, the chance that noise would give one of its kind so large, anywhere in the scan."""
    (sizes, _, left), spare = _fit(series, terms), series.freedom - len(terms)
    # What the sum of squares would rise by without that term.
    explained = sizes**2 / (np.linalg.pinv(_weighted(series, terms)) ** 2).sum(axis=1)
    variance = _variance(series, left, len(terms))
    # The other terms were chosen to leave little scatter, so each counts against the test twice.
    freedom = max(spare - len(terms) + 1, 1) + series.noise_freedom
    tried = np.array([2 if term.kind == "drift" else series.freedom for term in terms])
    chances: Floats = tried * fdtrc(1, freedom, explained / variance)
    return chances


def _is_erratic(series: _Series, log_gain: Floats) -> bool:
    """Whether the voxels rise and fall together by much more than each scatters on its own."""
    voxels = len(series.levels)
    if voxels == 1 or not series.noise_freedom or series.span(log_gain) < _LEAST_CHANGE["step"]:
        return False
    if voxels < _MANY_VOXELS and log_gain @ log_gain / series.freedom < _SHARED_SCATTER**2:
        return False
    ratio = series.weights @ log_gain**2 / series.freedom / max(series.noise, 1e-20 * series.weights.max())
    inflation = np.sqrt(1 + (ratio - 1) / voxels)
    return bool(
        inflation > _LEAST_INFLATION and fdtrc(series.freedom, series.noise_freedom, ratio) < _FALSE_ALARMS
    )


def _describe(series: _Series, terms: list[_Term], sizes: Floats, volumes: Ints) -> Iterator[str]:
    at = volumes[series.rows]
    drift = np.zeros(len(at))
    steps = sorted(term.place for term in terms if term.kind == "step")
    for term, size in sorted(zip(terms, sizes, strict=True), key=lambda pair: pair[0].place):
        if term.kind == "drift":
            drift += size * term.shape
        elif np.expm1(abs(size)) < _LEAST_CHANGE["lone" if _is_brief(series, term, steps) else "step"]:
            continue
        elif term.kind == "lone":
            yield f"is {np.exp(size):.2f} of its usual level in volume {at[term.place]}"
        else:
            last = next((at[place] - 1 for place in steps if place > term.place), volumes[-1])
            rows = f"volumes {at[term.place]} to {last}" if last > at[term.place] else f"volume {last}"
            yield f"steps by a factor of {np.exp(size):.2f} in {rows} against volume {at[term.place - 1]}"
    if series.span(drift) >= _LEAST_CHANGE["drift"]:
        first, last = sorted((drift.argmin(), drift.argmax()))
        change = percent(np.expm1(drift[last] - drift[first]), signed=True)
        yield f"drifts by {change} from volume {at[first]} to {at[last]}"


def _is_brief(series: _Series, term: _Term, steps: list[int]) -> bool:
    """Whether this could be pulsation: one volume, or in a few voxels two of a long series."""
    if term.kind == "lone":
        return True
    same_echo = np.flatnonzero(series.echo == series.echo[term.place])
    if len(series.levels) >= _MANY_VOXELS or len(same_echo) < 20:
        return False
    stretch = np.searchsorted(steps, same_echo, side="right") - steps.index(term.place)
    return any(np.count_nonzero(stretch == side) <= 2 for side in (0, 1))


def gain_between_echo_times(
    protocol: Protocol, signals: Floats, volumes: Ints, sigma: float, handling: str
) -> str | None:
    """A warning if the b = 0 signal differs between echo times in a way that `handling` cannot follow.

    Any sum of exponential decays falls with TE, and its logarithm is convex.
    """
    shells = sorted((s for s in protocol.shells if s.is_b0 and np.isfinite(s.TE)), key=lambda s: s.TE)
    if handling == "normalise" or len(shells) < 2:
        return None
    means = np.ma.array([np.ma.masked_invalid(signals[:, s.rows]).mean(axis=1) for s in shells])
    levels = means.filled(np.nan)[:, ~np.ma.getmaskarray(means).any(axis=0)]
    if not levels.size or (levels.mean(axis=1) <= 0).any():
        return None
    level, TE = levels.mean(axis=1), np.array([shell.TE for shell in shells])
    error = sigma / level / np.sqrt([levels.shape[1] * len(shell.rows) for shell in shells])
    # Each row of `contrasts` weighs the logarithms of the levels into what should not be above 0.
    unit = np.eye(len(shells))
    contrasts = unit[1:] - unit[:-1]
    if handling == "as-is":
        contrasts = np.vstack([unit[1:] - unit[0], unit[0] - unit[1:]])
    else:
        share = ((TE[1:-1] - TE[:-2]) / (TE[2:] - TE[:-2]))[:, None]
        contrasts = np.vstack([contrasts, unit[1:-1] - (1 - share) * unit[:-2] - share * unit[2:]])
    excess = contrasts @ np.log(level)
    excess[excess < 4 * np.sqrt(contrasts**2 @ error**2)] = 0
    if excess.max() < np.log1p(_LEAST_ECHO_JUMP):
        return None
    found = listed(
        f"{level[at]:.4g} at TE = {TE[at]:g} ms (from volume {volumes[shells[at].rows[0]]})"
        for at in np.flatnonzero(contrasts[excess.argmax()])
    )
    why = "which is fitted as if it were the same" if handling == "as-is" else "which no T2 decay can give"
    return (
        f"The b = 0 signal is {found}, {why}. If the gain differs between these series, use "
        f"{ECHO_TIMES.given_as('normalise')}."
    )
