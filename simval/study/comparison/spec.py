"""What a study that compares protocols may say, and the same from the arguments of `design_protocol`."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simval.acquisition.protocol import Protocol
from simval.design.scanner import Scanner, limits_kept_by
from simval.design.spec import MOST_SHELLS, DesignSpec, ProblemSpec
from simval.design.tissues import TissueValues
from simval.errors import InputError
from simval.io.text.toml_file import validate
from simval.models.model import Model
from simval.models.registry import get_model
from simval.settings.design import (
    BEAT,
    COMPARE,
    MAX_GRADIENT,
    MEASUREMENTS,
    REPEATS,
    SHELLS,
    SHORTEN,
    SNR,
    T2,
)
from simval.settings.study import RADIUS_TRUTH
from simval.study.spec import Entry, OneOrMany, StudySpec, SubstrateEntry, TissueWalkSpec
from simval.wording import listed


class ComparisonSpec(StudySpec, ProblemSpec):
    """A problem, the `protocols` that exist and the `designs` to make, by name, and substrates to walk."""

    kind: str = "protocol-comparison"
    protocols: Annotated[list[Entry], OneOrMany] = Field(default=[])
    designs: dict[str, DesignSpec] = Field(default={})
    substrates: Annotated[list[SubstrateEntry], OneOrMany] = Field(default=[])
    repeats: int = REPEATS.field()
    radius_truth: str = RADIUS_TRUTH.field()
    walk: TissueWalkSpec = TissueWalkSpec()


def problem_keys(
    model: str | Model, values: TissueValues, tissue: str, fix: Mapping[str, float], **others: Any
) -> dict[str, Any]:
    """The keys of a `ProblemSpec`. It knows a model by name, so what a `Model` holds goes under `fix`."""
    if SNR.name not in others:
        raise InputError("the noise is not given", f"Give {SNR}, the signal-to-noise ratio at b = 0")
    given = get_model(model, tissue)
    named = get_model(given.name, tissue)
    held = {name: value for name, value in given.fixed.items() if named.fixed.get(name) != value}
    if not held.keys() <= set(named.settable) or (named.fix(held) if held else named) != given:
        raise InputError(f"this {given.name} has its own bounds or T2", f"Give the model's name, and {T2}")
    plain = {name: v if isinstance(v, str) else np.asarray(v).tolist() for name, v in values.items()}
    keys = {"model": given.name, "values": plain, "fix": held | dict(fix), "fixed_tissue": tissue == "fixed"}
    return keys | others


def design_spec(budget: dict[str, Any], limits: dict[str, Any], to_beat: Protocol | None) -> DesignSpec:
    """The design within this budget and these scanner limits.

    A new protocol takes those that are not given from the protocol `to_beat`.
    """
    if to_beat is not None and "shorten" not in budget:
        shells = len(to_beat.weighted_shells)
        budget = {"measurements": len(to_beat), "shells": min(shells, MOST_SHELLS)} | budget
        limits = limits_kept_by(to_beat) | limits
    given = budget | limits
    if "shorten" in given and not given.keys() & {MEASUREMENTS.name, SHELLS.name}:
        raise InputError("nothing says how short", f"Give the {MEASUREMENTS} or {SHELLS} to keep")
    missing = [str(each) for each in (MAX_GRADIENT, MEASUREMENTS, SHELLS) if each.name not in given]
    if missing and "shorten" not in given:
        remedy = f"Or give a protocol to {BEAT} or {SHORTEN}, or only {COMPARE} existing ones"
        raise InputError(f"a new protocol needs {listed(missing)}", remedy)
    return validate(budget | {"scanner": validate(limits, Scanner) if limits else None}, DesignSpec)
