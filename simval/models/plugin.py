"""Runs a user's Python file, so that the models it registers become known by name."""

import os
import runpy
from pathlib import Path

from simval.errors import InputError
from simval.models.model import Model
from simval.models.registry import registered_models, users_model
from simval.models.user_function import blame

# Each model that a plugin registered, by name, and that plugin's file.
_loaded: dict[str, tuple[Model, Path]] = {}


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run the file. It is code, with all the user's rights: only a user's explicit request may call this."""
    file = Path(path)
    if file.suffix != ".py" or not file.is_file():
        raise InputError("there is no such Python file", "Give the path of a .py file", file)
    before = registered_models()
    try:
        runpy.run_path(str(file), run_name="simval_plugin")
    except Exception as error:
        raise blame(error, "the plugin", str(file)) from error
    for model in registered_models():
        if not any(model is earlier for earlier in before):
            _loaded[model.name] = model, file.resolve()


def plugin_file(name: str) -> Path | None:
    """The plugin that registered the model which now has this name, if one did."""
    model, file = _loaded.get(name, (None, None))
    return file if model is users_model(name) else None
