"""`simval check`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from simval.cli.options import Large, Plugins, Scheduler, Seed, StudyArgument, Threads, load_plugins


def command(
    study: StudyArgument,
    baseline: Annotated[
        Path | None, Option(metavar="FILE", help="The baseline; by default the one beside the study.")
    ] = None,
    update: Annotated[bool, Option("--update", help="Store this run as the baseline.")] = False,
    junit: Annotated[Path | None, Option(metavar="FILE.xml", help="Also write JUnit XML.")] = None,
    large: Large = False,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    plugin: Plugins = None,
) -> None:
    """Compare a study with its baseline; exit 1 if anything drifted."""
    from simval.commands.check import check_study

    load_plugins(plugin)
    result = check_study(
        study,
        baseline,
        update=update,
        junit=junit,
        large=large,
        seed=seed,
        threads=threads,
        scheduler=scheduler,
    )
    for comparison in result.drifted:
        print(comparison)
    if not result.passed:
        kept = " The baseline was not updated." if update else ""
        print(f"{len(result.drifted)} of {len(result.comparisons)} values drifted.{kept}")
        raise Exit(1)
    print(f"Wrote {result.baseline}" if update else f"All {len(result.comparisons)} values agree.")
