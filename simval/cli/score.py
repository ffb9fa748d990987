"""simval score"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simval.cli.options import OutFolder, assignments
from simval.errors import InputError


def command(
    phantom: Annotated[Path, Argument(metavar="PHANTOM", help="The folder that 'simval phantom' wrote.")],
    out: OutFolder,
    folder: Annotated[
        Path | None, Argument(metavar="[MAPS]", help="A folder of maps, named as the truth maps are.")
    ] = None,
    named: Annotated[
        list[str] | None, Option("--map", metavar="NAME=FILE", help="One map, as ndi=FIT_ICVF.nii.gz.")
    ] = None,
    scale: Annotated[
        list[str] | None, Option(metavar="NAME=FACTOR", help="Multiply a map into µm, ms or µm²/ms.")
    ] = None,
    tool: Annotated[str | None, Option(metavar="NAME", help="What to call the tool in the report.")] = None,
    scanner_axes: Annotated[
        bool, Option("--scanner-axes", help="Directions are in scanner coordinates, as MRtrix writes them.")
    ] = False,
) -> None:
    """Score a tool's maps of a phantom against the truth."""
    from simval.commands.score import score_phantom

    files = {name.strip(): file for name, _, file in (pair.partition("=") for pair in named or [])}
    if not all(files.values()) or len(files) != len(named or []):
        raise InputError(
            "each map is NAME=FILE, given once", "Write it as ndi=FIT_ICVF.nii.gz", place="--map"
        )
    if (folder is None) == (not files):
        raise InputError("give either a folder of maps or --map NAME=FILE")
    score_phantom(
        phantom,
        folder or files,
        out,
        scale=assignments(scale, "--scale"),
        tool=tool or (folder and folder.resolve().name) or "maps",
        scanner_axes=scanner_axes,
    )
    print(out / "report.html")
