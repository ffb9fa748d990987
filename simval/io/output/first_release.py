"""Finds what the first release wrote to a folder. It kept no ledger, so each file is held to its records."""

import base64
import csv
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from simval.io.output.contents import FIGURES, REPORT, SCHEME
from simval.io.output.marks import contents_of, false_if_unreadable, is_picture, record_in
from simval.io.signals.nifti import read_map
from simval.io.signals.phantom_file import PhantomLayout

_CASE = "(substrate,protocol,snr,)?"
_PULSES = "gx,gy,gz,G,big_delta,small_delta,TE,b"
_HEADINGS = {
    "fits": f"{_CASE}voxel,model,status,n_params,chi2,log_likelihood,bic,aic,",
    "ranking": f"{_CASE}voxel,rank,model,n_params,chi2,bic,aic,score,weight,aicc",
    "average": r"voxel,(\w+),\1_se,\1_weight",
    "uncertainty": "voxel,model,parameter,value,se,low,high",
    "signals": f"(substrate,protocol|case),{_PULSES},signal,stderr",
    "recovery": "substrate,protocol,snr,model,parameter,truth,mean,bias,sd,rmse,coverage,",
    "errors": "approximation,case,quantity,relative,",
    "bounds": "protocol,tissue,parameter,bound,worst_bound,",
    "separation": "protocol,tissue,separation,win_rate,",
    "wins": "(substrate,protocol|protocol,substrate),.*win_rate",
    "protocols": f"protocol,{_PULSES}\r",
    "axons": "axon,x,y,z,radius\r",
    "cells": "x,y,z,radius\r",
}
_FIT_TABLES = ("fits", "ranking", "average", "uncertainty")
_DESIGN_TABLES = ("bounds", "separation", "recovery", "wins", "protocols")
_ROWS_COMPARED = 500


def released_files(folder: Path) -> dict[str, str]:
    """The group of each file that the release wrote here, by its name."""
    found = dict.fromkeys(_report(folder), REPORT) | dict.fromkeys(_tables(folder, "recovery"), "score")
    if "axon_count" in record_in(folder / "truth.json"):
        picture = ["substrate.png"] if is_picture(folder / "substrate.png", dpi=200, signed=True) else []
        found |= dict.fromkeys(["truth.json", *picture, *_tables(folder, "axons", "cells")], "substrate")
    if "layout" in (record := record_in(folder / "phantom.json")):
        found |= dict.fromkeys(_phantom(folder, record), "phantom")
    if "protocols" in (record := record_in(folder / "design.json")):
        found |= {SCHEME: SCHEME} if _is_designed(folder / SCHEME, record) else {}
        found |= dict.fromkeys(["design.json", *_tables(folder, *_DESIGN_TABLES)], "design")
    record = record_in(folder / "results.json")
    # The release left an earlier run's tables and maps beside the record of a later one.
    if "findings" in record or "command" in record:
        tables = _tables(folder, *_FIT_TABLES, *_DESIGN_TABLES, "signals", "errors")
        names = ["results.json", *(name for name in tables if "command" not in record or name not in found)]
        found |= dict.fromkeys([*names, *_maps(folder, record)], "fit" if "command" in record else "study")
    return found


def _tables(folder: Path, *stems: str) -> Iterator[str]:
    return (f"{stem}.csv" for stem in stems if _has_heading(folder / f"{stem}.csv"))


