import numpy as np
import pytest
from scipy import integrate, stats

from simval.acquisition.directions import uniform_directions
from simval.acquisition.protocol import Protocol
from simval.commands.design import cramer_rao, design_protocol
from simval.design.noise import rician_efficiency
from simval.design.tissues import MOST_TISSUES, tissue_grid, turned
from simval.errors import InputError
from simval.io.protocols.load import load_protocol
from simval.models import registry
from simval.models.parameter import Parameter
from simval.models.registry import get_model, register_model

AXONS = {"f_intra": 0.6, "d_par": 1.7, "d_perp": 0.7, "radius": 3.0}


STRONG = {
    "directions": 30,
    "small_delta": 8,
    "shells": [{"G": G, "big_delta": big_delta} for G in (100, 300) for big_delta in (20, 60)],
}


def two_point(te=np.nan):
    return Protocol.from_b([[0, 0, 1]] * 10, [0] * 2 + [1000] * 8, 20, 10, te)


@pytest.mark.parametrize("a", [0.05, 0.7, 2, 9, 39, 45])
def test_rician_efficiency_is_the_variance_of_the_score(a):
    def weighted_score(m):
        above, below = (stats.rice.logpdf(m, a + step) for step in (1e-4, -1e-4))
        return ((above - below) / 2e-4) ** 2 * stats.rice.pdf(m, a)

    expected = integrate.quad(weighted_score, max(a - 10, 1e-9), a + 10)[0]
    assert rician_efficiency(np.array(a)) == pytest.approx(expected, rel=1e-5)


def test_a_ball_has_the_bound_of_error_propagation():
    bounds = cramer_rao("Ball", two_point(), {"d_par": 1.5}, snr=50, noise="gaussian")
    assert bounds.sd["d_par"] == pytest.approx([np.sqrt(1 / 2 + np.exp(3) / 8) / 50])
    assert bounds.sd["s0"] == pytest.approx([np.sqrt(1 / 2) / 50])


def test_snr_falls_with_the_echo_time():
    def bound(**relaxation):
        return cramer_rao("Ball", two_point(90), {"d_par": 1}, snr=50, noise="gaussian", **relaxation).sd[
            "d_par"
        ]

    assert bound(t2=60) == pytest.approx(bound() * np.exp(90 / 60))
    assert bound(t2=60, snr_te=30) == pytest.approx(bound() * np.exp(60 / 60))


def test_the_noise_floor_costs_information():
    rician, gaussian = (
        cramer_rao("Ball", two_point(), {"d_par": 3}, snr=10, noise=noise).sd["d_par"][0]
        for noise in ("rician", "gaussian")
    )
    assert rician > 2 * gaussian


def test_weighting_that_comes_with_its_own_echo_time_is_confounded_with_t2():
    protocol = two_point([50] * 2 + [80] * 8)
    assert np.isinf(cramer_rao("Ball", protocol, {"d_par": 1}, snr=50, t2=70).sd["d_par"][0])
    assert np.isfinite(cramer_rao("Ball", protocol, {"d_par": 1}, snr=50).sd["d_par"][0])


def test_information_and_derived_bounds_follow_from_finite_differences():
    model, protocol = get_model("NODDI"), load_protocol("noddi")
    values = {"f_intra": 0.5, "f_iso": 0.1, "kappa": 4.0, "theta": 1.0, "phi": 0.4}
    point, steps = model.vector(values), 1e-5 * np.eye(model.n_params)
    slopes = (model.signal(protocol, point + steps) - model.signal(protocol, point - steps)) / 2e-5
    bounds = cramer_rao(model, protocol, values, snr=30, noise="gaussian", targets="odi")
    np.testing.assert_allclose(bounds.information[0, 0], 900 * slopes @ slopes.T, rtol=1e-5, atol=1e-5)
    assert bounds.sd["odi"] == pytest.approx(bounds.sd["kappa"] * 2 / np.pi / (1 + 4**2))


def test_fibres_at_the_pole_leave_other_parameters_determined():
    values = {"f_intra": 0.6, "d_par": 1.7}
    anywhere, at_pole = (cramer_rao("BallStick", "hcp", v, snr=30) for v in (values, values | {"theta": 0}))
    assert np.isinf(at_pole.sd["phi"][0])
    assert at_pole.sd["f_intra"] == pytest.approx(anywhere.sd["f_intra"], rel=0.02)


def test_one_shell_without_a_reference_cannot_part_s0_from_the_diffusivity():
    bounds = cramer_rao("Ball", Protocol.from_b(uniform_directions(12), 1000), {"d_par": 2}, snr=50)
    assert np.isinf([bounds.sd["s0"], bounds.sd["d_par"]]).all()
    (spot,) = bounds.blind_spots
    assert spot.spread == np.inf
    assert spot.changes == pytest.approx({"s0": 1, "d_par": 1 / 2})


