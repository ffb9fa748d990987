"""simval replay"""

from pathlib import Path
from typing import Annotated

import typer

from simval.cli.options import BigDelta, EchoTime, OutTable, ProtocolArgument, Scheduler, SmallDelta, Threads


def command(
    walk: Annotated[Path, typer.Argument(metavar="WALK.h5", help="A walk kept by simulate --save-walk.")],
    protocol: ProtocolArgument,
    out: OutTable,
    threads: Threads = None,
    scheduler: Scheduler = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
) -> None:
    """Write the signal of a protocol from a stored walk, with no new walk."""
    from simval.commands.replay import replay

    replay(
        walk,
        protocol,
        out,
        threads=threads,
        scheduler=scheduler,
        big_delta=big_delta,
        small_delta=small_delta,
        te=te,
    )
    typer.echo(out)
