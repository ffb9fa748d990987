"""simval protocol"""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from simval.cli.options import BigDelta, EchoTime, ProtocolArgument, SmallDelta


def command(
    protocol: ProtocolArgument,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Convert to .scheme (Camino), .bval and .bvec (FSL), .b (MRtrix) or .csv."
        ),
    ] = None,
    image: Annotated[
        Path | None, Option(metavar="NII", help="The scan, so that directions are turned between frames.")
    ] = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
) -> None:
    """Show a protocol's shells, or convert it to another format."""
    from simval.commands.protocol import convert_protocol

    result = convert_protocol(protocol, out, image=image, big_delta=big_delta, small_delta=small_delta, te=te)
    weighted = sum(not shell.is_b0 for shell in result.shells)
    print(
        f"{result.name}: {len(result)} measurements, {result.is_b0.sum()} at b = 0 and the rest in ", end=""
    )
    print(f"{weighted} shell{'' if weighted == 1 else 's'}")
    _print_row("rows", "b (s/mm²)", "G (mT/m)", "Δ (ms)", "δ (ms)", "TE (ms)", "range of b")
    for shell in result.shells:
        low, high = (f"{b:.0f}" for b in (result.b[shell.rows].min(), result.b[shell.rows].max()))
        pulses = [math.nan] * 3 if shell.is_b0 else [shell.G, shell.big_delta, shell.small_delta]
        cells = ("-" if math.isnan(value) else f"{value:.5g}" for value in (*pulses, shell.TE))
        _print_row(str(len(shell.rows)), f"{shell.b:.0f}", *cells, "" if low == high else f"{low} to {high}")
    if not result.has_timings:
        print("Δ and δ are not given. The walk and models of size need --big-delta and --small-delta.")


def _print_row(*cells: str) -> None:
    print("  ".join(cell.rjust(9) for cell in cells).rstrip())
