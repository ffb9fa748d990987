"""The options that `fit` and `rank` share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simval.cli.options import (
    BigDelta,
    EchoTime,
    Plugins,
    Scheduler,
    Seed,
    SmallDelta,
    Threads,
    assignments,
    load_plugins,
    option,
)
from simval.errors import InputError

DataArgument = Annotated[
    str, Argument(metavar="DATA", help="A table, a .npy or .Bfloat file, or a NIfTI image.")
]
OptionalProtocol = Annotated[
    str | None,
    Argument(metavar="[PROTOCOL]", help="A built-in name or a gradient file, unless DATA has its own."),
]


def _shared(
    sigma: Annotated[
        float | None, option("S", "The noise, in the data's units; else it is estimated.", "--sigma")
    ] = None,
    noise: Annotated[str | None, option("M", "offset-gaussian (default), gaussian or rician.")] = None,
    starts: Annotated[
        int | None, option("N", "Starts for each fit; by default it depends on the model.")
    ] = None,
    fix: Annotated[list[str] | None, option("NAME=VALUE", "Hold a parameter; may be repeated.")] = None,
    bound: Annotated[list[str] | None, option("NAME=LOW,HIGH", "Bound a parameter; may be repeated.")] = None,
    tissue: Annotated[
        str, option("KIND", "in-vivo (default) or fixed: sets the default diffusivities.")
    ] = "in-vivo",
    mask: Annotated[Path | None, option("NII", "Fit only the voxels where this image is not 0.")] = None,
    method: Annotated[
        str | None, option("lm|mcmc", "Least squares (default), or posterior sampling.")
    ] = None,
    echo_times: Annotated[
        str | None, option("HOW", "auto (default), normalise, t2, t2-separate, t2-staged or as-is.")
    ] = None,
    noise_floor: Annotated[
        float | None, option("F", "Leave out signals below F times the b = 0 signal.")
    ] = None,
    bootstrap: Annotated[
        int | None, option("N", "Refit to N bootstrap samples, drawn within shells.")
    ] = None,
    jackknife: Annotated[int | None, option("N", "Refit to N random halves of the rows.")] = None,
    folds: Annotated[
        str | None, option("K|shells", "Cross-validate in K folds of shells, or leave out each shell.")
    ] = None,
    stability: Annotated[
        int | None, option("N", "Descend from N perturbed starts and count the minima.")
    ] = None,
    evidence: Annotated[bool, Option("--evidence", help="Compute each model's evidence, by MCMC.")] = False,
    chains: Annotated[int | None, option("N", "MCMC chains (4).")] = None,
    samples: Annotated[int | None, option("N", "MCMC samples kept from each chain (1000).")] = None,
    burn_in: Annotated[
        int | None, option("N", "MCMC moves dropped from the start of each chain (4000).")
    ] = None,
    thin: Annotated[int | None, option("N", "MCMC moves between two samples (5).")] = None,
    region_fa: Annotated[
        float | None, option("FA", "Average the voxels above this FA, and fit that.")
    ] = None,
    region_direction: Annotated[
        str | None, option("X,Y,Z", "Average the voxels whose fibres lie along this.")
    ] = None,
    region_angle: Annotated[float | None, option("RAD", "The largest angle to --region-direction.")] = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
    plugin: Plugins = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Only its signature is used."""


def with_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of a command's `**options`."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = (p.replace(kind=p.KEYWORD_ONLY) for p in inspect.signature(_shared).parameters.values())
    command.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    command.__annotations__ |= _shared.__annotations__
    return command


def python_options(options: dict[str, Any]) -> dict[str, Any]:
    """The shared options as the Python functions take them. Plugins are loaded here."""
    parsed = {name: value for name, value in options.items() if name not in ("bound", "plugin")}
    parsed["fix"] = assignments(options["fix"], "--fix")
    parsed["bounds"] = {}
    for text in options["bound"] or []:
        name, _, pair = (part.strip() for part in text.partition("="))
        if name in parsed["bounds"]:
            raise InputError(f"{name} is given twice", "Give it once", place="--bound")
        parsed["bounds"][name] = _numbers(pair, 2, "--bound", "radius=0.5,5")
    if options["region_direction"] is not None:
        parsed["region_direction"] = _numbers(options["region_direction"], 3, "--region-direction", "1,0,0")
    load_plugins(options["plugin"])
    return parsed


def _numbers(text: str, count: int, flag: str, example: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.replace(":", ",").split(","))
    except ValueError:
        numbers = ()
    if len(numbers) != count:
        raise InputError(f"'{text}' is not {count} numbers", f"Write it as {example}", place=flag)
    return numbers
