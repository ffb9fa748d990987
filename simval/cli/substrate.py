"""simval substrate"""

import typer

from simval.cli.options import OutFolder, Seed, SubstrateArgument, Threads


def command(substrate: SubstrateArgument, out: OutFolder, seed: Seed = None, threads: Threads = None) -> None:
    """Build a substrate, and write its measured truth, its objects and a picture."""
    from simval.commands.substrate import build_substrate
    from simval.report.figures.substrate import substrate_caption

    # --threads is taken as by every command, but a packing is one descent and runs on one thread.
    typer.echo(substrate_caption(build_substrate(substrate, out, seed=seed)))
    typer.echo(out)
