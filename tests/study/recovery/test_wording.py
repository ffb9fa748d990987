"""The sentences and the grid that give verdicts, for estimates whose errors are known."""

import numpy as np
import pytest

import simval
from simval.models.common_parameters import D_PAR, F_INTRA, F_ISO
from simval.report.study_pages import study_page
from simval.study.recovery.findings.places import where
from simval.study.recovery.findings.verdict_words import verdicts_in_words
from simval.study.scoring import DIRECTION, Case, score

EVERY = [Case(tissue, protocol, snr) for tissue in "abcd" for protocol in ("p", "q") for snr in (20, 50)]


def scored(quantity, mean, truth, snr=20, sd=1e-3):
    return score(quantity, mean + sd * np.tile([-1, 1], 50), truth, case=Case("a", "p", snr, "M"))


@pytest.mark.parametrize(
    ("scores", "sentence"),
    [
        ([scored(F_INTRA, 0.56, 0.5)], "M overestimates the axon fraction by 12%."),
        (
            [scored(D_PAR, 2, 2), scored(F_INTRA, 0.4, 0.5), scored(F_INTRA, 0.45, 0.5, 50)],
            "M recovers the axial diffusivity, but underestimates the axon fraction by 10% to 20%.",
        ),
        (
            [scored(F_INTRA, 0.4, 0.5), scored(F_INTRA, 0.6, 0.5, 50)],
            "M misjudges the axon fraction by −20% to +20%.",
        ),
        (
            [scored(F_INTRA, 0.5, 0.5), scored(F_INTRA, 0.6, 0.5, 50)],
            "M overestimates the axon fraction by 20% at SNR 50.",
        ),
        ([scored(F_ISO, 0.1, 0)], "M overestimates the isotropic fraction by 0.1 (its true value is 0)."),
        ([scored(DIRECTION, np.radians(10), 0)], "M is imprecise in the fibre direction (RMSE 10°)."),
        ([scored(F_INTRA, 0.5, np.nan)], ""),
    ],
)
def test_a_verdict_gives_the_sign_and_size_of_the_error(scores, sentence):
    assert verdicts_in_words(scores) == sentence


def test_a_place_is_named_only_if_it_holds_exactly_those_conditions():
    def place(test):
        return where([case for case in EVERY if test(*case[:3])], EVERY)

    assert (
        place(lambda t, p, snr: t in "ab" and p == "q" and snr == 50)
        == "in a and b with protocol q at SNR 50"
    )
    assert place(lambda t, p, snr: (t, snr) in (("a", 20), ("b", 50))) == "in 4 of 16 conditions"
    assert place(lambda t, p, snr: t != "a") == "in 12 of 16 conditions"


def test_a_ranking_study_opens_with_each_models_verdicts():
    control = {"model": "ZeppelinStick", "parameters": {"f_intra": 0.6, "d_par": 2, "d_perp": 0.7}}
    study = {"substrates": control, "protocols": "noddi", "models": "BallStick,ZeppelinStick", "snr": 200}
    result = simval.run_study(study)
    (grid,) = (block for block in study_page(result).opening.blocks if block["kind"] == "table")
    cells = {row[0].text: dict(zip(dict(grid["columns"]), row, strict=True)) for row in grid["rows"]}
    right, wrong = (cells[name] for name in ("ZeppelinStick", "BallStick"))
    assert list(cells) == ["ZeppelinStick", "BallStick"] and right["Chosen by BIC"].text == "100%"
    (row,) = (
        r for r in result.tables["recovery"] if (r["model"], r["parameter"]) == ("BallStick", "f_intra")
    )
    assert (right["Axon fraction"].text, wrong["Axon fraction"].text) == ("✓ recovered", "✗ biased")
    assert wrong["Axon fraction"].detail == f"{row['bias'] / 0.6:+.0%}"
    assert wrong["Extra-axonal radial diffusivity"].text == "–"


def test_trends_draw_a_users_model_under_its_truth_however_it_ranks():
    parameters = [simval.Parameter("f", 0, 1, truth="f_intra")]
    simval.register_model("Flat", parameters)(lambda b, f: f + (1 - f) * np.exp(-b / 1000))
    control = {"model": "BallStick", "parameters": {"f_intra": 0.6}, "sweep": {"d_par": [1, 2]}}
    models = "BallStick,ZeppelinStick,TensorStick,BallStickDot,Flat"
    result = simval.run_study({"substrates": control, "protocols": "noddi", "models": models, "repeats": 3})
    (trend,) = result.trends
    points = trend.panels[(("parameter", "f_intra"),)][(("model", "Flat"),)]
    biases = [row["bias"] for row in result.tables["recovery"] if row["parameter"] == "f"]
    assert [point.value for point in points] == pytest.approx(biases)
    assert (
        where([result.conditions[0].case], [c.case for c in result.conditions])
        == "in substrate 1 (d_par 1 µm²/ms)"
    )


def test_a_study_of_few_repeats_says_that_they_are_too_few_and_each_share_once():
    control = {"model": "ZeppelinStick", "parameters": {"f_intra": 0.6, "d_par": 2, "d_perp": 0.7}}
    study = {"substrates": control, "protocols": "noddi", "models": "Ball,ZeppelinStick", "repeats": 3}
    finding = simval.run_study(study).findings[0]
    assert "3 repeats are too few to rule out chance" in finding and finding.count("100%") == 1
