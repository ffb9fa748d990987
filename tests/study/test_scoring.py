import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from simval.errors import InputError
from simval.geometry.build import build
from simval.io.substrates.load import load_substrate_spec
from simval.models.parameter import Parameter
from simval.models.registry import get_model
from simval.study.checks.baseline import compare, to_store
from simval.study.checks.claims import judge_claims, refuse_untested
from simval.study.ground_truth.true_values import true_values
from simval.study.recovery.findings.verdict_words import verdicts_in_words
from simval.study.recovery.parameter_scores import parameter_measures
from simval.study.recovery.resolution import resolution_measures
from simval.study.recovery.trends import Plot, trends
from simval.study.result import Measure
from simval.study.scoring import Tolerance, score
from simval.study.spec import Claim

SIZE = Parameter("size", 0, 10, "µm")


def test_scores_leave_out_failed_fits():
    scores = score(SIZE, [1, 2, 6, np.nan], 2, interval=([0, 1, 5, 0], [1.5, 3, 7, 9]))
    wanted = {
        "truth": 2,
        "mean": 3,
        "bias": 1,
        "sd": 7**0.5,
        "rmse": (17 / 3) ** 0.5,
        "coverage": 1 / 3,
        "median": 2,
        "n": 3,
    }
    assert scores.row(*wanted) == pytest.approx(wanted)
    failed = score(SIZE, [np.nan], 2)
    assert (failed.n, failed.truth, failed.verdict, failed.unit) == (0, 2, "", "µm")


def test_the_bias_is_split_between_model_and_noise():
    scores = score(SIZE, [3, 5], 2, noise_free=[2.5, 2.8, 2.2])
    assert (scores.model_bias, scores.noise_bias, scores.mc_error) == pytest.approx((0.5, 1.5, 0.3))
    assert scores.mean_se == pytest.approx(math.hypot(1, 0.3))


def test_the_standard_errors_of_a_score_follow_heavy_tails():
    """Errors of ½ plus a Laplace variate have variance 2; their squares have mean 2.25 and variance 22."""
    count = 1_000_000
    quantiles = stats.laplace.ppf((np.arange(count) + 0.5) / count)
    scores = score(SIZE, 1.5 + quantiles, 1.0)
    assert scores.mean_se == pytest.approx(math.sqrt(2 / count), rel=1e-3)
    assert scores.rmse_se == pytest.approx(math.sqrt(22 / count) / (2 * 1.5), rel=1e-3)


@pytest.mark.parametrize("quantity", ["mean", "bias", "sd", "rmse"])
def test_the_error_of_a_measure_is_its_scatter_over_normal_samples(quantity):
    samples = np.random.default_rng(0).normal(2.3, 0.5, (2000, 100))
    scores = [score(SIZE, values, 2) for values in samples]
    measures = [m for m in parameter_measures(SimpleNamespace(labels={}), scores) if m.quantity == quantity]
    scatter = np.std([m.value for m in measures], ddof=1)
    reported = np.sqrt(np.mean([m.error**2 for m in measures]))
    assert reported == pytest.approx(scatter, rel=4 / np.sqrt(2 * len(samples)))


@pytest.mark.parametrize(
    ("mean", "sd", "word"), [(1.0, 0.05, "recovered"), (1.2, 0.05, "biased"), (1.0, 0.4, "imprecise")]
)
def test_verdicts(mean, sd, word):
    values = mean + sd * np.tile([-1, 1], 50)
    assert score(SIZE, values, 1.0).verdict == word


def test_an_interval_that_spans_the_tolerance_is_undecided():
    spread = 0.1 * np.tile([-1, 1], 50)
    assert [score(SIZE, mean + spread, 1).verdict for mean in (1.02, 1.04, 1.06, 1.08)] == [
        "recovered",
        "undecided",
        "undecided",
        "biased",
    ]
    assert score(SIZE, 1.08 + spread, 1, tolerance=Tolerance(cases=50)).verdict == "undecided"
    assert score(SIZE, 1.08 + spread, 1, tolerance=Tolerance(bias=0.2, rmse=0.3)).verdict == "recovered"
    walked = [1.08, *(1.08 + 0.03 * np.tile([-1, 1], 4))]
    assert score(SIZE, 1.08 + spread, 1, noise_free=walked).verdict == "undecided"


def test_a_bias_at_the_tolerance_is_seldom_given_either_word():
    samples = np.random.default_rng(0).normal(1.05, 0.05, (2000, 8))
    words = [score(SIZE, values, 1, tolerance=Tolerance(rmse=1)).verdict for values in samples]
    for word in ("biased", "recovered"):
        assert stats.binomtest(words.count(word), len(words), 0.025).pvalue > 0.001


def test_recovered_does_not_stand_alone_beside_intervals_that_miss():
    values = 1.02 + 0.001 * np.tile([-1, 1], 10)
    missing, holding = (
        score(SIZE, values, 1, interval=(values - half, values + half)) for half in (0.002, 0.05)
    )
    assert (missing.verdict, missing.coverage, holding.remark) == ("recovered", 0, "")
    assert "hold the truth in 0% of fits" in missing.remark
    assert "for size are overconfident: they hold the truth in 0% of fits" in verdicts_in_words(
        [missing, holding]
    )


