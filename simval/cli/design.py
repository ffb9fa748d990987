"""simval design"""

from typing import Annotated

import typer

from simval.cli.options import (
    BigDelta,
    EchoTime,
    OutFolder,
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


def command(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="The model that will be fitted.")],
    out: OutFolder,
    snr: Annotated[float, option("S", "The SNR at b = 0, at the echo time --snr-te.")],
    values: Annotated[
        list[str] | None, option("NAME=VALUES", "A tissue value, a list 1,2,5 or a range 1:5.", "--set")
    ] = None,
    max_gradient: Annotated[float | None, option("G", "The greatest gradient, in mT/m.")] = None,
    measurements: Annotated[int | None, option("N", "Rows in all, b = 0 among them.")] = None,
    shells: Annotated[int | None, option("K", "Weighted shells, at most.")] = None,
    targets: Annotated[
        list[str] | None, option("NAME", "What to measure; by default all but s0 and angles.", "--target")
    ] = None,
    against: Annotated[str | None, option("MODEL", "Design to tell MODEL from this model instead.")] = None,
    shorten: Annotated[
        str | None, option("PROTOCOL", "Keep the best N rows or K shells of this one.")
    ] = None,
    beat: Annotated[
        str | None, option("PROTOCOL", "Better this in every tissue, by default within its own limits.")
    ] = None,
    compare: Annotated[list[str] | None, option("PROTOCOL", "Report on this too; may be repeated.")] = None,
    substrates: Annotated[
        list[str] | None, option("SUBSTRATE", "Test on this walked tissue; may be repeated.", "--substrate")
    ] = None,
    fix: Annotated[list[str] | None, option("NAME=VALUE", "A parameter that fits will hold.")] = None,
    tissue: Annotated[
        str, option("in-vivo|fixed", "Sets d_par in NODDI and the ActiveAx models.")
    ] = "in-vivo",
    t2: Annotated[float | None, option("MS", "The T2 through which SNR falls with TE (no loss).")] = None,
    snr_te: Annotated[float, option("MS", "The echo time at which --snr holds (0).")] = 0.0,
    noise: Annotated[str, option("M", "rician (default) or gaussian.")] = "rician",
    max_slew: Annotated[float | None, option("T/m/s", "The greatest slew rate (no limit).")] = None,
    max_te: Annotated[float | None, option("MS", "The longest echo time (120).")] = None,
    min_te: Annotated[float | None, option("MS", "The shortest echo time (0).")] = None,
    min_small_delta: Annotated[float | None, option("MS", "The shortest pulse (1).")] = None,
    dead_before: Annotated[float | None, option("MS", "From excitation to the first pulse (4).")] = None,
    dead_refocus: Annotated[float | None, option("MS", "For refocusing, between the pulses (6).")] = None,
    dead_after: Annotated[float | None, option("MS", "From the second pulse to the echo (10).")] = None,
    min_b0: Annotated[int | None, option("N", "The fewest rows at b = 0 (2).")] = None,
    average: Annotated[
        str | None, option("HOW", "geometric (default) or arithmetic, over tissues and targets.")
    ] = None,
    repeats: Annotated[int | None, option("N", "Noisy fits for each tissue and protocol (200).")] = None,
    walkers: Annotated[int | None, option("N", "Walkers in each substrate (100,000).")] = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
    plugin: Plugins = None,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the protocol that best measures a parameter, and test it."""
    options = dict(locals())
    from simval.commands.design import design_protocol

    load_plugins(options.pop("plugin"))
    options |= {name: options[name] or [] for name in ("targets", "compare", "substrates")}
    design = design_protocol(**options | {"values": _tissue_values(values), "fix": assignments(fix, "--fix")})
    typer.echo("\n".join([*design.findings, str(out / "report.html")]))


def _tissue_values(pairs: list[str] | None) -> dict[str, str]:
    values: dict[str, str] = {}
    for pair in pairs or []:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"'{pair}' is not NAME=VALUES", "Write it as radius=1:5", place="--set")
        if name in values:
            raise InputError(f"{name} is given twice", "List its values, as in radius=1,2,5", place="--set")
        values[name] = text
    return values
