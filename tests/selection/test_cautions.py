import numpy as np
import pytest

from simval.acquisition.directions import uniform_directions
from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.io.protocols.load import load_protocol
from simval.io.results.fit_tables import fit_rows
from simval.models.model import Model
from simval.models.parameter import Parameter
from simval.models.registry import get_model, get_models
from simval.selection.analysis import analyse
from simval.selection.cautions import cautions
from simval.selection.settings import AnalysisSettings

HCP, ACTIVEAX = load_protocol("hcp"), load_protocol("activeax")
ONE_SHELL = Protocol.from_b(uniform_directions(36), [0] * 6 + [1000] * 30)
TENSOR = {"d_par": 1.7, "d_perp": 0.4, "d_perp2": 0.3, "theta": 0.9, "phi": 0.7}
NODDI = {"f_intra": 0.5, "f_iso": 0.1, "kappa": 4, "theta": 1}


def noisy(name, protocol, values, sigma, voxels=20):
    clean = np.tile(get_model(name).signal(protocol, values), (voxels, 1))
    return add_rician_noise(clean, sigma, np.random.default_rng(0))


def analysed(names, protocol, signals, sigma, **settings):
    analysis = analyse(get_models(names), protocol, signals, sigma, AnalysisSettings(**settings))
    return analysis, " ".join(cautions(analysis))


def infinite(analysis):
    return {name for name, errors in analysis.estimates[0].se.items() if np.isinf(errors).all()}


@pytest.mark.parametrize("name", ["LinearDT", "DT"])
@pytest.mark.parametrize(
    ("protocol", "lost", "kept", "cause"),
    [
        (Protocol.from_b(np.tile(np.eye(3), (4, 1)), [0] * 3 + [1000] * 9), "theta", "md", "six independent"),
        (Protocol.from_b(uniform_directions(30), 1000), "md", "theta", "one shell and no b = 0"),
    ],
)
def test_a_rank_deficient_protocol_gives_infinite_errors_and_a_warning(name, protocol, lost, kept, cause):
    analysis, said = analysed(name, protocol, noisy("DT", protocol, TENSOR, 0.01), 0.01)
    assert {"fa", "d_par", "d_perp", "d_perp2", lost} <= infinite(analysis) and kept not in infinite(analysis)
    assert cause in said and "solution" not in said
    assert (analysis.estimates[0].low["fa"] == 0).all() and (analysis.estimates[0].high["fa"] == 1).all()


def test_missing_rows_can_make_one_voxel_rank_deficient():
    signals = noisy("DT", ONE_SHELL, TENSOR, 0.01, 2)
    signals[1, 11:] = np.nan
    errors = analysed("LinearDT", ONE_SHELL, signals, 0.01)[0].estimates[0].se["fa"]
    assert np.isinf(errors).tolist() == [False, True]


@pytest.mark.parametrize("name", ["LinearDT", "DT"])
def test_the_error_of_fa_is_its_scatter_and_a_full_shell_draws_no_warning(name):
    analysis, said = analysed(name, ONE_SHELL, noisy("DT", ONE_SHELL, TENSOR, 0.005, 400), 0.005)
    [estimates] = analysis.estimates
    assert np.median(estimates.se["fa"]) == pytest.approx(
        estimates.values["fa"].std(), rel=3.5 / np.sqrt(800)
    )
    assert not said


def test_one_shell_cannot_determine_noddi_and_no_error_is_zero():
    analysis, said = analysed("NODDI", ONE_SHELL, noisy("NODDI", ONE_SHELL, NODDI, 0.03, 40), 0.03)
    [estimates] = analysis.estimates
    on_limit = estimates.values["ndi"] > 1 - 1e-9
    assert "One shell cannot determine NODDI" in said and on_limit.any()
    assert (estimates.se["ndi"][on_limit] > 0.1).all() and (estimates.high["ndi"] <= 1).all()


@pytest.mark.parametrize(
    ("name", "protocol", "values"),
    [
        ("NODDI", HCP, NODDI),
        ("BallStick", ONE_SHELL, {"f_intra": 0.6, "d_par": 1.7}),
        ("ZeppelinStick", HCP, {"f_intra": 0.5, "d_par": 1.7, "d_perp": 0.7}),
        ("BallTwoSticks", HCP, {"f_intra": 0.7, "f_intra2": 0.35, "d_par": 1.7, "theta2": 1.2}),
    ],
)
def test_a_well_determined_fit_draws_no_warning_and_has_no_second_minimum(name, protocol, values):
    analysis, said = analysed(name, protocol, noisy(name, protocol, values, 0.02, 50), 0.02)
    assert not said and np.isnan(analysis.fits[0].second_minimum.gap).all()


def test_an_ordering_is_named_as_the_limit():
    signal = get_model("NODDI").signal(HCP, NODDI | {"f_intra": 0.9}) + 0.01 * (HCP.b > 2500)
    analysis, said = analysed("NODDI", HCP, signal, 0.02, noise="gaussian")
    assert "That is a limit (f_intra + f_iso ≤ 1)" in said and analysis.estimates[0].se["f_extra"] > 1e-3


@pytest.mark.parametrize("method", ["lm", "mcmc"])
def test_a_second_minimum_is_in_the_warnings_and_the_table(method):
    tissue = {"f_intra": 0.7, "d_par": 0.6, "d_perp": 0.25, "radius": 3, "theta": 1}
    signal = get_model("ZeppelinCylinder").signal(ACTIVEAX, tissue)
    settings = {"noise": "gaussian", "method": method, "d_perp_floor": 0, "samples": 100, "burn_in": 1000}
    analysis, said = analysed("ZeppelinCylinder", ACTIVEAX, signal, 0.01, **settings)
    [row] = fit_rows(analysis)
    assert "second, quite different solution" in said and 0 < row["second_minimum_gap"] < 10
    assert float(dict(pair.split("=") for pair in row["second_minimum"].split())["radius"]) > 6


def test_the_relabelling_of_a_users_two_pools_is_no_second_minimum():
    def two_pools(b, share, first, second):
        return share * np.exp(-b * first / 1000) + (1 - share) * np.exp(-b * second / 1000)

    listed = (Parameter("share", 0, 1), Parameter("first", 0, 3), Parameter("second", 0, 3))
    model = Model("TwoPools", (get_model("Ball").parameters[0], *listed), function=two_pools)
    signals = add_rician_noise(np.tile(two_pools(HCP.b, 0.3, 0.2, 2), (4, 1)), 0.01, np.random.default_rng(0))
    assert np.isnan(analyse([model], HCP, signals, 0.01).fits[0].second_minimum.gap).all()


@pytest.mark.parametrize(
    ("sigma", "noise", "warns"),
    [(0.05, "offset-gaussian", True), (0.05, "rician", False), (0.002, "offset-gaussian", False)],
)
def test_a_ranking_warns_of_the_offset_gaussian_at_the_noise_floor(sigma, noise, warns):
    protocol = Protocol.from_b(uniform_directions(360), [0, 1000, 3000, 6000, 6000, 6000] * 60)
    tissue = {"f_intra": 0.5, "d_par": 2.0 if sigma > 0.01 else 0.6}
    signals = noisy("BallStick", protocol, tissue, sigma)
    said = analysed("BallStick,BallStickDot", protocol, signals, sigma, noise=noise)[1]
    assert ("noise='rician'" in said) == warns
