"""Designs a protocol, and shows what protocols can measure."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.design.bounds import Bounds, bounds_of
from simval.design.problem import build_problem
from simval.design.scanner import Scanner, limits_kept_by
from simval.design.spec import MOST_SHELLS, DesignSpec, ProblemSpec
from simval.design.tissues import TissueValues
from simval.errors import InputError, warn
from simval.io.atomic import refuse_to_replace, staged
from simval.io.protocols.load import ProtocolSource, load_protocol, protocol_files
from simval.io.protocols.write import write_protocol
from simval.io.results.records import write_csv, write_json
from simval.io.text.toml_file import validate
from simval.models.model import Model
from simval.models.registry import get_model
from simval.parallel import open_workers
from simval.report.comparison.page import comparison_page
from simval.study.comparison.run import ComparisonResult, ComparisonSpec, compare_protocols
from simval.study.ground_truth.tissues import Scan
from simval.study.inputs import named_files
from simval.study.spec import Entry

_NAME = "designed"
_OUTPUTS = ("protocol.scheme", "design.json", "report.html", "bounds.csv", "protocols.csv", "recovery.csv")


@dataclass(frozen=True, eq=False)
class Design:
    """The designed `protocol`, or None where protocols were only compared, and the evidence on each.

    `bounds` is keyed by protocol name, "designed" among them. `tables` holds the rows of each CSV file.
    """

    protocol: Protocol | None
    bounds: dict[str, Bounds]
    tables: Mapping[str, Any]
    findings: list[str]


def cramer_rao(
    model: str | Model,
    protocol: ProtocolSource,
    values: TissueValues,
    *,
    snr: float,
    t2: float | None = None,
    snr_te: float = 0.0,
    noise: str = "rician",
    fix: Mapping[str, float] | None = None,
    targets: str | Sequence[str] = (),
    tissue: str = "in-vivo",
) -> Bounds:
    """The Fisher information, and the least standard deviation of an unbiased estimate of each parameter.

    F = Σ wᵢ ∇Sᵢ ∇Sᵢᵀ / σᵢ², with σᵢ = exp((TEᵢ − snr_te)/t2) / snr and times in ms; w is 1 under "gaussian"
    noise and the share of information left in a magnitude under "rician". `targets` adds derived values.
    Unless `values` has theta or phi, the bounds are over all fibre directions.

    >>> bounds = cramer_rao("BallStick", "hcp", {"f_intra": [0.4, 0.7], "d_par": 1.7}, snr=30)
    >>> bounds.sd["f_intra"].round(3)
    array([0.006, 0.007])
    """
    asked = _question(model, values, tissue, fix, targets=targets, snr=snr, t2=t2, snr_te=snr_te, noise=noise)
    return bounds_of(build_problem(validate(asked, ProblemSpec)), load_protocol(protocol))


def design_protocol(
    model: str | Model,
    values: TissueValues,
    out: str | os.PathLike[str] | None = None,
    *,
    snr: float,
    max_gradient: float | None = None,
    measurements: int | None = None,
    shells: int | None = None,
    targets: str | Sequence[str] = (),
    against: str | None = None,
    shorten: ProtocolSource | None = None,
    beat: ProtocolSource | None = None,
    compare: ProtocolSource | Sequence[ProtocolSource] = (),
    substrates: Any = (),
    fix: Mapping[str, float] | None = None,
    tissue: str = "in-vivo",
    t2: float | None = None,
    snr_te: float = 0.0,
    noise: str = "rician",
    average: str | None = None,
    min_b0: int | None = None,
    repeats: int | None = None,
    walkers: int | None = None,
    big_delta: float | None = None,
    small_delta: float | None = None,
    te: float | None = None,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
    **scanner: float | None,
) -> Design:
    """Find the protocol that best measures `targets` in every tissue of `values`, and put it to the test.

    A value is a number, a list, or a range such as "1:5". With `against`, the aim is instead to tell the
    model from that one. `shorten` keeps the best rows or shells of a protocol in place of making new ones. A
    protocol to `beat` is to be bettered in every tissue, and lends its size and limits where none are given.
    The result is set beside those in `compare`, also on walked `substrates`. `scanner` takes max_slew
    (T/m/s), and max_te, min_te, min_small_delta, dead_before, dead_refocus and dead_after (ms). With `out`,
    write protocol.scheme, design.json, report.html and the tables there.

    >>> design = design_protocol("Ball", {"d_par": 1}, max_gradient=80, measurements=100, shells=1, snr=100)
    >>> [(len(shell.rows), round(shell.b, -1)) for shell in design.protocol.shells]
    [(22, 0.0), (78, 1280.0)]
    """
    sources = [source for source in (shorten, beat, *_listed(compare)) if source is not None]
    scans = _scans(sources, big_delta, small_delta, te)
    budget = _given(measurements=measurements, shells=shells, min_b0=min_b0, average=average)
    budget |= {k: scans[_key(s)].name for k, s in (("shorten", shorten), ("beat", beat)) if s is not None}
    limits = _given(max_gradient=max_gradient, **scanner)
    if beat is not None and shorten is None:
        rival = scans[_key(beat)].protocol
        own_shells = min(sum(not shell.is_b0 for shell in rival.shells), MOST_SHELLS)
        budget, limits = (
            {"measurements": len(rival), "shells": own_shells} | budget,
            limits_kept_by(rival) | limits,
        )

    if limits:
        budget["scanner"] = validate(limits, Scanner)
    asked = _question(model, values, tissue, fix, targets=targets, snr=snr, t2=t2, snr_te=snr_te, noise=noise)
    asked |= _given(against=against, repeats=repeats, seed=seed) | {
        "designs": {_NAME: validate(budget, DesignSpec)} if budget or not scans else {},
        "substrates": [os.fspath(s) if isinstance(s, os.PathLike) else s for s in _listed(substrates)],
        "walk": _given(walkers=walkers),
    }
    spec = validate(asked, ComparisonSpec)
    inputs = [file for source in sources for file in protocol_files(source)]
    inputs += named_files(spec.entries(), Path())
    if out is not None:
        refuse_to_replace((Path(out) / name for name in _OUTPUTS[not spec.designs :]), inputs)
        with staged(out, inputs):
            pass
    with open_workers(threads, scheduler) as workers:
        result = compare_protocols(spec, list(scans.values()), Path(), workers)
    page = comparison_page(result)
    for caution in page.warnings:
        warn(caution)
    protocol = result.scans[0].protocol if spec.designs else None
    if out is not None:
        with staged(out, inputs) as stage:
            if protocol is not None:
                write_protocol(stage / "protocol.scheme", protocol)
            for name, rows in result.tables.items():
                write_csv(stage / f"{name}.csv", rows)
            write_json(stage / "design.json", _record(result) | {"findings": page.findings})
            page.write(stage)
    return Design(protocol, result.bounds, result.tables, page.findings)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _listed(sources: Any) -> list[Any]:
    return list(sources) if isinstance(sources, list | tuple) else [sources]


def _question(
    model: str | Model, values: TissueValues, tissue: str, fix: Mapping[str, float] | None, **rest: Any
) -> dict[str, Any]:
    given = get_model(model, tissue)
    named = get_model(given.name, tissue)
    held = {name: value for name, value in given.fixed.items() if named.fixed.get(name) != value}
    if given.declared_names != named.declared_names or (named.fix(held) if held else named) != given:
        raise InputError(f"this {given.name} has its own bounds or T2", "Give the model's name, and t2")
    plain = {name: v if isinstance(v, str) else np.asarray(v).tolist() for name, v in values.items()}
    return {
        "model": given.name,
        "values": plain,
        "fix": held | dict(fix or {}),
        "fixed_tissue": tissue == "fixed",
    } | rest


def _key(source: ProtocolSource) -> object:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else id(source)


def _scans(sources: Sequence[ProtocolSource], *timings: float | None) -> dict[object, Scan]:
    """Each source once, under a name of its own."""
    scans: dict[object, Scan] = {}
    for key, source in {_key(source): source for source in sources}.items():
        protocol = load_protocol(source, *timings)  # type: ignore[arg-type]
        name = protocol.name
        # Every earlier design is called protocol.scheme, so its folder names it.
        if isinstance(key, str) and Path(key).name == _OUTPUTS[0]:
            name = Path(key).resolve().parent.name or name
        if name in (_NAME, *(scan.name for scan in scans.values())):
            name = f"{name} ({len(scans) + 1})"
        scans[key] = Scan(name, {}, Entry(), protocol)
    return scans


def _kept_rows(source: Protocol, shortened: Protocol) -> list[int]:
    """Where the shortened protocol's rows stand in its source, for data that has been scanned already."""
    whole, kept = (
        np.nan_to_num(np.c_[p.directions, p.b, p.big_delta, p.small_delta, p.TE]).tolist()
        for p in (source, shortened)
    )
    rows = [-1]
    for row in kept:
        rows.append(whole.index(row, rows[-1] + 1))
    return rows[1:]


def _record(result: ComparisonResult) -> dict[str, Any]:
    evidence: dict[str, Any] = {name: rows for name, rows in result.tables.items() if name != "protocols"}
    protocols = {scan.name: scan.protocol for scan in result.scans}
    if (design := result.spec.designs.get(_NAME)) and design.shorten:
        evidence["kept_rows"] = _kept_rows(protocols[design.shorten], protocols[_NAME])
    return {
        "seed": result.spec.seed,
        "input": result.spec,
        **result.record,
        **evidence,
        "protocols": protocols,
    }