def test_weak_gradients_are_blind_to_thin_axons():
    bounds = cramer_rao("ZeppelinCylinder", "hcp", AXONS | {"radius": [0.5, 3]}, snr=100)
    assert [(spot.tissue, list(spot.changes)) for spot in bounds.blind_spots] == [(0, ["radius"])]
    assert 0.5 < bounds.sd["radius"][0] < np.inf


@pytest.mark.parametrize(
    ("model", "protocol", "values"),
    [
        ("BallStick", "noddi", {"f_intra": 0.6, "d_par": 1.7}),
        ("NODDI", "noddi", {"f_intra": 0.5, "f_iso": 0.1, "kappa": 8}),
        ("ZeppelinCylinder", STRONG, AXONS),
    ],
)
def test_fits_scatter_as_the_bound_says_at_snr_100(model, protocol, values):
    rows = design_protocol(model, values, snr=100, compare=protocol, repeats=1200, threads=1).tables["bounds"]
    assert len(rows) == len(values) + 1
    for row in rows:
        assert row["sd"] == pytest.approx(row["bound"], rel=4 / np.sqrt(2 * row["n"])), row["parameter"]


def test_counts_the_fits_that_trade_the_cylinder_for_the_zeppelin():
    """The floor on d_perp prevents the trade, so this tissue lies under it, which lifts it."""
    values = {"f_intra": 0.7, "d_par": 0.6, "d_perp": 0.08, "radius": 3}
    design = design_protocol("ZeppelinCylinder", values, snr=100, compare="activeax", repeats=800, threads=1)
    (row,) = (row for row in design.tables["bounds"] if row["parameter"] == "radius")
    assert row["far"] > 0.02
    assert row["sd"] > 5 * row["bound"]
    assert row["sd_near"] == pytest.approx(row["bound"], rel=3 / np.sqrt(2 * row["n"] * (1 - row["far"])))
    assert any("times the bound in some parameter" in finding for finding in design.findings)


def test_a_large_grid_is_sampled_evenly():
    model = get_model("ZeppelinCylinder")
    grid = tissue_grid(model, {"f_intra": "0.3:0.7", "d_par": "1,2", "d_perp": "0.2:0.6", "radius": "1:5"})
    radii, counts = np.unique(grid[:, model.names.index("radius")], return_counts=True)
    assert len(grid) == MOST_TISSUES
    assert radii.tolist() == [1, 2, 3, 4, 5]
    assert np.ptp(counts) <= 1


def test_turning_covers_the_sphere_and_keeps_crossing_angles():
    model = get_model("BallTwoSticks")
    grid = tissue_grid(model, {"f_intra": 0.6, "f_intra2": 0.2, "d_par": 2, "theta2": 1.0, "phi2": 0.3})
    first, second = model.axes(turned(model, grid, 20)[0]).swapaxes(0, 1)
    np.testing.assert_allclose((first * second).sum(axis=1), np.cos(1.0))
    np.testing.assert_allclose(first.T @ first / 20, np.eye(3) / 3, atol=0.01)


def test_a_parameter_is_an_angle_by_its_declaration_and_not_by_its_name(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    parameters = [Parameter("d", 0.01, 4), Parameter("alpha", 0.1, 1)]
    model = register_model("StretchedForDesign", parameters)(
        lambda b, d, alpha: np.exp(-((b * d / 1000) ** alpha))
    )
    design = design_protocol(model, {"d": 1, "alpha": 0.7}, snr=50, compare="hcp", repeats=10, threads=1)
    assert "% in d and " in design.findings[0] and design.findings[0].endswith("% in alpha.")


def test_ndi_and_odi_have_bounds_without_being_targets_and_are_shown_as_given():
    values = {"ndi": [0.4, 0.7], "odi": 0.2, "f_iso": 0.1}
    bounds, asked = (cramer_rao("NODDI", "noddi", values, snr=30, targets=each) for each in ([], "ndi"))
    assert bounds.sd["ndi"] == pytest.approx(asked.sd["ndi"])
    design = design_protocol("NODDI", values, compare="noddi", snr=30, repeats=10, threads=1)
    axes = design.plot().axes[0]
    assert (axes.get_xlabel(), axes.lines[0].get_xdata().tolist()) == ("NDI", [0.4, 0.7])
    assert design.comparison.problem.as_given["odi"].tolist() == [0.2, 0.2]
    assert set(design.to_pandas("bounds")["parameter"]) == {"s0", "f_intra", "f_iso", "kappa"}


def test_a_missing_snr_is_named():
    with pytest.raises(InputError, match="Give snr"):
        design_protocol("Ball", {"d_par": 1}, compare="noddi")