def test_each_radius_truth_is_the_moment_it_names():
    spec = {
        "axons": {"packing": "isolated", "radius": {"values": [1.0, 2.0]}},
        "free_water": {"fraction": 0.2},
    }
    truth = build(load_substrate_spec(spec)).truth
    held = {
        kind: true_values(None, truth, kind)["radius"].value
        for kind in ("mean", "volume_weighted", "effective")
    }
    assert held == pytest.approx({"mean": 1.5, "volume_weighted": 9 / 5, "effective": (65 / 5) ** 0.25})
    noddi = true_values(get_model("NODDI"), truth)
    assert [noddi[name].value for name in ("f_intra", "f_iso", "ndi")] == pytest.approx([0.8, 0.2, 1.0])
    assert "kappa" not in noddi


MEASURES = [
    Measure("bias", {"model": model, "kappa": kappa}, value, 0.1)
    for model, values in {"A": (3, 2, 1), "B": (0.05, -0.05, 2)}.items()
    for kappa, value in zip((4, 16, 64), values, strict=True)
]


@pytest.mark.parametrize(
    ("model", "test", "outcome"),
    [
        ("A", {"above": 0}, "holds"),
        ("A", {"below": 0}, "does not hold"),
        ("A", {"falls_with": "kappa"}, "holds"),
        ("B", {"falls_with": "kappa"}, "does not hold"),
        ("A", {"above": {"model": "B"}}, "holds in part"),
        ("B", {"above": 0}, "is undecided"),
    ],
)
def test_claims(model, test, outcome):
    claim = Claim(source="", says="", measure={"quantity": "bias", "model": model}, **test)
    assert judge_claims([claim], MEASURES)[0].outcome == outcome


def outcome_along(values, error=0.1):
    line = [Measure("rivals", {"G": strength}, value, error) for strength, value in enumerate(values)]
    claim = Claim(source="", says="", measure={"quantity": "rivals"}, falls_with="G")
    return judge_claims([claim], line)[0].outcome


def test_a_reversal_between_any_two_points_denies_a_trend():
    assert outcome_along([4, 3, 3.1, 2]) == "holds"
    assert outcome_along([4, 1.5, 0.9, 2.2]) == "does not hold"
    # Significant alone, and not among six comparisons.
    assert outcome_along([4, 3, 3.33, 2]) == "is undecided"


def test_chance_alone_seldom_decides_a_claim_however_many_its_cases():
    claim, rng = Claim(source="", says="", measure={"quantity": "bias"}, above=0), np.random.default_rng(0)
    studies = (
        [Measure("bias", {"case": n}, x, 1.0) for n, x in enumerate(row)]
        for row in rng.normal(size=(400, 30))
    )
    decided = [judge_claims([claim], measures)[0].outcome != "is undecided" for measures in studies]
    assert stats.binomtest(sum(decided), len(decided), 0.025).pvalue > 0.001


def test_a_difference_within_the_noise_decides_nothing():
    claim = Claim(source="", says="", measure={"quantity": "bias", "model": "B", "kappa": [4, 16]}, above=0)
    assert judge_claims([claim], MEASURES)[0].outcome == "is undecided"


def test_a_claim_about_nothing_is_refused():
    verdicts = judge_claims([Claim(source="", says="", measure={"quantity": "cone"}, above=0)], MEASURES)
    with pytest.raises(InputError, match="no measure"):
        refuse_untested(verdicts, None)


def test_trends_average_over_the_labels_not_named():
    (trend,) = trends([Plot(measure={"quantity": "bias"}, x="kappa", lines=["snr"])], MEASURES)
    assert [value for _, value, _ in trend.panels[()][()]] == pytest.approx([1.525, 0.975, 1.5])
    assert trend.averaged_over == ["model"]


def test_the_smallest_radius_is_interpolated():
    line = [Measure("relative_rmse", {"radius": r, "parameter": "radius"}, 0.8 / r**2) for r in (1, 4, 8)]
    assert next(resolution_measures(line)).value == pytest.approx(2)
    assert math.isnan(next(resolution_measures([line[0], line[0]])).value)


def test_tolerances_follow_the_error():
    baseline = to_store([Measure("a", {}, 1.0, 0.1), Measure("b", {}, 1.0), Measure("gone", {}, 1.0)])
    now = [Measure("a", {}, 1.3, 0.1), Measure("b", {}, 1.001), Measure("new", {}, 1.0)]
    assert {c.name[:-2]: c.passed for c in compare(now, baseline)} == {
        "a": True,
        "b": False,
        "gone": False,
        "new": False,
    }
    assert not compare([Measure("a", {}, 1.6, 0.1)], baseline)[-1].passed
    assert not compare([Measure("a", {}, math.nan, 0.1)], baseline)[-1].passed
