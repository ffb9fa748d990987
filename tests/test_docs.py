"""Runs the manual's examples: each page from top to bottom, in an empty folder, and every docstring's."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import simval

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = [module.name for module in pkgutil.walk_packages(simval.__path__, "simval.")]


def has_examples(page):
    return re.search(r"^```(python|console)$", page.read_text(encoding="utf-8"), re.MULTILINE)


def anchors(page):
    """The page's headings, as GitHub spells them in a link."""
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.filterwarnings("ignore::simval.errors.SimvalWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=lambda page: page.name)
def test_examples_run(page, run_examples):
    run_examples(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_api_page_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in simval.__all__ if not re.search(rf"`{name}\b", text)] == []


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    assert set(simval.__all__) - set(re.findall(r"^\.\. auto\w+:: (\w+)", text, re.MULTILINE)) == set()


def test_docstring_examples_run():
    results = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)
