"""Knows simval's files by what they hold: those that have no ledger, or were written before there was one."""

import csv
import json
import re
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

from simval import limits

Arguments = ParamSpec("Arguments")

_PROTOCOL_COLUMNS = "gx,gy,gz,G,big_delta,small_delta,TE,b"
_TABLE_HEADING = re.compile(rf"{_PROTOCOL_COLUMNS}(,signal(,stderr(,signal_[a-z_]+)*)?)?")
_JUNIT = re.compile(
    r"<\?xml version='1.0' encoding='utf-8'\?>\s*<testsuites>\s*"
    r'<testsuite tests="\d+" failures="\d+" errors="0" name="[^"]*"'
    r'( />|>(\s*<testcase classname="[^"]*" name="[^"]*"( />|>\s*'
    r'<failure message="[^"]*"( />|>[^<]*</failure>)\s*</testcase>))*\s*</testsuite>)\s*</testsuites>'
)
_SUMMARY_ENDING = re.compile(r"\nWritten by simval \S+ For the full report: `.*`\s*\Z")


def false_if_unreadable(check: Callable[Arguments, bool]) -> Callable[Arguments, bool]:
    """A file of the user's may hold anything, and whatever reading it raises, it is not simval's."""

    @wraps(check)
    def guarded(*positional: Arguments.args, **keywords: Arguments.kwargs) -> bool:
        try:
            return check(*positional, **keywords)
        except Exception:
            return False

    return guarded


def contents_of(path: Path) -> bytes:
    """Nothing, if this is no regular file of a size that simval would write."""
    try:
        return path.read_bytes() if path.is_file() and path.stat().st_size <= limits.TEXT_FILE_BYTES else b""
    except OSError:
        return b""


def record_in(path: Path) -> dict[str, Any]:
    """The record that simval wrote here, or an empty one."""
    try:
        record = json.loads(contents_of(path))
    except (ValueError, RecursionError):
        return {}
    stamped = isinstance(record, dict) and list(record)[:2] == ["format_version", "simval_version"]
    return record if stamped else {}


def is_baseline(path: Path) -> bool:
    record = record_in(path)
    return isinstance(record.get("measures"), dict) and "study" in record


@false_if_unreadable
def is_junit(path: Path) -> bool:
    return bool(_JUNIT.fullmatch(contents_of(path).decode()))


@false_if_unreadable
def is_summary(path: Path) -> bool:
    """A study's summary, or the picture that it shows."""
    text = contents_of(path.with_suffix(".md")).decode()
    if path.suffix == ".png" and not (f"(<{path.name}>)" in text and is_picture(path, dpi=100, signed=False)):
        return False
    return bool(_SUMMARY_ENDING.search(text))


def is_picture(path: Path, dpi: int, signed: bool) -> bool:
    """Whether a PNG file has this resolution, and Matplotlib's name in it if it is `signed`."""
    head = contents_of(path)[:300]
    return b"pHYs" + round(dpi / 0.0254).to_bytes(4) in head and (b"Matplotlib" in head) == signed


@false_if_unreadable
def is_walk(path: Path) -> bool:
    import h5py

    with h5py.File(path, "r") as file:
        return str(file.attrs.get("format")) == "simval walk" and set(file) <= {"pools", "record"}


@false_if_unreadable
def is_signal_table(path: Path) -> bool:
    """Whether a table has simval's columns and line ends, and every number as Python writes it.

    Signals that were measured, and then put in this form, are told apart by their few digits.
    """
    heading, *lines, last = contents_of(path).decode().split("\r\n")
    if last or not lines or not _TABLE_HEADING.fullmatch(heading):
        return False
    rows = list(csv.reader(lines))
    if any(field != repr(float(field)) for row in rows for field in row if field):
        return False
    computed = [field for row in rows for field in row[8:] or row]
    has_every_digit = any(len(field) > 14 for field in computed)
    return has_every_digit and all(len(row) == heading.count(",") + 1 for row in rows)
