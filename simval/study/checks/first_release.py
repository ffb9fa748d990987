"""Runs a study as the first release did, so that a baseline of that release can still be checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simval.errors import InputError
from simval.geometry.spec.populations import AxonSpec
from simval.io.substrates.load import load_substrate_spec
from simval.io.text.toml_file import validate
from simval.study.kinds import Study
from simval.study.sweep import merged

# The defaults that have changed since, by table and key.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "analysis": {"noise": "offset-gaussian", "d_perp_floor": 0.0},
    "walk": {"packings": 1},
}
_AXONS_IN_PRESETS = {"cylinders": 100, "gamma": 100, "permeable": 100, "thin-axons": 500}
_AXONS_BY_DEFAULT = 100
# What no setting brings back.
OTHER_CHANGES = (
    "Since the release that wrote this baseline, parallel axons are 2,000 by default, where they were 100, "
    "fits that compare protocols have a floor on d_perp, and some truths and errors have been corrected."
)


def as_first_released(study: Study, recorded: Mapping[str, Any]) -> tuple[Study, list[str]]:
    """The study with that release's defaults wherever it leaves a setting out, and those as KEY = VALUE.

    `recorded` is the study as the baseline holds it.
    """
    given, restored = study.spec.model_dump(exclude_unset=True), []
    for table, defaults in _DEFAULTS.items():
        known = getattr(getattr(study.spec, table, None), "__dict__", {})
        stored = recorded.get(table)
        for key, value in defaults.items():
            as_it_was = not isinstance(stored, Mapping) or stored.get(key, value) == value
            if key in known and key not in given.get(table, {}) and as_it_was:
                given = merged(given, {table: {key: value}})
                restored.append(f"{table}.{key} = {value!r}")
    for number, entry in enumerate(given.get("substrates", []), 1):
        if count := _axons_then(entry, study):
            entry["axons"] = {**entry.get("axons", {}), "count": count}
            restored.append(f"substrates[{number}].axons.count = {count}")
    return replace(study, spec=validate(given, type(study.spec), study.file)), restored


def _axons_then(entry: Mapping[str, Any], study: Study) -> int | None:
    """How many randomly packed axons a substrate had, if it leaves that to a default or a preset."""
    base, described = entry.get("base"), entry.get("axons", {})
    if not isinstance(described, Mapping) or "count" in described or entry.get("model"):
        return None
    if base in _AXONS_IN_PRESETS:
        return _AXONS_IN_PRESETS[base] if described.get("packing", "random") == "random" else None
    try:
        axons = load_substrate_spec(base, study.folder).axons if base else None
    except InputError:
        return None  # The run itself refuses it, and says where.
    table = merged(axons.model_dump(exclude_none=True) if isinstance(axons, AxonSpec) else {}, described)
    radius = table.get("radius")
    listed = "file" in table or (isinstance(radius, Mapping) and ("values" in radius or "file" in radius))
    plain = not (listed or table.keys() & {"count", "dispersion", "undulation"})
    return _AXONS_BY_DEFAULT if table and plain and table.get("packing", "random") == "random" else None
