"""Turns a question and a budget into a protocol."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from simval.acquisition.directions import uniform_directions
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.design.aims import Aim, closest_rival, contrast_aim, precision_aim
from simval.design.bounds import bounds_of
from simval.design.problem import Question
from simval.design.scanner import Scanner
from simval.design.shell_search import ShellSearch
from simval.design.shorten import best_rows, best_shells
from simval.design.spec import DesignSpec
from simval.errors import InputError
from simval.parallel import SERIAL, Workers

# Even shells hardly care where the fibres point; single rows would be fitted to a few fibre directions.
_DIRECTIONS_FOR_SHELLS = 3
_DIRECTIONS_FOR_ROWS = 32
_RIVAL_REFITS = 4
_LEAST_SEPARATION = 1e-3


def optimise(
    question: Question,
    spec: DesignSpec,
    source: Protocol | None = None,
    reference: Protocol | None = None,
    seed: int = 0,
    workers: Workers = SERIAL,
) -> Protocol:
    """The best protocol. `source` and `reference` are those that the spec names to shorten and to beat."""
    if reference is not None:
        question.for_protocol(reference)
    search: Callable[[Aim], Protocol]
    if source is not None:
        _refuse_to_lengthen(spec, source)
        question, broad, directions = question.for_protocol(source), source, _DIRECTIONS_FOR_ROWS
        search = partial(_shortened, spec, source)
    else:
        assert spec.scanner is not None
        broad, directions = _survey(spec.scanner), _DIRECTIONS_FOR_SHELLS
        search = partial(_new_shells, spec, seed, workers)
    if (measurements := spec.measurements or len(broad)) < question.model.n_params:
        raise InputError(
            f"{measurements} measurements cannot determine the {question.model.n_params} parameters of "
            f"{question.model.name}",
            "Allow more, or fix the parameters that are known",
        )

    def weighed(aim: Aim) -> Aim:
        return (
            replace(aim, power=int(spec.average == "arithmetic"))
            if reference is None
            else aim.beating(reference)
        )

    samples = question.samples(directions).reshape(-1, question.model.n_params)
    if question.rival:
        return _most_telling(question, samples, weighed, search, broad, workers)
    protocol = search(weighed(precision_aim(question, samples)))
    bounds = bounds_of(question, protocol)
    if blind := [name for name in question.targets if np.isinf(bounds.sd[name]).any()]:
        raise InputError(
            f"the best protocol within these limits cannot determine {', '.join(blind)} in every tissue",
            "Allow more shells or measurements, fix a parameter that is known, or choose other targets",
        )
    return protocol


def _new_shells(spec: DesignSpec, seed: int, workers: Workers, aim: Aim) -> Protocol:
    assert spec.scanner and spec.measurements and spec.shells
    return ShellSearch(aim, spec.scanner, spec.measurements, spec.shells, spec.min_b0).best_protocol(
        seed, workers
    )


def _shortened(spec: DesignSpec, source: Protocol, aim: Aim) -> Protocol:
    protocol = best_shells(aim, source, spec.shells) if spec.shells else source
    if spec.measurements and spec.measurements < len(protocol):
        return best_rows(aim, protocol, spec.measurements, spec.min_b0)
    return protocol


def _refuse_to_lengthen(spec: DesignSpec, source: Protocol) -> None:
    shells = sum(not shell.is_b0 for shell in source.shells)
    for asked, present, what in ((spec.shells, shells, "shells"), (spec.measurements, len(source), "rows")):
        if asked and asked > present:
            raise InputError(f"'{source.name}' has only {present} {what}, so {asked} cannot be kept")


def _survey(scanner: Scanner) -> Protocol:
    """A protocol that samples all that the scanner can do."""
    directions = uniform_directions(30)
    corners = [[g, a, b, te] for g in (0.2, 1) for a in (0, 1) for b in (0.2, 1) for te in (0.5, 1)]
    pulses = scanner.pulses(np.array(corners, dtype=float))
    pulses = np.vstack([pulses, pulses[0] * [0, 1, 1, 1]])
    rows = np.repeat(pulses, len(directions), axis=0)
    return Protocol.from_pgse(np.tile(directions, (len(pulses), 1)), *rows.T)


def _most_telling(
    question: Question,
    samples: Floats,
    weighed: Callable[[Aim], Aim],
    search: Callable[[Aim], Protocol],
    broad: Protocol,
    workers: Workers,
) -> Protocol:
    """Design against the rival's best imitation, let it imitate the new design, and keep the best round."""
    rival = closest_rival(question, samples, broad, workers)
    if not rival.chi2.min() > _LEAST_SEPARATION:
        raise InputError(
            f"{rival.model.name} imitates {question.model.name} to far within the noise in at least one "
            "of the tissues, so no protocol within these limits tells them apart",
            "Name the richer model first, and give it tissues in which it differs from the other",
        )
    aim = judge = weighed(contrast_aim(question, samples, rival))
    best, lowest = broad, math.inf
    for _ in range(_RIVAL_REFITS):
        protocol = search(aim)
        rival = closest_rival(question, samples, protocol, workers)
        cost = float(judge.average(judge.targets[..., 0] ** 2 / np.maximum(rival.chi2, 1e-12)[:, None]))
        settled = abs(cost / lowest - 1) < 0.01
        if cost < lowest:
            best, lowest = protocol, cost
        if settled:
            break
        aim = replace(judge, sensitivities=contrast_aim(question, samples, rival).sensitivities)
    return best
