import numpy as np

from simval.fitting.diagnostics.stability import Stability, runs_needed
from simval.io.protocols.load import load_protocol
from simval.models.registry import get_model, get_models
from simval.selection.analysis import analyse
from simval.selection.settings import AnalysisSettings


def test_runs_needed_is_the_smallest_number_that_suffices():
    rates = np.arange(1, 1000, 7) / 1001
    runs = runs_needed(rates)
    assert ((1 - rates) ** runs < 0.01).all()
    assert ((1 - rates) ** (runs - 1) >= 0.01).all()
    assert runs_needed([0.9, 0.99]).tolist() == [3, 2]


def test_a_run_must_reach_the_fit_and_a_failed_run_is_no_success():
    runs = np.array([[[10.0, 10.1, 30, np.nan]] * 2])
    minima = Stability(runs, np.array([[10.0, 5.0]]))
    assert minima.success_rate.tolist() == [[0.5, 0]]
    assert minima.runs_needed.tolist() == [[7, np.inf]]


def test_a_stick_among_two_bundles_has_several_minima_and_a_ball_one():
    protocol = load_protocol("hcp")
    tissue = {"f_intra": 0.9, "f_intra2": 0.4, "d_par": 2.5, "theta2": np.pi / 2}
    signal = get_model("BallTwoSticks").signal(protocol, tissue)
    models = get_models(["Ball", get_model("Stick").fix(d_par=2.5)])
    ball, stick = analyse(
        models, protocol, signal, 0.02, AnalysisSettings(stability=200)
    ).minima.success_rate[0]
    assert ball == 1
    assert 0.3 < stick < 1
