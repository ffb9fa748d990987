"""Loads a protocol from a built-in name or any gradient file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simval.acquisition.frames import Frame, to_voxel_axes
from simval.acquisition.protocol import STRONGEST_REAL_GRADIENT, Protocol
from simval.acquisition.spec import ProtocolSpec
from simval.arrays import Bools, Floats, frozen
from simval.errors import InputError
from simval.io.atomic import PathLike
from simval.io.protocols.fsl import beside, fsl_pair, is_fsl_name, sidecars, stem_of
from simval.io.protocols.gradient_file import read_gradient_file
from simval.io.protocols.gradient_units import to_protocol
from simval.io.text.decoding import errors_in
from simval.io.text.toml_file import read_toml, validate
from simval.places import locate
from simval.settings.protocol import BIG_DELTA, SMALL_DELTA, TE, TIMINGS
from simval.settings.setting import Setting, takes

SpecSource = PathLike | Mapping[str, Any] | ProtocolSpec
ProtocolSource = SpecSource | Protocol

_IMAGE_ENDINGS = (".nii", ".nii.gz", ".hdr", ".img")


@dataclass(frozen=True)
class LoadedProtocol:
    """A protocol with its directions as the file gives them, and the frame that its format prescribes."""

    protocol: Protocol
    format: str = "protocol"
    frame: Frame = "voxel"

    def along_voxel_axes(self, affine: Floats) -> Protocol:
        turned = self.protocol.directions @ to_voxel_axes(self.frame, affine)
        return replace(self.protocol, directions=frozen(turned + 0.0))


def is_image_name(path: PathLike) -> bool:
    return os.fspath(path).lower().endswith(_IMAGE_ENDINGS)


@takes(TIMINGS)
def load_protocol(
    source: ProtocolSource,
    big_delta: float | None = BIG_DELTA.default,
    small_delta: float | None = SMALL_DELTA.default,
    te: float | None = TE.default,
    relative_to: Path = Path(),
) -> Protocol:
    """The protocol of a built-in name, a gradient file, or a dictionary of shells.

    Directions stay in the file's own axes. A relative path is looked for under `relative_to`.

    >>> len(load_protocol("hcp"))
    288
    """
    return open_protocol(source, big_delta, small_delta, te, relative_to).protocol


def open_protocol(
    source: ProtocolSource,
    big_delta: float | None = None,
    small_delta: float | None = None,
    te: float | None = None,
    relative_to: Path = Path(),
) -> LoadedProtocol:
    if isinstance(source, Protocol):
        loaded = LoadedProtocol(source)
    elif isinstance(source, Mapping | ProtocolSpec):
        loaded = LoadedProtocol(load_protocol_spec(source).build())
    elif (path := _find(source, relative_to)).suffix.lower() == ".toml":
        with errors_in(path):
            loaded = LoadedProtocol(read_toml(path, ProtocolSpec).build(path.stem), "shells in TOML")
    else:
        columns = read_gradient_file(path)
        loaded = LoadedProtocol(to_protocol(columns, stem_of(path)), columns.format, columns.frame)
    return replace(loaded, protocol=with_timings(loaded.protocol, big_delta, small_delta, te))


def load_protocol_spec(source: SpecSource, relative_to: Path = Path()) -> ProtocolSpec:
    """The shells of a built-in name, a TOML file or a dictionary."""
    if isinstance(source, ProtocolSpec):
        return source
    if isinstance(source, Mapping):
        return validate(source, ProtocolSpec)
    path = locate("protocol", source, relative_to)
    if path.suffix.lower() != ".toml":
        raise InputError(
            "this lists rows, so it has no settings to vary", "Describe its shells in TOML", path
        )
    return read_toml(path, ProtocolSpec)


def protocol_files(source: object, relative_to: Path = Path()) -> list[Path]:
    """Every file that this protocol is read from."""
    if not isinstance(source, str | os.PathLike):
        return []
    path = _find(source, relative_to)
    if is_fsl_name(path) or path.suffix.lower() == ".json":
        return [file for file in (path, *fsl_pair(path), *sidecars(path)) if file]
    return [path]


def _find(source: PathLike, relative_to: Path) -> Path:
    path = locate("protocol", source, relative_to)
    if not is_image_name(path):
        return path
    stem = stem_of(path)
    # A scheme comes before bval and bvec because it also has the timings.
    found = beside(path, f"{stem}.scheme", f"{stem}.prtcl") or fsl_pair(path)[0] or beside(path, f"{stem}.b")
    if found is None:
        raise InputError(
            "no protocol was given, and none lies beside this image",
            f"Name a protocol, or put {stem}.bval and {stem}.bvec next to it",
            path,
        )
    return found


def with_timings(
    protocol: Protocol, big_delta: float | None, small_delta: float | None, te: float | None
) -> Protocol:
    """The protocol with unknown timings filled in. One that it already has cannot be changed."""
    if big_delta is None and small_delta is None and te is None:
        return protocol
    weighted = protocol.b > 0
    big = _filled(BIG_DELTA, big_delta, protocol.big_delta, weighted)
    small = _filled(SMALL_DELTA, small_delta, protocol.small_delta, weighted)
    echo = _filled(TE, te, protocol.TE, np.ones(len(protocol), dtype=bool))
    if np.isnan(big).any() != np.isnan(small).any():
        raise InputError("only one of Δ and δ is known", f"Give both {BIG_DELTA} and {SMALL_DELTA}")
    try:
        timed = Protocol.from_b(protocol.directions, protocol.b, big, small, echo, protocol.name)
    except InputError as error:
        raise InputError(error.cause, error.remedy, place=f"{BIG_DELTA}, {SMALL_DELTA} and {TE}") from None
    if protocol.has_timings:
        return replace(protocol, TE=timed.TE)
    if timed.G.max() > STRONGEST_REAL_GRADIENT:
        raise InputError(
            f"Δ = {big.max():g} ms and δ = {small.max():g} ms would need G = {timed.G.max():.3g} mT/m",
            f"Give {BIG_DELTA} and {SMALL_DELTA} in ms, not seconds",
        )
    return timed


def _filled(setting: Setting, given: float | None, known: Floats, rows: Bools) -> Floats:
    """The known times, with the given one where they are missing. It must agree with those in `rows`."""
    if given is None:
        return known
    value = setting.check(given)
    different = rows & (np.abs(known - value) > 0.01)
    if different.any():
        cause = f"the protocol already gives {known[different][0]:g} ms, not {value:g}"
        raise InputError(cause, "Leave this option out", place=str(setting))
    return np.where(np.isnan(known) | (known == 0), value, known)
