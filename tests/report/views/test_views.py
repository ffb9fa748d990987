"""Every result shows itself briefly, as text and as HTML, and gives its tables, figures and report."""

import pickle
import pydoc
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

import simval
from simval import InputError
from simval.report.views import view_of
from simval.report.views.summary import Summary
from simval.runtime.display import LONGEST_REPR, Plotted, Reported

MARKUP = "<script>alert(1)</script>"
PROTOCOL = replace(simval.load_protocol("noddi"), name=MARKUP)
VALUES = {"f_intra": 0.6, "d_par": 1.7}
STUDY = {
    "title": MARKUP,
    "substrates": {"name": MARKUP, "model": "BallStick", "parameters": VALUES},
    "protocols": PROTOCOL,
    "models": ["BallStick", "Ball"],
    "repeats": 4,
}

pytestmark = pytest.mark.filterwarnings("ignore::simval.SimvalWarning")


def signals(*shape):
    signal = simval.predict("BallStick", PROTOCOL, VALUES)
    return signal + 0.02 * np.random.default_rng(0).standard_normal((*shape, len(signal)))


def phantom():
    return simval.make_phantom({}, PROTOCOL, vary={"diffusivity": [1, 2]}, walkers=200)


MAKERS = {
    "protocol": lambda _: replace(simval.load_protocol("connectom"), name=MARKUP),
    "model": lambda _: replace(simval.get_model("CHARMED2"), name=MARKUP),
    "substrate": lambda _: simval.build_substrate(
        {"description": MARKUP, "axons": {"packing": "isolated", "radius": {"values": [1.0, 2.0] * 500}}}
    ),
    "simulation": lambda _: simval.simulate("cylinder", PROTOCOL, walkers=200, snr=30, threads=1),
    "fit": lambda _: simval.fit("BallStick", signals(), PROTOCOL, sigma=0.02, threads=1),
    "rank": lambda _: simval.rank(signals(5, 4, 3), PROTOCOL, models="Ball,BallStick", threads=1),
    "study": lambda _: simval.run_study(STUDY, threads=1),
    "check": lambda folder: simval.check_study(STUDY, folder / "baseline.json", update=True, threads=1),
    "design": lambda _: simval.design_protocol("BallStick", VALUES, compare=PROTOCOL, snr=30, repeats=10),
    "bounds": lambda _: simval.cramer_rao("BallStick", PROTOCOL, VALUES | {"d_par": "1:2"}, snr=30),
    "phantom": lambda _: phantom(),
    "score": lambda _: simval.score_phantom(phantom(), {"d_par": np.arange(100) / 50}, tool=MARKUP),
    "builtins": lambda _: simval.list_builtins(),
    "cache": lambda _: simval.cache_usage(),
}


@pytest.fixture(scope="module", params=MAKERS)
def result(request, tmp_path_factory):
    return MAKERS[request.param](tmp_path_factory.mktemp("result"))


def simvals_within(value, path, seen):
    """Every object of simval's that public attributes and the items of containers lead to."""
    if id(value) in seen or path.count(".") > 4:
        return
    seen[id(value)] = value
    if type(value).__module__.startswith("simval."):
        yield path, value
        held = getattr(value, "_fields", ()) or getattr(value, "__dict__", ())
        for name in [*held, "maps", "protocol", "bounds", "tables", "shells"]:
            if not callable(part := getattr(value, name, None)):
                yield from simvals_within(part, f"{path}.{name}", seen)
    if isinstance(value, dict | list | tuple):
        for part in list(value.values() if isinstance(value, dict) else value)[:5]:
            yield from simvals_within(part, f"{path}[]", seen)


def test_no_repr_is_long(result):
    lengths = {path: len(repr(each)) for path, each in simvals_within(result, "result", {})}
    assert {path: length for path, length in lengths.items() if length > LONGEST_REPR} == {}
    assert "result" in lengths and not repr(result).endswith("...")


def test_users_text_stays_text(result):
    assert result._repr_html_().startswith("<div")
    assert "<script" not in result._repr_html_()


def test_it_has_a_frame_and_names_the_others(result):
    assert result.to_pandas().size or not result.comparisons
    with pytest.raises(InputError, match="no table called 'absent'"):
        result.to_pandas("absent")


def test_it_draws_a_figure_that_pyplot_shows(result):
    if not isinstance(result, Plotted):
        assert not hasattr(result, "plot")
        return
    figure = result.plot()
    assert figure is pyplot.gcf()
    assert any(axes.has_data() for axes in figure.axes)
    pyplot.close(figure)


def test_a_later_report_is_the_one_that_out_writes_and_replaces_only_its_own(tmp_path):
    fit = simval.fit("Ball", signals(), PROTOCOL, tmp_path / "at once", sigma=0.02, threads=1)
    assert isinstance(fit, Reported)
    written = {file.name for file in (tmp_path / "at once").iterdir()}
    page = (tmp_path / "at once" / "report.html").read_bytes()
    assert pickle.loads(pickle.dumps(fit)).report(tmp_path / "at once").read_bytes() == page
    assert {file.name for file in (tmp_path / "at once").iterdir()} == written

    (mine := tmp_path / "mine.html").write_text("mine")
    with pytest.raises(InputError, match="simval did not write it"):
        fit.report(mine)
    assert mine.read_text() == "mine"
    assert fit.report(mine, force=True).read_bytes() == page


def test_a_summary_counts_what_it_has_no_room_for():
    text = Summary("t" * 9000, ["f" * 400] * 50, ["w" * 9000] * 3, [{"a": "x" * 99}] * 70, "m" * 9000).text()
    assert len(text) <= LONGEST_REPR
    assert all(words in text for words in ("Warning: w", "2 more warnings", "more findings", "more rows"))


def test_a_repr_loads_neither_pandas_nor_matplotlib():
    code = "import sys, simval; repr(simval.load_protocol('hcp'))\n"
    code += "print({'pandas', 'matplotlib'} & {*sys.modules})"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_lists_and_dictionaries_of_results_are_brief_and_so_is_the_head_of_help():
    fit, scan = MAKERS["rank"](None), MAKERS["simulation"](None)
    for plain in (simval.get_models("all"), fit.values, scan.record, scan.compartments):
        assert isinstance(plain, list | dict) and len(repr(plain)) <= LONGEST_REPR
    assert "numpy" not in pydoc.render_doc(type(fit))[:1000]


def test_one_voxels_angles_are_shown_in_degrees():
    signal = simval.predict("BallStick", PROTOCOL, VALUES | {"theta": np.pi / 4})
    fit = simval.fit("BallStick", signal, PROTOCOL, sigma=0.02, noise="gaussian", threads=1)
    (row,) = (line.split() for line in repr(fit).splitlines() if line.startswith("  theta"))
    assert (row[1], row[-1]) == ("45", "°")


def test_a_rankings_table_follows_its_order_and_its_average_shows_what_models_share():
    ranked = MAKERS["rank"](None)
    (fold,) = (block for block in view_of(ranked).page().sections[0].blocks if block["kind"] == "fold")
    (table,) = fold["section"].blocks
    (column,) = (place for place, (title, _) in enumerate(table["columns"]) if "BIC" in title)
    behind = [row[column].value for row in table["rows"]]
    assert behind == sorted(behind)
    assert [axes.get_xlabel() for axes in ranked.plot("model-average").axes] == ["Diffusivity (µm²/ms)"]
