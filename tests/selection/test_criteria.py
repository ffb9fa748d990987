import numpy as np
import pytest

from simval.fitting.estimates import Estimates
from simval.models.registry import get_models
from simval.selection.averaging import average_over_models
from simval.selection.criteria import aic, aicc, bic, ranks, weights


def test_criteria_follow_their_definitions():
    assert bic(-10, 3, 50) == pytest.approx(20 + 3 * np.log(50))
    assert aic(-10, 3) == 26
    assert aicc(-10, 3, 10) == 30
    assert aicc(-10, 3, 4) == np.inf


def test_weights_survive_huge_scores_and_failed_fits():
    found = weights([[1e6, 1e6 + 2 * np.log(3), np.nan, np.inf], [np.nan] * 4])
    np.testing.assert_allclose(found[0], [0.75, 0.25, 0, 0], atol=1e-9)
    assert np.isnan(found[1]).all()


def test_a_tie_goes_to_the_smaller_model_and_a_failure_has_no_rank():
    assert ranks(np.array([[5.0, np.nan, 5.0, 1.0]]), [7, 2, 6, 9]).tolist() == [[3, 0, 2, 1]]


def test_an_average_counts_disagreement_and_only_the_models_that_have_the_parameter():
    def estimates(**values):
        return Estimates.normal(
            {name: np.array([v]) for name, v in values.items()}, {name: np.array([0.1]) for name in values}
        )

    each = [estimates(d_par=1.0, theta=1), estimates(d_par=2.0, d_perp=0.5), estimates(d_par=np.nan)]
    average = average_over_models(get_models("BallStick,ZeppelinStick,DT"), each, np.array([[0.75, 0.25, 0]]))
    assert {name: value[0] for name, value in average.values.items()} == {"d_par": 1.25, "d_perp": 0.5}
    assert average.se["d_par"][0] == pytest.approx(np.sqrt(0.01 + 0.75 * 0.25))
