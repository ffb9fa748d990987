"""FSL's bval and bvec files, and the BIDS sidecar that may go with them."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from simval import limits
from simval.arrays import Floats
from simval.errors import InputError
from simval.io.protocols.gradient_units import GradientColumns
from simval.io.text.decoding import errors_in, read_text
from simval.io.text.table import parse_number_rows, read_table

_KIND = re.compile(r"b[-_]?(val(?:ue)?|vec(?:tor)?)(?!.*b[-_]?(?:val|vec))", re.IGNORECASE)
_ENDING = re.compile(r"\.(nii(\.gz)?|hdr|img|json|bvals?|bvecs?)$", re.IGNORECASE)
_BIDS_DEPTH = 4


def is_fsl_name(path: Path) -> bool:
    return _KIND.search(path.name) is not None


def stem_of(path: Path) -> str:
    """A scan's name, which its image, gradient files and sidecar share."""
    return _ENDING.sub("", path.name) if _ENDING.search(path.name) else path.stem


def beside(path: Path, *names: str) -> Path | None:
    """The first of these files in the folder of `path`, whatever its letter case."""
    for name in names:
        if (path.parent / name).is_file():
            return path.parent / name
    listed = {file.name.lower(): file for file in path.parent.glob("*") if file.is_file()}
    return next((listed[name.lower()] for name in names if name.lower() in listed), None)


def fsl_pair(path: Path) -> tuple[Path | None, Path | None]:
    """The bval and bvec files that go with one of the two, an image or a sidecar."""
    kind = _KIND.search(path.name)
    if kind is None or path.name.lower().endswith((".nii", ".gz", ".json")):
        bval, bvec = (
            _companion(path, ending) or beside(path, f"{ending}s", ending) for ending in ("bval", "bvec")
        )
        return bval, bvec
    is_bval = kind[1].lower().startswith("val")
    spellings = ("vec", "vector") if is_bval else ("val", "value")
    names = [path.name[: kind.start(1)] + word + path.name[kind.end(1) :] for word in spellings]
    other = beside(path, *names) or _companion(path, "bvec" if is_bval else "bval")
    return (path, other) if is_bval else (other, path)


def _companion(path: Path, ending: str) -> Path | None:
    return next(_companions(path, ending), None)


def _companions(path: Path, ending: str) -> Iterator[Path]:
    """A scan's own file with this ending, then those it inherits within a BIDS data set, nearest first."""
    stem = stem_of(path)
    if sibling := beside(path, f"{stem}.{ending}", f"{stem}.{ending}s"):
        yield sibling
    folders = list(path.absolute().parents)[:_BIDS_DEPTH]
    roots = [i for i, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()]
    if not roots:
        return
    for folder in folders[: roots[0] + 1]:
        for file in sorted(folder.glob(f"*dwi.{ending}"), key=lambda file: -len(file.name)):
            if set(file.stem.split("_")) <= set(stem.split("_")):
                yield file


def sidecars(path: Path) -> list[Path]:
    return list(_companions(path, "json"))


def read_fsl(path: Path) -> GradientColumns:
    bval, bvec = fsl_pair(path)
    if bval is None:
        raise InputError(
            "there are no b-values for it", f"Put {stem_of(path)}.bval beside it, or give a scheme file", path
        )
    if bvec is None:
        raise InputError("there are no directions for it", f"Put {stem_of(path)}.bvec beside it", path)
    b = _read_b_values(bval)
    vectors = _read_vectors(bvec, len(b), bval)
    columns = {"b": b, "TE": np.full(len(b), _echo_time(path))}
    return GradientColumns(bval, "FSL bval and bvec", vectors, columns, "fsl", usual={"time": "s"})


def _read_b_values(path: Path) -> Floats:
    with errors_in(path):
        text = read_text(path)
        beyond_limit = next(islice(re.finditer(r"[^\s;]+", text), limits.MEASUREMENTS, None), None)
        if beyond_limit:
            raise InputError(f"it has more b-values than the limit of {limits.MEASUREMENTS:,}")
        return np.array([value for _, row in parse_number_rows(text) for value in row])


def _read_vectors(path: Path, count: int, bval: Path) -> Floats:
    values = read_table(path).numbers()
    layouts = [layout for layout in (values.T, values) if layout.shape == (count, 3)]
    if not layouts:
        raise InputError(
            f"it has {len(values)} rows of {values.shape[1]} numbers, but {bval.name} has {count} b-values",
            f"It should have 3 rows of {count}, or {count} rows of 3",
            path,
        )
    # Three vectors fit both layouts. FSL's own is taken unless only the other has unit lengths.
    lengths = [np.nan_to_num(np.linalg.norm(np.clip(layout, -1e9, 1e9), axis=1)) for layout in layouts]
    unit = [bool(((np.abs(length - 1) < 0.02) | (length == 0)).all()) for length in lengths]
    return layouts[int(np.argmax(unit))]


def _echo_time(path: Path) -> float:
    for sidecar in sidecars(path):
        text = read_text(sidecar)
        try:
            echo = json.loads(text).get("EchoTime")
        except (ValueError, AttributeError, RecursionError) as error:
            raise InputError(
                f"this sidecar is not a JSON object ({error})", "Correct or remove it", sidecar
            ) from None
        if echo is None:
            continue
        if isinstance(echo, bool) or not isinstance(echo, int | float) or not 0 < echo < 1e4:
            raise InputError(f"EchoTime is {str(echo)[:40]}", "It should be one number, in seconds", sidecar)
        return float(echo)
    return np.nan