@false_if_unreadable
def _has_heading(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        line = file.readline(100_000).decode()
    return line.endswith("\r\n") and bool(re.match(_HEADINGS[path.stem], line))


def _report(folder: Path) -> Iterator[str]:
    page = contents_of(folder / "report.html")
    if b"<footer>Made by simval " not in page:
        return
    yield "report.html"
    for svg in sorted((folder / FIGURES).glob("*.svg")):
        # The page holds each of its figures whole.
        if (picture := contents_of(svg)) and b'base64,%s"' % base64.b64encode(picture) in page:
            yield f"{FIGURES}/{svg.name}"
            pdf = contents_of(svg.with_suffix(".pdf"))
            if b"(Matplotlib pdf backend" in pdf and b"/CreationDate" not in pdf:
                yield f"{FIGURES}/{svg.stem}.pdf"


def _maps(folder: Path, record: dict[str, Any]) -> Iterator[str]:
    """The maps whose values are those of fits.csv."""
    if "status_codes" not in record or not _has_heading(folder / "fits.csv"):
        return
    with (folder / "fits.csv").open(encoding="utf-8", errors="replace", newline="") as file:
        fitted = (row for row in csv.DictReader(file) if row.get("chi2") not in ("", "nan"))
        try:
            rows = list(itertools.islice(fitted, _ROWS_COMPARED))
        except csv.Error:
            return
    for name in [*rows[0], "winner", "weight"] if rows else []:
        if _agrees(folder / f"{name}.nii.gz", name, rows, record):
            yield f"{name}.nii.gz"


@false_if_unreadable
def _agrees(path: Path, name: str, rows: list[dict[str, str]], record: dict[str, Any]) -> bool:
    """Whether each voxel of a map has the value that one of the models has there."""
    volume = read_map(path)[0]
    if name == "weight":
        return "winner_codes" in record and _is_weight(volume, read_map(path.with_name("winner.nii.gz"))[0])
    column = "model" if name == "winner" else name
    codes = {label: code for code, label in record.get(f"{name}_codes", {}).items()}
    voxels = [list(group) for _, group in itertools.groupby(rows, lambda row: row["voxel"])]
    # The last voxel's rows may be cut short.
    for fits in voxels[:-1] if len(rows) == _ROWS_COMPARED else voxels:
        tabled = [float(codes.get(fit[column], fit[column]) or "nan") for fit in fits]
        # A value that the best model holds fixed has no error in the map.
        tabled += [np.nan] if name.endswith("_se") and 0 in tabled else []
        with np.errstate(over="ignore"):
            expected = np.array(tabled, np.float32)
        mapped = volume[tuple(int(fits[0][axis]) for axis in "ijk")]
        if not np.isclose(mapped, expected, rtol=1e-6, atol=0, equal_nan=True).any():
            return False
    return True


def _is_weight(volume: Any, winner: Any) -> bool:
    weights = volume[winner > 0]
    return bool(np.isnan(volume[winner == 0]).all() and ((weights > 0) & (weights <= 1)).all())


def _phantom(folder: Path, record: dict[str, Any]) -> Iterator[str]:
    yield "phantom.json"
    for name in ("dwi.bval", "dwi.bvec", "dwi.scheme"):
        if _is_protocol(folder / name, record.get("protocol")):
            yield name
    truths = (f"truth/{path.name}" for path in sorted((folder / "truth").glob("*.nii.gz")))
    for name in ("dwi.nii.gz", "noise_free.nii.gz", "mask.nii.gz", *truths):
        if _is_of_phantom(folder, name, record):
            yield name


@false_if_unreadable
def _is_of_phantom(folder: Path, name: str, record: dict[str, Any]) -> bool:
    layout = PhantomLayout.model_validate(record["layout"])
    volume, affine = read_map(folder / name)
    if not np.allclose(affine, layout.grid.affine):
        return False
    if name in ("dwi.nii.gz", "noise_free.nii.gz"):
        return volume.shape == (*layout.shape, len(record["protocol"]["b"])) and (
            name != "dwi.nii.gz" or _has_its_noise(volume, folder, 1 / layout.snr)
        )
    known = {f"truth/{key}": values for key, values in layout.truth_maps().items()}
    known |= {"truth/substrate": layout.tissue_of_voxel + 1.0, "mask": np.ones(len(layout.tissue_of_voxel))}
    expected = known[name.removesuffix(".nii.gz")]
    return bool(np.allclose(volume[layout.grid.mask], expected, rtol=1e-6, atol=1e-7, equal_nan=True))


def _has_its_noise(signals: Any, folder: Path, sigma: float) -> bool:
    """A scan of the same size, or the phantom after denoising, differs otherwise from the noise-free one."""
    spread = np.sqrt(np.mean((signals - np.abs(read_map(folder / "noise_free.nii.gz")[0])) ** 2))
    return bool(0.7 * sigma <= spread <= 1.7 * sigma + 1e-6)


@false_if_unreadable
def _is_designed(path: Path, record: dict[str, Any]) -> bool:
    return _is_protocol(path, record["protocols"]["designed"])


@false_if_unreadable
def _is_protocol(path: Path, recorded: Any) -> bool:
    lines = contents_of(path).decode().splitlines()[path.suffix == ".scheme" :]
    found = np.array([line.split() for line in lines], float)
    if path.suffix == ".bval":
        expected = np.array([recorded["b"]])
    elif path.suffix == ".bvec":
        expected = np.transpose(recorded["directions"])
    else:
        pulses = np.array([recorded[key] for key in ("G", "big_delta", "small_delta", "TE")], float).T
        expected = np.column_stack([recorded["directions"], np.nan_to_num(pulses) / 1e3])
    return found.shape == expected.shape and bool(np.allclose(found, expected, rtol=1e-12, atol=1e-14))
