"""Turns the entries of a study into the tissues and scans that they stand for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from simval.acquisition.protocol import Protocol
from simval.acquisition.spec import ProtocolSpec
from simval.errors import InputError, suggest
from simval.geometry.build import check_possible
from simval.geometry.spec import SubstrateSpec
from simval.io.protocols.load import load_protocol, load_protocol_spec
from simval.io.substrates.load import load_substrate_spec
from simval.io.text.toml_file import validate
from simval.models.model import Model
from simval.models.registry import model_taking
from simval.places import locate
from simval.study.spec import Entry, RecoverySpec, SubstrateEntry, Table, WalkSpec
from simval.study.sweep import expand, merged, point_name


@dataclass(frozen=True, eq=False)
class Point:
    """One point of an entry's sweep."""

    group: str
    coordinates: dict[str, Any]

    @property
    def name(self) -> str:
        return point_name(self.group, self.coordinates)


@dataclass(frozen=True, eq=False)
class Control:
    """A model that makes the signal, and its parameters."""

    model: Model
    parameters: dict[str, float]


@dataclass(frozen=True, eq=False)
class Tissue(Point):
    entry: SubstrateEntry
    source: SubstrateSpec | Control
    walk: WalkSpec


@dataclass(frozen=True, eq=False)
class Scan(Point):
    entry: Entry
    protocol: Protocol


P = TypeVar("P", bound=Point)
E = TypeVar("E", bound=Entry)


def tissue_state(spec: RecoverySpec) -> Any:
    return "fixed" if spec.fixed_tissue else "in-vivo"


def resolve_tissues(spec: RecoverySpec, folder: Path) -> list[Tissue]:
    """Every tissue, checked but not yet built. Files are looked for in `folder`."""
    return _resolve("substrate", spec.substrates, lambda entry, name: _tissues(entry, name, spec, folder))


def resolve_scans(spec: RecoverySpec, folder: Path) -> list[Scan]:
    return _resolve("protocol", spec.protocols, lambda entry, name: _scans(entry, name, folder))


def _resolve(kind: str, entries: Sequence[E], points_of: Callable[[E, str], list[P]]) -> list[P]:
    points: list[P] = []
    for number, entry in enumerate(entries, 1):
        name = entry.name or (Path(entry.base).stem if entry.base else f"{kind} {number}")
        try:
            if any(point.group == name for point in points):
                raise InputError(f"two {kind}s are called '{name}'", "Give each its own name")
            points += points_of(entry, name)
        except InputError as error:
            raise error.within(place=f"{kind}s[{number}]") from None
    return points


def _tissues(entry: SubstrateEntry, name: str, spec: RecoverySpec, folder: Path) -> list[Tissue]:
    walk = validate(merged(spec.walk.model_dump(), entry.walk), WalkSpec)
    own = entry.model_extra or {}
    if entry.model is not None:
        if own or entry.base:
            raise InputError(f"'{next(iter(own), 'base')}' does not go with a model", "Remove one of them")
        return [
            Tissue(name, coordinates, entry, _control(entry.model, values, spec), walk)
            for coordinates, values in expand(entry.parameters, entry.sweep)
        ]
    if entry.parameters:
        raise InputError("'parameters' needs a 'model'", "Name the model that makes the signal")
    _refuse_misspelt(entry, SubstrateSpec.model_fields)
    base = load_substrate_spec(entry.base, folder).model_dump(exclude_none=True) if entry.base else {}
    sweep = entry.sweep | ({"seed": spec.substrate_seeds} if spec.substrate_seeds else {})
    tissues = []
    for coordinates, settings in expand(merged(base, own), sweep):
        source = load_substrate_spec(settings, folder)
        check_possible(source)
        tissues.append(Tissue(name, coordinates, entry, source, walk))
    return tissues


def _control(name: str, parameters: dict[str, float], spec: RecoverySpec) -> Control:
    model = model_taking(name, parameters, tissue_state(spec))
    values = model.vector(parameters)
    return Control(model, dict(zip(model.names, values.tolist(), strict=True)))


def _scans(entry: Entry, name: str, folder: Path) -> list[Scan]:
    _refuse_misspelt(entry, ProtocolSpec.model_fields)
    own = entry.model_extra or {}
    if entry.base and locate("protocol", entry.base, folder).suffix.lower() != ".toml":
        return [
            Scan(name, coordinates, entry, _timed_rows(entry.base, timings, folder))
            for coordinates, timings in expand(own, entry.sweep)
        ]
    base = load_protocol_spec(entry.base, folder).model_dump(exclude_none=True) if entry.base else {}
    return [
        Scan(name, coordinates, entry, load_protocol(settings))
        for coordinates, settings in expand(merged(base, own), entry.sweep)
    ]


class _Timings(Table):
    big_delta: float | None = None
    small_delta: float | None = None
    TE: float | None = None


def _timed_rows(file: str, settings: dict[str, Any], folder: Path) -> Protocol:
    """A gradient file lists rows, so all that a study can add to it is the timings that it lacks."""
    timings = validate(settings, _Timings)
    return load_protocol(file, timings.big_delta, timings.small_delta, timings.TE, folder)


def _refuse_misspelt(entry: Entry, described_by: Iterable[str]) -> None:
    known = [*type(entry).model_fields, *described_by]
    for key in entry.model_extra or {}:
        if key.lower() not in map(str.lower, described_by):
            raise InputError(f"unknown key '{key}'", suggest(key, known))
