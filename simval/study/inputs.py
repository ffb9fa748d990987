"""The files that a study reads, which no output may replace, and the users' models that it needs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from simval.errors import InputError
from simval.io.protocols.load import protocol_files
from simval.io.substrates.load import substrate_files
from simval.models.registry import users_model
from simval.study.spec import StudySpec


def named_files(spec: StudySpec, folder: Path) -> list[Path]:
    """Every file that any text in the study names, and those that they name in turn."""
    files = []
    for name in _texts(spec.model_dump()):
        if os.path.isfile(folder / name):  # noqa: PTH113 (Path.is_file raises on an overlong name)
            files.append(folder / name)
            for files_of in (protocol_files, substrate_files):
                with suppress(InputError):
                    files += files_of(name, folder)
    return files


def users_models_in(spec: StudySpec) -> list[str]:
    """The users' own models that the study names, to fit them or to make a signal."""
    words = (word for text in _texts(spec.model_dump()) for word in text.split(","))
    return list(dict.fromkeys(model.name for word in words if (model := users_model(word))))


def _texts(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for item in data.values() if isinstance(data, dict) else data:
            yield from _texts(item)
