"""Runs the manual's examples: each page from top to bottom, in an empty folder, and every docstring's."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import simval

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(simval.__path__, "simval.")]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("ignore::simval.errors.SimvalWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        # A block whose first line is "# NAME.ending" is that file.
        if file := re.match(r"# ([\w-]+\.\w+)\n", code):
            Path(file[1]).write_text(code, encoding="utf-8")
        if language == "python":
            known = set(names)
            exec(compile(code, page.name, "exec"), names)
            for name in sorted(set(names) - known):
                if name.startswith("test_"):
                    names[name]()
        elif language == "console":
            for line in code.replace("\\\n", " ").splitlines():
                words = shlex.split(line.removeprefix("$ "), comments=True) if "simval " in line[:9] else []
                if words:
                    done = cli(*words[1:])
                    assert done.code == 0, f"{line}\n{done.out}{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in simval.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_docstring_examples_run():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
