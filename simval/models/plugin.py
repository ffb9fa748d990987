"""Runs a user's Python file, so that the models it registers become known by name."""

import os
import runpy
from pathlib import Path

from simval.errors import InputError
from simval.models.user_function import blame


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run the file. It is code, with all the user's rights: only a user's explicit request may call this."""
    file = Path(path)
    if file.suffix != ".py" or not file.is_file():
        raise InputError("there is no such Python file", "Give the path of a .py file", file)
    try:
        runpy.run_path(str(file), run_name="simval_plugin")
    except Exception as error:
        raise blame(error, "the plugin", str(file)) from error
