"""simval phantom"""

import tomllib
from typing import Annotated, Any

from typer import Option

from simval.cli.options import (
    BigDelta,
    EchoTime,
    OutFolder,
    ProtocolArgument,
    Scheduler,
    Seed,
    SmallDelta,
    SubstrateArgument,
    Threads,
)
from simval.errors import InputError


def command(
    substrate: SubstrateArgument,
    protocol: ProtocolArgument,
    out: OutFolder,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,...", help="Values for a key of the substrate, as axons.fraction=0.4,0.6."),
    ] = None,
    snr: Annotated[float, Option(help="Signal over noise at b = 0; inf for no noise.")] = 30.0,
    repeats: Annotated[int, Option(help="Voxels of each substrate.")] = 50,
    orientations: Annotated[int, Option(help="Orientations that the repeats cycle through.")] = 1,
    walkers: Annotated[int, Option(help="Walkers in each substrate.")] = 100_000,
    steps: Annotated[int | None, Option(help="Time steps; by default as the substrate needs.")] = None,
    seed: Seed = 0,
    threads: Threads = None,
    scheduler: Scheduler = None,
    big_delta: BigDelta = None,
    small_delta: SmallDelta = None,
    te: EchoTime = None,
) -> None:
    """Write a NIfTI volume of walked signals with its truth maps, to test any tool."""
    from simval.commands.phantom import make_phantom

    make_phantom(
        substrate,
        protocol,
        out,
        vary=_sweep(vary or []),
        snr=snr,
        repeats=repeats,
        orientations=orientations,
        walkers=walkers,
        steps=steps,
        seed=seed or 0,
        threads=threads,
        scheduler=scheduler,
        big_delta=big_delta,
        small_delta=small_delta,
        te=te,
    )
    print(out / "report.html")


def _sweep(pairs: list[str]) -> dict[str, list[Any]]:
    sweep: dict[str, list[Any]] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        if not key or not text or key in sweep:
            raise InputError(
                f"'{pair}' is not a new KEY=A,B,...", "Write it as axons.radius=1,2,4", place="--vary"
            )
        try:
            sweep[key] = tomllib.loads(f"values = [{text}]")["values"]
        except tomllib.TOMLDecodeError:
            sweep[key] = [_number_or_word(word.strip()) for word in text.split(",")]
    return sweep


def _number_or_word(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word
