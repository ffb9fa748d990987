"""Holds the maps of `simval fit` to what their model defines, for a map's name does not say."""

import json
from collections.abc import Mapping
from pathlib import Path

from pydantic import TypeAdapter

from simval.errors import InputError, warn
from simval.geometry.truth import Truth
from simval.io.results.fit_result import DatasetFit, Maps
from simval.io.results.tool_maps import ToolMaps
from simval.io.signals.phantom_file import Phantom, PhantomLayout
from simval.io.text.decoding import read_text
from simval.models.model import Model
from simval.models.registry import model_taking
from simval.study.ground_truth.true_values import true_values

_UNREADABLE = (InputError, ValueError, LookupError, TypeError, RecursionError)


def layout_for_fit(layout: PhantomLayout, phantom: Phantom | Path, model: Model) -> PhantomLayout:
    """The layout with the truths of the model that was fitted."""
    try:
        tissues = list(zip(layout.tissues, _truths(phantom), strict=True))
    except _UNREADABLE:
        warn(f"the phantom's record lacks its substrates, so {model.name}'s maps are matched by name")
        return layout
    held = []
    for tissue, truth in tissues:
        found = {name: true for name, true in true_values(model, truth).items() if name in tissue.truth}
        values = {name: true.value for name, true in found.items()}
        meanings = {name: true.meaning for name, true in found.items()}
        held.append(tissue.model_copy(update={"truth": values, "held_to": meanings}))
    return layout.model_copy(update={"tissues": held})


def model_behind(maps: ToolMaps) -> Model | None:
    """That of a fit or its folder; None for another tool's maps, and for a ranking, which mixes models."""
    if isinstance(maps, DatasetFit):
        maps = maps.maps
    if isinstance(maps, Maps):
        return maps.model
    return None if isinstance(maps, Mapping) else _recorded_model(Path(maps, "results.json"))


def fitted_files(maps: ToolMaps) -> list[str]:
    """The names of the files that `simval fit` made these maps from, if it did."""
    if isinstance(maps, DatasetFit | Maps):
        return [file.name for file in maps.dataset.files]
    try:
        inputs = (
            [] if isinstance(maps, Mapping) else json.loads(read_text(Path(maps, "results.json")))["inputs"]
        )
        return [Path(file).name for file in inputs]
    except _UNREADABLE:
        return []


def _recorded_model(path: Path) -> Model | None:
    try:
        record = json.loads(read_text(path))
        if record["command"] != "fit":
            return None
        (fitted,) = record["models"]
    except _UNREADABLE:
        return None
    try:
        # Only the names matter: they show which T2s it had.
        return model_taking(fitted["name"], dict.fromkeys([*fitted["bounds"], *fitted["fixed"]], 1.0))
    except _UNREADABLE:
        warn(f"{path}: its model is not a built-in one, so its maps are matched to truths by name")
        return None


def _truths(phantom: Phantom | Path) -> list[Truth]:
    if isinstance(phantom, Phantom):
        return [substrate["truth"] for substrate in phantom.record["substrates"]]
    record = json.loads(read_text(phantom if phantom.suffix == ".json" else phantom / "phantom.json"))
    return TypeAdapter(list[Truth]).validate_python([each["truth"] for each in record["substrates"]])
