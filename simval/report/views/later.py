"""Writes the report of a result that is already in hand."""

import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from simval.errors import InputError
from simval.io.output.contents import REPORT
from simval.io.output.destination import output_file, output_folder
from simval.report.page.document import Page
from simval.settings.output import FORCE

_PAGE = "report.html"


def write_later(draw: Callable[[], Page], path: Path, inputs: Iterable[Path], force: bool) -> Path:
    """The page alone if `path` is an HTML file, and otherwise a folder with the page and its figures."""
    path, force = path.expanduser(), FORCE.check(force)
    if path.suffix.lower() in (".html", ".htm"):
        destination = output_file(path, [path.name], inputs, force)
        with destination.staged() as stage, tempfile.TemporaryDirectory() as whole:
            draw().write(Path(whole))
            (stage / path.name).write_bytes(Path(whole, _PAGE).read_bytes())
        return path
    if path.suffix.lower() in (".pdf", ".png", ".svg", ".md", ".csv", ".txt", ".docx"):
        raise InputError("a report is an HTML page", "Give a name that ends in .html, or a folder", path)
    with output_folder(path, REPORT, [_PAGE], inputs, force).staged() as stage:
        draw().write(stage)
    return path / _PAGE
