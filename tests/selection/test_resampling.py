import numpy as np
import pytest

from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.errors import InputError
from simval.io.protocols.load import load_protocol
from simval.models.registry import get_model, get_models
from simval.parallel import Workers
from simval.selection.analysis import analyse
from simval.selection.resampling import Resampling, positional_variance
from simval.selection.settings import AnalysisSettings
from simval.selection.splits import bootstrap_counts, fold_counts, jackknife_counts

HCP, MANY_SHELLS = load_protocol("hcp"), load_protocol("achieva-plus")
MODELS = get_models("BallStick,ZeppelinStick,DT")
TISSUE = {"f_intra": 0.4, "d_par": 1.8, "d_perp": 0.5, "theta": 1.0, "phi": 0.5}
SIGMA = 0.02


def noisy(voxels=1):
    clean = get_model("ZeppelinStick").signal(HCP, TISSUE)
    return add_rician_noise(np.tile(clean, (voxels, 1)), SIGMA, np.random.default_rng(0))


def test_replicates_keep_the_size_of_each_shell():
    rng = np.random.default_rng(0)
    bootstrap, jackknife = bootstrap_counts(HCP, 200, rng), jackknife_counts(HCP, 200, rng)
    for shell in HCP.shells:
        assert (bootstrap[:, shell.rows].sum(axis=1) == len(shell.rows)).all()
        assert (jackknife[:, shell.rows].sum(axis=1) == len(shell.rows) / 2).all()
    # A row of a shell of n escapes all n draws with probability (1 − 1/n)ⁿ, which tends to 0.368.
    expected = sum(n * (1 - (1 - 1 / n) ** n) for n in (len(shell.rows) for shell in HCP.shells)) / len(HCP)
    seen = (bootstrap > 0).mean(axis=1)
    assert seen.mean() == pytest.approx(expected, abs=4 * seen.std() / np.sqrt(len(seen)))
    assert jackknife.max() == 1


def test_shells_of_one_row_are_resampled_together():
    protocol = Protocol.from_b(np.ones((9, 3)), 1000 * np.arange(9))
    counts = bootstrap_counts(protocol, 50, np.random.default_rng(0))
    assert (counts[:, 0] == 1).all()
    assert (counts[:, 1:] == 0).any(axis=0).all()


@pytest.mark.parametrize(("protocol", "folds"), [(MANY_SHELLS, 4), (MANY_SHELLS, "shells"), (HCP, 5)])
def test_each_weighted_row_is_left_out_once(protocol, folds):
    counts = fold_counts(protocol, folds, np.random.default_rng(0))
    np.testing.assert_array_equal((counts == 0).sum(axis=0), ~protocol.is_b0)
    whole = all(np.ptp(counts[:, shell.rows], axis=1).max() == 0 for shell in protocol.shells)
    assert whole == (protocol is MANY_SHELLS)


def test_a_single_shell_cannot_be_left_out():
    with pytest.raises(InputError, match="1 weighted shell"):
        fold_counts(HCP.select(HCP.b < 1500), "shells", np.random.default_rng(0))


@pytest.mark.parametrize(("unseen", "weight"), [(1.0, 0.632), (2.0, 0.632 / (1 - 0.368 / 2)), (3.0, 1.0)])
def test_632_plus_moves_towards_the_unseen_error_with_overfitting(unseen, weight):
    errors = np.array([1.0, 0.9, unseen, 3.0])[:, None]
    result = Resampling("bootstrap", "bic", None, None, *errors, [], [])
    assert result.error_632 == pytest.approx(0.368 + 0.632 * unseen)
    assert result.error_632_plus == pytest.approx(1 - weight + weight * unseen)


def assert_mean_is_one(ratios):
    assert np.mean(ratios) == pytest.approx(1, abs=4 * np.std(ratios, ddof=1) / np.sqrt(len(ratios)))


