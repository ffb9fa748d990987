"""simval predict"""

from typing import Annotated

import typer

from simval.cli.options import (
    BigDelta,
    EchoTime,
    OutTable,
    Plugins,
    ProtocolArgument,
    SmallDelta,
    Threads,
    assignments,
    load_plugins,
)


def command(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A model's name, such as ZeppelinCylinderDot.")
    ],
    protocol: ProtocolArgument,
    out: OutTable,
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter, in µm, ms, µm²/ms or radians."),
    ] = None,
    tissue: Annotated[
        str, typer.Option(metavar="in-vivo|fixed", help="Sets d_par in NODDI and the ActiveAx models.")
    ] = "in-vivo",
    plugin: Plugins = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
    threads: Threads = None,
) -> None:
    """Write the signal that an analytic model gives for a protocol."""
    from simval.commands.predict import predict

    # --threads is taken as by every command, but one signal needs only one.
    load_plugins(plugin)
    given = assignments(values, "--set")
    predict(model, protocol, given, out, tissue=tissue, big_delta=big_delta, small_delta=small_delta, te=te)
    typer.echo(out)
