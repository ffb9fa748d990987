"""Reads and writes a study's baseline: each measure's value and standard error, by name."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simval.errors import InputError
from simval.io.results.records import JSON_FORMAT_VERSION, write_json
from simval.io.text.decoding import read_text
from simval.settings.study import UPDATE

Stored = tuple[float, float]


def write_baseline(path: Path, study: Mapping[str, Any], measures: Mapping[str, Stored]) -> None:
    write_json(path, {"seed": study["seed"], "study": study, "measures": measures})


def read_baseline(path: Path) -> dict[str, Stored]:
    remedy = f"Write one by checking the study with {UPDATE}"
    if not path.is_file():
        raise InputError("there is no baseline here", remedy, path)
    text = read_text(path)
    try:
        record = json.loads(text)
        if record["format_version"] <= JSON_FORMAT_VERSION:
            measures = record["measures"].items()
            return {name: (_number(value), _number(error)) for name, (value, error) in measures}
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON ({error.msg})", remedy, path, f"line {error.lineno}") from None
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError, ValueError):
        raise InputError("this is not a simval baseline", remedy, path) from None
    raise InputError("a later simval wrote this baseline", "Upgrade simval", path)


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)
