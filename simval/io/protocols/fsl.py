"""FSL's bval and bvec files."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from simval import limits
from simval.arrays import Floats
from simval.errors import InputError, warn
from simval.io.protocols.companions import beside, companions, is_image_name, stem_of
from simval.io.protocols.gradient_units import B_UNITS, GradientColumns
from simval.io.protocols.named_columns import unit_in
from simval.io.tables.load import holds_variables, read_rows_as_text, read_table
from simval.io.text.decoding import errors_in
from simval.io.text.table import parse_number_rows

FSL_FORMAT = "FSL bval and bvec"

_KIND = re.compile(r"b[-_]?(val(?:ue)?|vec(?:tor)?)(?!.*b[-_]?(?:val|vec))", re.IGNORECASE)
_EDDY_ENDING = ".eddy_rotated_bvecs"


def is_fsl_name(path: Path) -> bool:
    return _KIND.search(path.name) is not None


def names_vectors(path: Path) -> bool:
    kind = _KIND.search(path.name)
    return kind is not None and kind[1].lower().startswith("vec")


def fsl_pair(path: Path) -> tuple[Path | None, Path | None]:
    """The bval and bvec files that go with one of the two, an image or a sidecar."""
    kind = _KIND.search(path.name)
    if kind is None or is_image_name(path) or path.suffix.lower() == ".json":
        return _of_scan(path, "bval"), _of_scan(path, "bvec")
    is_bvec = names_vectors(path)
    spellings = ("val", "value") if is_bvec else ("vec", "vector")
    names = [path.name[: kind.start(1)] + word + path.name[kind.end(1) :] for word in spellings]
    other = beside(path, *names) or next(companions(path, "bval" if is_bvec else "bvec"), None)
    if is_bvec and re.search("rot|eddy", path.name, re.IGNORECASE):
        other = other or _b_values_before_rotation(path)
    return (other, path) if is_bvec else (path, other)


def _of_scan(path: Path, ending: str) -> Path | None:
    """eddy names its corrected image and rotated vectors alike, and writes no b-values."""
    rotated = beside(path, stem_of(path) + _EDDY_ENDING)
    named = next(companions(path, ending), None)
    if rotated and ending == "bvec" and not (named and stem_of(named) == stem_of(path)):
        return rotated
    if rotated and ending == "bval" and not named:
        return _b_values_before_rotation(rotated)
    return named or beside(path, f"{ending}s", ending, f"{ending}s.txt", f"{ending}.txt")


def _b_values_before_rotation(bvec: Path) -> Path | None:
    """The b-values that are named as the vectors were before rotation, or the folder's only ones."""
    stem = re.split(r"[._-]*(?:eddy|rot|bvec)", bvec.name, maxsplit=1, flags=re.IGNORECASE)[0]
    if named := beside(bvec, f"{stem}.bval", f"{stem}.bvals", "bvals", "bval", "bvals.txt", "bval.txt"):
        return named
    found = [file for file in bvec.parent.glob("*") if is_fsl_name(file) and not names_vectors(file)]
    return found[0] if len(found) == 1 else None


def read_fsl(path: Path, bval: Path | None, bvec: Path | None) -> GradientColumns:
    """`path` is the file that the user named."""
    if bval is None:
        remedy = f"Put {stem_of(path)}.bval beside it, or give both files as BVAL,BVEC"
        raise InputError("there are no b-values for it", remedy, path)
    if bvec is None:
        remedy = f"Put {stem_of(path)}.bvec beside it, or give both files as BVAL,BVEC"
        raise InputError("there are no directions for it", remedy, path)
    rotated = beside(bvec, stem_of(bvec) + _EDDY_ENDING)
    if rotated and rotated != bvec != path:
        warn(f"directions were read from {bvec.name}, though eddy's rotated ones are in {rotated.name}")
    b, unit = _read_b_values(bval)
    vectors = _read_vectors(bvec, len(b), bval)
    return GradientColumns(bval, FSL_FORMAT, vectors, {"b": b}, "fsl", stated={"b": unit} if unit else {})


def _read_b_values(path: Path) -> tuple[Floats, str | None]:
    """The values, and the unit that a heading gives them."""
    with errors_in(path):
        if holds_variables(path):
            return read_table(path, lambda name: re.match("bval|b$", name, re.I)).numbers().ravel(), None
        text = read_rows_as_text(path)
        beyond_limit = next(islice(re.finditer(r"[^\s;]+", text), limits.MEASUREMENTS, None), None)
        if beyond_limit:
            raise InputError(f"it has more b-values than the limit of {limits.MEASUREMENTS:,}")
        rows = parse_number_rows(text)
        above = text.split("\n", rows[0][0])[: rows[0][0] - 1]
        return np.array([value for _, row in rows for value in row]), unit_in(" ".join(above), B_UNITS)


def _read_vectors(path: Path, count: int, bval: Path) -> Floats:
    table = read_table(path, lambda name: name.lower().startswith("bvec"))
    rows, width = table.values.shape
    axes = [name.strip().lower()[-1:] for name in table.names]
    if sorted(axes) == ["x", "y", "z"]:
        values = table.numbers([axes.index(axis) for axis in "xyz"])
    elif rows == 3 and [table.texts.get((row, 0), "").lower().rstrip(":")[-1:] for row in range(3)] == [
        "x",
        "y",
        "z",
    ]:
        values = table.numbers(list(range(1, width)))
    else:
        values = table.numbers()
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
