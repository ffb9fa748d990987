"""simval list"""

from typing import Annotated

from typer import Argument


def command(
    kind: Annotated[
        str | None, Argument(metavar="[KIND]", help="Only studies, substrates, protocols, models or sets.")
    ] = None,
) -> None:
    """List the built-in studies, substrates, protocols and models."""
    from simval.commands.list import list_builtins

    for heading, entries in list_builtins(kind).items():
        print(heading)
        width = max(map(len, entries), default=0)
        for name, description in entries.items():
            print(f"  {name:{width}}  {description}".rstrip())
        if heading == "models" and kind is None:
            print("  'simval list models' adds those made of parts, such as ZeppelinCylinderDot.")
