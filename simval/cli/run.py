"""`simval run`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from simval.cli.options import Large, Plugins, Scheduler, Seed, StudyArgument, Threads, load_plugins


def command(
    study: StudyArgument,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="The folder to write to; out/STUDY by default.")
    ] = None,
    large: Large = False,
    seed: Seed = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    plugin: Plugins = None,
) -> None:
    """Run a study, and print the path of its report."""
    from simval.commands.run import run_study
    from simval.study.kinds import load_study

    load_plugins(plugin)
    folder = out or Path("out", re.sub(r"[^\w-]+", "-", load_study(study).spec.name))
    run_study(study, folder, large=large, seed=seed, threads=threads, scheduler=scheduler)
    print((folder / "report.html").resolve())
