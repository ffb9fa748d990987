"""Finds the files that go with a scan: beside it, or above it by BIDS's inheritance principle."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from simval.errors import InputError

_ENDING = re.compile(r"\.(nii(\.gz)?|hdr|img|json|bvals?|bvecs?)$", re.IGNORECASE)
_IMAGE_ENDINGS = (".nii", ".nii.gz", ".hdr", ".img")
_BIDS_DEPTH = 4


def is_image_name(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).lower().endswith(_IMAGE_ENDINGS)


def stem_of(path: Path) -> str:
    """A scan's name, which its image, gradient files and sidecar share."""
    return _ENDING.sub("", path.name) if _ENDING.search(path.name) else path.stem


def beside(path: Path, *names: str) -> Path | None:
    """The first of these files in the folder of `path`, whatever its letter case."""
    for name in names:
        if os.path.isfile(path.parent / name):  # noqa: PTH113 (Path.is_file raises on an overlong name)
            return path.parent / name
    listed = {file.name.lower(): file for file in path.parent.glob("*")}
    found = (listed[name.lower()] for name in names if name.lower() in listed)
    return next(filter(Path.is_file, found), None)


def companions(path: Path, ending: str) -> Iterator[Path]:
    """A scan's own file with this ending, then those that it inherits in a BIDS data set, lowest first.

    A file applies if it has the scan's suffix and no entity that the scan lacks.
    """
    stem = stem_of(path)
    if sibling := beside(path, f"{stem}.{ending}", f"{stem}.{ending}s"):
        yield sibling
    *entities, suffix = stem.split("_")
    for folder in _bids_folders(path, entities):
        named = {file: file.stem.split("_") for file in folder.glob(f"*.{ending}") if file.is_file()}
        applying = {
            file: set(words[:-1])
            for file, words in named.items()
            if words[-1] == suffix and set(words[:-1]) <= set(entities)
        }
        files = sorted(applying, key=lambda file: (-len(applying[file]), file))
        for file in files:
            # BIDS allows one at a level. More are clear enough if one is the most specific, or they merge.
            if ending != "json" and not all(applying[other] <= applying[files[0]] for other in files):
                names = " and ".join(each.name for each in files)
                cause = f"{names} apply to it at one level, which BIDS forbids"
                raise InputError(cause, "Remove one, or name the files to use", path)
            if not (sibling and file.samefile(sibling)):
                yield file


def _bids_folders(path: Path, entities: list[str]) -> list[Path]:
    """From the scan's folder up to the data set's root. Links are not followed, as DataLad's lead away."""
    folders = list(Path(os.path.abspath(path)).parents)[:_BIDS_DEPTH]  # noqa: PTH100
    for level, folder in enumerate(folders):
        holds_subject = (
            level and folders[level - 1].name in entities and folders[level - 1].name[:4] == "sub-"
        )
        if holds_subject or (folder / "dataset_description.json").is_file():
            return folders[: level + 1]
    return folders[:1] if entities and entities[0].startswith("sub-") else []
