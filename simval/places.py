"""Where the built-in data lives."""

import os
from pathlib import Path
from typing import Literal

from simval.errors import InputError, suggest

PACKAGE = Path(__file__).parent
Kind = Literal["substrate", "population", "protocol", "study"]
_FOLDERS = {
    "substrate": "substrates",
    "population": "substrates/populations",
    "protocol": "protocols",
    "study": "reports",
}


def builtin_files(kind: Kind) -> dict[str, Path]:
    """The TOML file of each built-in name."""
    root = PACKAGE / "data" if (PACKAGE / "data").is_dir() else PACKAGE.parent
    folder = root / _FOLDERS[kind]
    if kind == "study":
        return {path.parent.name: path for path in sorted(folder.glob("*/study.toml"))}
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(kind: Kind, name: str | os.PathLike[str], relative_to: Path = Path()) -> Path:
    """The file that a path or a built-in name stands for. A file of that name wins."""
    path = relative_to / Path(name).expanduser()
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on an overlong name)
        return path
    if kind == "study" and os.path.isfile(path / "study.toml"):  # noqa: PTH113
        return path / "study.toml"
    known = builtin_files(kind)
    if str(name).lower() in known:
        return known[str(name).lower()]
    raise InputError(
        f"no such file, and no built-in {kind} has this name", suggest(str(name), known), place=str(name)
    )
