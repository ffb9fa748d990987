"""The figures of a trust card as the entries of a table."""

import math
from collections.abc import Callable
from functools import partial

from simval.report.page.document import TableEntry, Tone, verdict
from simval.study.validation.card.entry import FAILURES_TO_MENTION, Entry
from simval.study.validation.card.jackknife import Interval
from simval.study.validation.card.verdict import Outcome
from simval.wording import heading, number, percent

_TONES: dict[Outcome, Tone] = {
    Outcome.MEASURES: "good",
    Outcome.TRACKS: "weak",
    Outcome.IMPRECISE: "weak",
    Outcome.BIASED: "weak",
    Outcome.CONFOUNDED: "bad",
    Outcome.FAILS: "bad",
}


def name_entry(entry: Entry) -> str:
    return heading(entry.estimate.label, entry.estimate.unit)


def verdict_entry(entry: Entry, detail: str = "") -> TableEntry:
    """What qualifies the outcome, such as its confounders, goes on the line below, where it can wrap."""
    tone = _TONES.get(entry.outcome, "unknown")
    tone = "weak" if tone == "good" and entry.failed_share > FAILURES_TO_MENTION else tone
    rest = entry.verdict.removeprefix(entry.outcome).lstrip(": ")
    return verdict(str(entry.outcome), "; ".join(filter(None, [rest, detail])), tone)


def interval_entry(found: Interval, form: Callable[[float], str] | None = None) -> TableEntry:
    """The value, with its 95% interval below it. By default they have two digits of the larger end."""
    known = [abs(each) for each in found[:3] if 0 < abs(each) < math.inf]
    form = form or partial(_fixed, decimals=1 - math.floor(math.log10(max(known, default=1))))
    ends = (
        f"{form(found.low)}\u00a0to\u00a0{form(found.high)}" if math.isfinite(found.low + found.high) else ""
    )
    return TableEntry(form(found.value), found.value, detail=ends)


def _fixed(value: float, decimals: int) -> str:
    if not (math.isfinite(value) and abs(decimals) < 6):
        return number(value, 2)
    return f"{value:z,.{max(decimals, 0)}f}".replace("-", "−")


def ratio_entry(found: Interval) -> TableEntry:
    """A slope or an R²."""
    return interval_entry(found, partial(_fixed, decimals=2))


def share_entry(found: Interval) -> TableEntry:
    return interval_entry(found, percent)


def detectable_entry(entry: Entry) -> TableEntry:
    if math.isinf(entry.detectable):
        return TableEntry("none", math.inf)
    alone = f"{number(entry.detectable_alone, 2)} if all else is equal" if entry.detectable_alone > 0 else ""
    return TableEntry(number(entry.detectable, 2), entry.detectable, detail=alone)
