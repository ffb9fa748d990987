"""`simval rank`."""

from typing import Annotated, Any

from typer import Option

from simval.cli.fit_options import DataArgument, OptionalProtocol, python_options, with_fit_options
from simval.cli.options import OutFolder


@with_fit_options
def command(
    data: DataArgument,
    protocol: OptionalProtocol = None,
    *,
    models: Annotated[
        list[str],
        Option("--models", metavar="SET_OR_NAMES", help="A set, or names with commas between them."),
    ],
    out: OutFolder,
    criterion: Annotated[str, Option(metavar="NAME", help="bic, aic, aicc, cv or evidence.")] = "bic",
    **options: Any,
) -> None:
    """Fit several models and rank them."""
    from simval.commands.rank import rank

    rank(data, protocol, out, models=",".join(models), criterion=criterion, **python_options(options))
    print(out / "report.html")
