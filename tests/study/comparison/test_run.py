import numpy as np
import pytest

from simval.commands.run import run_study
from simval.design.scanner import limits_kept_by
from simval.errors import InputError
from simval.io.protocols.load import load_protocol
from simval.parallel import SERIAL
from simval.study.comparison.trials import Trial
from simval.study.kinds import load_study


def scan(name, b, te):
    return {
        "name": name,
        "shells": [{"b": b}],
        "directions": 16,
        "b0": 4,
        "big_delta": 20,
        "small_delta": 8,
        "TE": te,
    }


FREE = {
    "kind": "protocol-comparison",
    "model": "Ball",
    "values": {"d_par": 2},
    "snr": 200,
    "t2": 60,
    "protocols": [scan("early", 640, 40), scan("late", 640, 100)],
    "substrates": [
        {"name": "plain", "diffusivity": 2.0},
        {"name": "own", "extra": {"t2": 60}, "diffusivity": 2.0},
    ],
    "walk": {"walkers": 40_000},
    "repeats": 400,
}


def test_where_the_model_is_true_bound_scatter_and_walk_agree(tmp_path):
    result = run_study(FREE, tmp_path, threads=1)
    bounds = {row["protocol"]: row["bound"] for row in result.tables["bounds"] if row["parameter"] == "d_par"}
    assert bounds["late"] / bounds["early"] == pytest.approx(np.e, rel=0.01)
    walked = [row for row in result.tables["recovery"] if row["parameter"] == "d_par"]
    assert len(walked) == 4
    for row in walked:
        assert row["sd"] == pytest.approx(bounds[row["protocol"]], rel=4 / np.sqrt(2 * 400))
        assert abs(row["bias"]) < 4 * row["mean_se"]
    assert [(ranking.evidence, ranking.best, ranking.tied) for ranking in result.rankings] == [
        (evidence, "early", []) for evidence in ("bound", "scatter", "walk")
    ]
    assert result.standings is result.rankings
    assert result.findings[0].startswith("Use 'early'.")
    assert "Use &#39;early&#39;." in (tmp_path / "report.html").read_text()


def test_with_several_echo_times_t2_is_fitted_and_recovered():
    shells = [{"b": 640, "TE": 40}, {"b": 640, "TE": 100}]
    both = {"name": "both", "shells": shells, "directions": 12, "b0": 3, "big_delta": 20, "small_delta": 8}
    result = run_study(FREE | {"protocols": [both], "snr_te": 40, "snr": 100}, threads=1)
    for row in result.tables["bounds"]:
        assert row["sd"] == pytest.approx(row["bound"], rel=4 / np.sqrt(2 * 400))
    (t2,) = (row for row in result.tables["recovery"] if row["parameter"] == "t2")
    assert t2["mean"] == pytest.approx(60, abs=4 * t2["mean_se"])


def test_the_walk_overrules_a_bound_that_trusts_the_wrong_model():
    mixed = {"name": "two pools", "diffusivity": 2.0, "free_water": {"fraction": 0.3, "diffusivity": 0.1}}
    study = FREE | {"protocols": [scan("strong", 640, 40), scan("weak", 100, 40)], "substrates": [mixed]}
    study |= {"model": "BallCSF", "fix": {"f_iso": 0}}
    bound, _, walk = run_study(study | {"walk": {"walkers": 8000}, "repeats": 50}, threads=1).rankings
    assert (bound.best, walk.best) == ("strong", "weak")


def test_equal_protocols_tie():
    study = FREE | {"protocols": [scan("one", 640, 40), scan("two", 645, 40)], "substrates": []}
    rankings = run_study(study, threads=1).rankings
    assert [(ranking.evidence, {ranking.best, *ranking.tied}) for ranking in rankings] == [
        (evidence, {"one", "two"}) for evidence in ("bound", "scatter")
    ]


def test_reports_how_often_a_rival_is_told_apart(tmp_path):
    study = FREE | {
        "model": "Zeppelin",
        "against": "Ball",
        "values": {"d_par": 2, "d_perp": 1},
        "repeats": 50,
    }
    tables = run_study(study | {"substrates": FREE["substrates"][:1]}, tmp_path, threads=1).tables
    assert [row["win_rate"] for row in tables["separation"]] == [1, 1]
    assert max(row["win_rate"] for row in tables["wins"]) < 0.3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"protocols": []}, "no protocol to compare"),
        ({"designs": {"early": {"shorten": "hcp", "shells": 1}}}, "both called 'early'"),
        ({"designs": {"new": {"shels": 1}}}, "Did you mean 'shells'"),
        ({"substrates": [{"model": "Ball", "parameters": {"d_par": 1}}]}, "under 'values'"),
        ({"protocols": [{"shells": [{"b": 1000}], "directions": 6}]}, "echo time"),
    ],
)
def test_refuses_before_any_work(change, cause, monkeypatch):
    for work in ("optimise", "make_tissue_signals", "Trial"):
        monkeypatch.setattr(f"simval.study.comparison.run.{work}", lambda *_: pytest.fail("work began"))
    with pytest.raises(InputError, match=cause):
        run_study(FREE | change)


def test_the_shipped_designs_have_the_limits_of_the_published_file(public_data):
    published = load_protocol(public_data / "data/activeax_voxel/ActiveAxG140_PM.scheme1")
    design = load_study("protocol-comparison").spec.designs["designed"]
    assert design.measurements == len(published)
    assert design.scanner.model_dump(exclude_unset=True) == pytest.approx(limits_kept_by(published))


@pytest.mark.parametrize(("d_perp", "floor"), [(0.8, 0.15), (0.1, 0.0)])
def test_trial_fits_have_the_floor_unless_the_tissue_lies_under_it(d_perp, floor):
    values = {"f_intra": 0.5, "d_par": 2, "d_perp": d_perp}
    study = {"kind": "protocol-comparison", "model": "ZeppelinStick", "values": values, "snr": 200}
    result = run_study(study | {"protocols": ["noddi"], "repeats": 20}, threads=1)
    assert Trial(result.spec, result.problem, result.scans[0], SERIAL).models[0].d_perp_floor == floor
