"""A study's report, as a reader's browser shows it."""

import csv
import re
import shutil

import pytest
from matplotlib.figure import Figure

import simval
from simval.report.page.document import Page

MARKUP = "<script>window.ran = true</script> $x^$"
FORMULA = "=1+1"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, figures, write = tmp_path_factory.mktemp("report"), [], Page.write
    axons = {"radius": {"distribution": "gamma", "shape": 4, "scale": 0.8}, "count": 20}
    study = {
        "title": MARKUP,
        "description": MARKUP,
        "substrates": [{"name": MARKUP, "axons": axons, "sweep": {"axons.fraction": [0.4, 0.6]}}],
        "protocols": [{"name": FORMULA, "base": "noddi"}],
        "models": ["BallStick", "ZeppelinStick", "ZeppelinCylinder", "BallCylinder", "DT"],
        "repeats": 4,
        "walk": {"walkers": 2000},
        "analysis": {"bootstrap": 5, "folds": 2, "stability": 5},
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Page, "write", lambda page, to: figures.extend(page.figures()) or write(page, to))
        simval.run_study(study, folder)
    return folder, [block["figure"] for block in figures]


@pytest.fixture(scope="module")
def opened(report):
    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser_path:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        page, complaints, requests = browser.new_page(viewport={"width": 1280, "height": 800}), [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((report[0] / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        yield page, complaints, requests
        browser.close()


def test_no_console_error_and_no_request(opened, report):
    page, complaints, requests = opened
    assert not complaints
    assert {url for url in requests if not url.startswith("data:")} == {(report[0] / "report.html").as_uri()}
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * len(
        report[1]
    )


def test_names_stay_text(opened, report):
    page = opened[0]
    assert page.evaluate("window.ran") is None
    assert page.inner_text("h1") == MARKUP
    for name in ("signals", "fits", "ranking", "recovery"):
        with (report[0] / f"{name}.csv").open(encoding="utf-8") as handle:
            assert next(csv.DictReader(handle))["protocol"] == f"'{FORMULA}"


def test_tables_sort_by_value_both_ways(opened):
    page = opened[0]
    header = page.locator("th", has_text="Score above the best")
    column = (
        "th => [...th.closest('table').tBodies[0].rows].map(row => +row.cells[th.cellIndex].dataset.value)"
    )
    before = header.evaluate(column)
    header.click()
    assert header.evaluate(column) == sorted(before) != before
    header.click()
    assert header.evaluate(column) == sorted(before, reverse=True)


@pytest.mark.parametrize(("media", "width"), [("screen", 1280), ("screen", 1024), ("print", 720)])
def test_nothing_runs_off_the_page(opened, media, width):
    page = opened[0]
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    tables = "[...document.querySelectorAll('.table')]"
    assert page.evaluate(f"{tables}.filter(table => table.scrollWidth > table.clientWidth + 1).length") == 0


def test_what_is_folded_on_screen_is_printed(opened):
    page = opened[0]
    hidden = "[...document.querySelectorAll('tr, img, pre')].filter(part => !part.checkVisibility()).length"
    page.emulate_media(media="screen")
    page.reload()
    on_screen = page.evaluate(hidden)
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert on_screen > 50 and page.evaluate(hidden) == 0
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    page.emulate_media(media="screen")
    assert page.evaluate(hidden) == on_screen


def test_the_reader_meets_no_name_from_the_code_and_no_radians(opened, report):
    opened[0].emulate_media(media="screen")
    opened[0].reload()
    figures = "".join(path.read_text(encoding="utf-8") for path in (report[0] / "figures").glob("*.svg"))
    for text in (opened[0].inner_text("main"), figures):
        assert not re.search(r"f_intra|d_par|d_perp|no unit|\brad\b", text)


def test_every_numeric_axis_is_labelled(report):
    figures: list[Figure] = report[1]
    plots = [axis for figure in figures for axis in figure.axes if axis.has_data() and axis.axison]
    assert len(plots) > 10
    for axis in plots:
        for scale in (axis.xaxis, axis.yaxis):
            ticks = [label.get_text().replace("−", "").replace(".", "") for label in scale.get_ticklabels()]
            assert scale.get_label_text() or not any(tick.isdecimal() for tick in ticks)
