"""How to run a study again, in commands that work as they are printed."""

import ast
import json
import os
import pprint
import shlex
from collections.abc import Sequence
from pathlib import Path

from simval import __version__
from simval.io.results.records import plain
from simval.models.plugin import plugin_file
from simval.report.page.document import Section
from simval.study.inputs import users_models_in
from simval.study.result import StudyResult
from simval.wording import listed

_OUT = "reproduced"


def add_reproduction(section: Section, result: StudyResult) -> None:
    spec, paths = result.spec, list(_travelling_paths(result).values())
    where = f", in the folder that holds {listed(paths)}" if paths else ""
    section.text(
        f"Run this with simval {__version__}{where}. The seed, {spec.seed}, gives the same numbers on any "
        "number of threads."
    )
    if unknown := [name for name in users_models_in(spec) if plugin_file(name) is None]:
        section.text(
            f"First define {listed(unknown)} as before, in the same session or in a file given as a plugin."
        )
    if result.origin.source:
        section.code(run_command(result))
        section.text("The study's settings are below. A run with an output folder records every default too.")
        keys = spec.model_dump(exclude_unset=True, exclude={"claims", "plots", "title", "description"})
        lines = (f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in plain(keys).items())
        section.code("\n".join(lines))
        return
    study = pprint.pformat(spec.model_dump(exclude_unset=True), width=100, sort_dicts=False)
    if not _is_literal(study):
        section.text("The study was given Python objects: put the same ones in their places below.")
    imports = ["import runpy"] * bool(paths) + ["import simval", ""]
    plugins = [f"runpy.run_path({path!r})" for path in paths]
    section.code("\n".join([*imports, *plugins, f"study = {study}", f"simval.run_study(study, {_OUT!r})"]))


def run_command(result: StudyResult) -> str:
    """The command line that repeats a study that came from a file or a built-in name."""
    (source, large, seed, error), paths = result.origin, _travelling_paths(result)
    options = [*(["--large"] if large else []), *([] if seed is None else ["--seed", str(seed)])]
    options += [] if error is None else ["--error", repr(error)]
    plugins = [word for file in _plugins(result) for word in ("--plugin", paths[file])]
    study = paths[source] if isinstance(source, Path) else source
    return command_line(["simval", "run", study, *plugins, *options])


def command_line(words: Sequence[str]) -> str:
    return shlex.join([*words, "--out", _OUT])


def _plugins(result: StudyResult) -> list[Path]:
    return list(dict.fromkeys(filter(None, map(plugin_file, users_models_in(result.spec)))))


def _travelling_paths(result: StudyResult) -> dict[Path, str]:
    """The study's file and its plugins, from the working folder or else the nearest that holds them all.

    A report travels, so it names no folder above that one.
    """
    source = result.origin.source
    files = [*([source] if isinstance(source, Path) else []), *_plugins(result)]
    if not files or len({file.anchor for file in files}) > 1:
        return {file: file.name for file in files}
    shared = Path(os.path.commonpath([file.parent for file in files]))
    if shared == shared.parent:
        return {file: file.name for file in files}
    here = Path.cwd()
    start = here if shared.is_relative_to(here) and here != here.parent else shared
    paths = {file: file.relative_to(start).as_posix() for file in files}
    return {file: f"./{path}" if path.startswith("-") else path for file, path in paths.items()}


def _is_literal(code: str) -> bool:
    try:
        ast.literal_eval(code)
    except (SyntaxError, ValueError):
        return False
    return True
