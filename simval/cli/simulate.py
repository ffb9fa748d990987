"""simval simulate"""

from pathlib import Path
from typing import Annotated

import typer

from simval.cli.options import (
    BigDelta,
    EchoTime,
    OutTable,
    ProtocolArgument,
    Scheduler,
    Seed,
    SmallDelta,
    SubstrateArgument,
    Threads,
)


def command(
    substrate: SubstrateArgument,
    protocol: ProtocolArgument,
    out: OutTable,
    walkers: Annotated[int, typer.Option(help="Walkers, shared among compartments by volume.")] = 100_000,
    steps: Annotated[
        int | None, typer.Option(help="Steps over the whole walk; by default, from limits.")
    ] = None,
    start: Annotated[str, typer.Option(metavar="all|intra|extra|cells", help="Where walkers start.")] = "all",
    save_walk: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="Keep the walk for replay.")
    ] = None,
    duration: Annotated[
        float | None, typer.Option(help="Walk this long, in ms, to replay longer protocols.")
    ] = None,
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Scheduler = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
) -> None:
    """Walk a substrate, and write the signal of a protocol with its standard error."""
    from simval.commands.simulate import simulate

    result = simulate(
        substrate,
        protocol,
        out,
        walkers=walkers,
        steps=steps,
        start=start.lower(),
        seed=seed or 0,
        duration=duration,
        save_walk=save_walk,
        threads=threads,
        scheduler=scheduler,
        big_delta=big_delta,
        small_delta=small_delta,
        te=te,
    )
    diagnostics = result.record["diagnostics"]
    for pool in diagnostics["pools"]:
        typer.echo(
            f"{pool['compartment']}: {pool['walkers']:,} walkers, {pool['steps']:,} steps "
            f"of {pool['step_length']:.3g} µm (set by: {pool['step_limit']})"
        )
    typer.echo(
        f"Largest standard error {result.stderr.max():.2g}; "
        f"{diagnostics['wrong_side']} walkers on the wrong side of a wall."
    )
    typer.echo(out)
