"""Reads and writes a study's baseline: each measure's value and standard error, by name."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simval.errors import InputError
from simval.io.results.records import JSON_FORMAT_VERSION, write_json
from simval.io.text.decoding import read_text
from simval.settings.study import UPDATE

Stored = tuple[float, float]
# Raised whenever a default changes what a study measures. The first release wrote none.
DEFAULTS_VERSION = 2


class Baseline(NamedTuple):
    """The measures, the study as it was run, and the version of the defaults that it was run with."""

    measures: dict[str, Stored]
    study: dict[str, Any]
    defaults_version: int


def write_baseline(path: Path, study: Mapping[str, Any], measures: Mapping[str, Stored]) -> None:
    write_json(
        path,
        {"defaults_version": DEFAULTS_VERSION, "seed": study["seed"], "study": study, "measures": measures},
    )


def read_baseline(path: Path) -> Baseline:
    remedy = f"Write one by checking the study with {UPDATE}"
    if not path.is_file():
        raise InputError("there is no baseline here", remedy, path)
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["format_version"] <= JSON_FORMAT_VERSION:
            pairs = record["measures"].items()
            measures = {name: (_number(value), _number(error)) for name, (value, error) in pairs}
            return Baseline(measures, dict(record.get("study", {})), int(record.get("defaults_version", 1)))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON ({error.msg})", remedy, path, f"line {error.lineno}") from None
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise InputError("this is not a simval baseline", remedy, path) from None
    raise InputError("a later simval wrote this baseline", "Upgrade simval", path)


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)