def test_resampling_agrees_with_theory_for_the_right_model():
    # Each data set has its own noise and its own replicates, so their scatter holds both errors.
    analyses = [
        analyse(MODELS, HCP, signal, SIGMA, AnalysisSettings(bootstrap=200, jackknife=200, seed=seed))
        for seed, signal in enumerate(noisy(20))
    ]
    right = 1
    errors = [analysis.estimates[right].se for analysis in analyses]
    spreads = np.array([np.hypot(se["theta"], se["phi"] * np.sin(TISSUE["theta"]))[0] for se in errors])
    for method in ("bootstrap", "jackknife"):
        results = [getattr(analysis, method) for analysis in analyses]
        for result in results:
            assert positional_variance(result.seen_ranks)[right, 0] == 1
            assert (
                result.seen_error[0, right] < result.apparent_error[0, right] < result.unseen_error[0, right]
            )
        for name in ("f_intra", "d_par", "fa"):
            assert_mean_is_one([r.sd[right][name] / se[name] for r, se in zip(results, errors, strict=True)])
        cones = np.array([result.cone[right][0] for result in results])
        assert_mean_is_one(cones / (spreads * np.sqrt(-np.log(0.05))))
    # Akaike's optimism: the error on new data exceeds the apparent one by 2K/N.
    ratios = np.array([(a.bootstrap.error_632 / a.bootstrap.apparent_error)[0, right] for a in analyses])
    assert_mean_is_one((ratios - 1) / (2 * MODELS[right].n_params / len(HCP)))


def test_cross_validation_equals_fitting_without_each_shell():
    signals = noisy()
    analysis = analyse(MODELS, HCP, signals, SIGMA, AnalysisSettings(criterion="cv", folds="shells"))
    expected = np.zeros(len(MODELS))
    for shell in (shell for shell in HCP.shells if not shell.is_b0):
        seen = np.delete(np.arange(len(HCP)), shell.rows)
        for index, fit in enumerate(analyse(MODELS, HCP.select(seen), signals[:, seen], SIGMA).fits):
            predicted = np.hypot(fit.model.signal(HCP, fit.values), SIGMA)
            expected[index] += ((signals - predicted)[0, shell.rows] ** 2).sum() / SIGMA**2
    np.testing.assert_allclose(analysis.scores.score[0], expected, rtol=0.01)
    assert analysis.scores.winner.tolist() == [1]


def test_a_voxel_does_not_depend_on_its_chunk_the_threads_or_its_empty_neighbours():
    settings = AnalysisSettings(
        bootstrap=5, jackknife=5, folds=3, stability=5, evidence=True, samples=100, burn_in=1000
    )
    signals = noisy(3)
    signals[1], signals[2, ::7] = np.nan, np.nan
    whole = analyse(MODELS, HCP, signals, SIGMA, settings, Workers(2))
    alone = analyse(MODELS, HCP, signals[2], SIGMA, settings, first_voxel=2)
    for part in (
        lambda a: a.bootstrap.error_632_plus,
        lambda a: a.jackknife.unseen_error,
        lambda a: a.cross_validation.score,
        lambda a: a.minima.success_rate,
        lambda a: a.evidence.log_evidence,
    ):
        np.testing.assert_array_equal(part(whole)[2], part(alone)[0])
        assert np.isfinite(part(whole)[2]).all()
        assert np.isnan(part(whole)[1]).all()


@pytest.mark.parametrize("seed", range(5))
def test_the_quarters_of_the_thesis(seed):
    protocol = load_protocol("achieva-plus")
    unseen = fold_counts(protocol, "quarters", np.random.default_rng(seed)) == 0
    assert (unseen.sum(axis=0) == ~protocol.is_b0).all()
    for rows in unseen:
        pairs = set(zip(protocol.small_delta[rows], protocol.big_delta[rows], strict=True))
        assert sorted(small for small, _ in pairs) == [6, 10, 15, 22]
        assert sum(big <= 50 for _, big in pairs) == 2
        assert rows.sum() == 4 * 2 * 45


def test_quarters_need_four_timings_and_score_a_right_model_near_1():
    with pytest.raises(InputError, match="four pairs of δ and Δ"):
        fold_counts(HCP, "quarters", np.random.default_rng(0))
    protocol, model = load_protocol("achieva-minus"), get_model("Ball")
    signal = model.signal(protocol, {"d_par": 1}) + np.random.default_rng(0).normal(0, 0.01, len(protocol))
    settings = AnalysisSettings(folds="quarters", noise="gaussian")
    validation = analyse([model], protocol, signal, 0.01, settings).cross_validation
    assert validation.chi2.shape == (1, 4, 1)
    assert validation.error[0, 0] == pytest.approx(1, abs=4 * np.sqrt(2 / validation.n_rows.sum()))
