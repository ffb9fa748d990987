"""Runs a study and writes its report."""

import os
import shlex
from pathlib import Path
from typing import Any

from simval.io.atomic import refuse_to_replace, staged
from simval.io.results.records import write_csv, write_json
from simval.parallel import open_workers
from simval.report.study_pages import study_page
from simval.study.checks.claims import refuse_untested
from simval.study.kinds import StudySource, load_study
from simval.study.result import StudyResult

_OUTPUTS = ("report.html", "results.json", "signals.csv", "fits.csv", "ranking.csv", "recovery.csv")


def run_study(
    study: StudySource,
    out: str | os.PathLike[str] | None = None,
    *,
    large: bool = False,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: Any = None,
) -> StudyResult:
    """Run a study: a built-in name, a TOML file, or a dictionary with the same keys.

    With `out`, write report.html, results.json, the CSV tables and figures/ there. `large` applies the
    study's [large] table, and `seed` replaces its seed. The result's `tables` hold the rows of each CSV file.

    >>> control = {"name": "ball", "model": "Ball", "parameters": {"d_par": 2}}
    >>> result = run_study({"substrates": [control], "protocols": ["noddi"], "models": ["Ball"]})
    >>> [row["verdict"] for row in result.tables["recovery"] if row["parameter"] == "d_par"]
    ['recovered']
    """
    loaded = load_study(study, large, seed)
    if out is None:
        with open_workers(threads, scheduler) as workers:
            return loaded.run(workers)
    inputs = loaded.input_files()
    refuse_to_replace((Path(out) / name for name in _OUTPUTS), inputs)
    with staged(out, inputs):
        pass  # A folder that cannot be written to is refused before the long work, not after.
    with open_workers(threads, scheduler) as workers:
        result = loaded.run(workers)
    refuse_untested(result.verdicts, loaded.file)
    page = study_page(result, run_command(study, large, seed))
    measures = [
        {"quantity": m.quantity, **m.labels, "value": m.value, "error": m.error} for m in result.measures
    ]
    record = {
        "seed": result.spec.seed,
        "study": result.spec,
        "findings": page.findings,
        "claims": result.verdicts,
    }
    with staged(out, inputs) as stage:
        for name, rows in result.tables.items():
            write_csv(stage / f"{name}.csv", rows)
        write_json(stage / "results.json", record | result.record | {"measures": measures})
        page.write(stage)
    return result


def run_command(study: StudySource, large: bool, seed: int | None) -> str:
    """The command line that repeats a run. It names no folder, for a report travels."""
    name = Path(study).name if isinstance(study, str | os.PathLike) else "study.toml"
    options = [*(["--large"] if large else []), *([] if seed is None else ["--seed", str(seed)])]
    return shlex.join(["simval", "run", name, *options, "--out", "out"])
