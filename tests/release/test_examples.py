"""Every Python and console example of the release's manual still runs, as it was printed."""

from pathlib import Path

import pytest

PAGES = sorted((Path(__file__).parent / "examples").glob("*.md"))


@pytest.mark.filterwarnings("ignore::simval.SimvalWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, run_examples):
    run_examples(page.read_text(encoding="utf-8"))
