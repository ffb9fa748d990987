"""What to do about several echo times, and the scaling of signals by their b = 0 rows."""

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats, Ints
from simval.errors import InputError
from simval.settings.analysis import ECHO_TIMES


def known_echo_groups(protocol: Protocol) -> list[Ints]:
    """The rows of each echo time that the protocol gives."""
    return [rows for rows in protocol.echo_groups if np.isfinite(protocol.TE[rows[0]])]


def choose_echo_times(asked: str, protocol: Protocol, signals: Floats, sigma: Floats) -> str:
    """The handling that `asked` stands for with these signals[voxels, rows], or else an error."""
    if asked != "auto":
        check_echo_times(asked, protocol)
        return asked
    count = len(known_echo_groups(protocol))
    if count < 2 or _is_normalised(protocol, signals, sigma):
        return "as-is"
    if _lacking_reference(protocol) is None:
        return "normalise"
    raise InputError(
        f"the data has {count} echo times and does not look normalised, but not every echo time has "
        "b = 0 rows to normalise it by",
        f"Choose how with {ECHO_TIMES}: 't2' fits the decay, and 'as-is' says that it is gone already",
    )


def check_echo_times(handling: str, protocol: Protocol) -> None:
    """Raise if the protocol lacks what this handling needs."""
    if handling == "normalise":
        _require_references(protocol, "normalising")
    if not handling.startswith("t2"):
        return
    if np.isnan(protocol.TE).any():
        raise InputError(
            f"fitting T2 needs the echo time of every row, and {np.isnan(protocol.TE).sum()} rows have none",
            "Give each row its TE in the protocol, the b = 0 rows too",
        )
    staged = handling == "t2-staged"
    if staged and sum(shell.is_b0 for shell in protocol.shells) < 2:
        raise InputError(
            "a staged T2 fit needs b = 0 rows at two or more echo times", f"Use {ECHO_TIMES.given_as('t2')}"
        )
    if len(protocol.echo_groups) < 2:
        raise InputError("T2 cannot be told from s0 at a single echo time", f"Leave out {ECHO_TIMES}")


def reference_levels(protocol: Protocol, signals: Floats, why: str) -> Floats:
    """For each value of signals[voxels, rows], the mean b = 0 signal of its echo time, or NaN."""
    _require_references(protocol, why)
    levels = np.empty(signals.shape)
    for rows in _reference_groups(protocol):
        references = np.ma.masked_invalid(signals[:, rows[protocol.is_b0[rows]]])
        levels[:, rows] = references.mean(axis=1).filled(np.nan)[:, None]
    return np.where(levels > 0, levels, np.nan)


def normalise(protocol: Protocol, signals: Floats, sigma: Floats, magnitude: bool) -> tuple[Floats, Floats]:
    """Signals and σ, each divided by the b = 0 signal of its echo time.

    The mean of `magnitude` data lies above the true signal, so it is first corrected to √(mean² − σ²).
    """
    levels = reference_levels(protocol, signals, "normalising")
    if magnitude:
        levels = np.sqrt(np.maximum(levels**2 - sigma**2, levels**2 / 4))
    return signals / levels, sigma / np.where(np.isnan(levels), 1, levels)


def cut_noise_floor(protocol: Protocol, signals: Floats, floor: float, normalised: bool) -> Floats:
    """The signals with NaN in place of those under `floor` times the b = 0 signal (Ferizi 2014, ch. 8)."""
    if normalised and _lacking_reference(protocol) is not None and protocol.is_b0.any():
        levels = np.ma.masked_invalid(signals[:, protocol.is_b0]).mean(axis=1).filled(np.nan)[:, None]
    else:
        levels = reference_levels(protocol, signals, "the noise-floor cut")
    return np.where(signals < floor * levels, np.nan, signals)


def _reference_groups(protocol: Protocol) -> tuple[Ints, ...]:
    # With one echo time, b = 0 rows that give none can only belong to it.
    return protocol.echo_groups if len(known_echo_groups(protocol)) > 1 else (np.arange(len(protocol)),)


def _lacking_reference(protocol: Protocol) -> float | None:
    lacking = (rows for rows in _reference_groups(protocol) if not protocol.is_b0[rows].any())
    return next((float(protocol.TE[rows[0]]) for rows in lacking), None)


def _require_references(protocol: Protocol, why: str) -> None:
    echo_time = _lacking_reference(protocol)
    if echo_time is not None:
        where = f" at TE = {echo_time:g} ms" if np.isfinite(echo_time) else ""
        raise InputError(f"{why} needs b = 0 rows for every echo time, and there are none{where}")


def _is_normalised(protocol: Protocol, signals: Floats, sigma: Floats) -> bool:
    """Whether the b = 0 signal is 1 within the noise: overall, and at each echo time that has any."""
    groups = [shell.rows for shell in protocol.shells if shell.is_b0]
    if not groups:
        return False
    filled = np.nan_to_num(signals).any(axis=1)
    noise = np.broadcast_to(sigma, signals.shape)[filled]
    for rows in (*groups, np.concatenate(groups)):
        values = np.ma.masked_invalid(signals[filled][:, rows])
        if values.count():
            variance = np.mean(noise[:, rows] ** 2)
            allowance = 0.02 + variance / 2 + 4 * np.sqrt(variance / values.count())
            if abs(values.mean() - 1) > min(allowance, 0.5):
                return False
    return True
