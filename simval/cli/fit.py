"""`simval fit`."""

from typing import Annotated, Any

from typer import Argument

from simval.cli.fit_options import DataArgument, OptionalProtocol, python_options, with_fit_options
from simval.cli.options import OutFolder


@with_fit_options
def command(
    model: Annotated[str, Argument(metavar="MODEL", help="A model's name, such as ZeppelinStick or NODDI.")],
    data: DataArgument,
    protocol: OptionalProtocol = None,
    *,
    out: OutFolder,
    **options: Any,
) -> None:
    """Fit a model to measured or simulated signals."""
    from simval.commands.fit import fit

    fit(model, data, protocol, out, **python_options(options))
    print(out / "report.html")
