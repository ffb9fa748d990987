"""Arguments and options that several commands share."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from simval.errors import InputError

SubstrateArgument = Annotated[str, Argument(metavar="SUBSTRATE", help="A built-in name or a TOML file.")]
ProtocolArgument = Annotated[str, Argument(metavar="PROTOCOL", help="A built-in name or a gradient file.")]
StudyArgument = Annotated[str, Argument(metavar="STUDY", help="A built-in name or a TOML file.")]

OutFolder = Annotated[Path, Option("--out", metavar="DIR", help="The folder to write to.")]
OutTable = Annotated[Path, Option("--out", metavar="FILE.csv", help="The signal table to write.")]
Threads = Annotated[int | None, Option("--threads", help="Threads to use; every core by default.")]
Seed = Annotated[int | None, Option("--seed", min=0, max=2**63 - 1, help="Seed of the random numbers.")]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]
BigDelta = Annotated[
    float | None, Option("--big-delta", help="Pulse separation in ms, if the file has none.")
]
SmallDelta = Annotated[
    float | None, Option("--small-delta", help="Pulse length in ms, if the file has none.")
]
EchoTime = Annotated[float | None, Option("--te", help="Echo time in ms, if the file has none.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="Run this Python file first, to register your own models."),
]
Large = Annotated[bool, Option("--large", help="Use the study's larger setting.")]


def option(metavar: str, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, show_default=False)


def load_plugins(files: list[Path] | None) -> None:
    from simval.models.plugin import load_plugin

    for file in files or []:
        load_plugin(file)


def one_flag_each(arguments: Sequence[str]) -> list[str]:
    """Rewrites `--set a=1 b=2` as `--set a=1 --set b=2`, which is all that the parser knows."""
    words: list[str] = []
    for word in arguments:
        follows_one = len(words) > 1 and words[-2] in ("--set", "--fix")
        words += [words[-2], word] if follows_one and re.fullmatch(r"\w+=[-+.,:\deE]+", word) else [word]
    return words


def assignments(pairs: list[str] | None, flag: str) -> dict[str, float]:
    """The values of a repeated NAME=VALUE option."""
    values: dict[str, float] = {}
    for pair in pairs or []:
        name, _, text = (part.strip() for part in pair.partition("="))
        if name in values:
            raise InputError(f"{name} is given twice", "Give it once", place=flag)
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"'{pair}' is not NAME=VALUE", "Write it as d_par=1.7", place=flag) from None
    return values
