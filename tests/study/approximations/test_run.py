import numpy as np
import pytest

from simval.commands.run import run_study
from simval.errors import InputError
from simval.study.approximations.error_maps import neuman_map

LATTICE = {"diffusivity": 2.0, "axons": {"packing": "hexagonal", "radius": 2.0, "fraction": 0.5}}
SMALL = {
    "kind": "approximations",
    "grid": 3,
    "walk": {"walkers": 8000},
    "gaussian_phase": {"diffusivity": 2, "radius": [1, 5], "gradient": [60, 300], "pulses": [[35, 10]]},
    "tortuosity": {
        "substrates": {"lattice": LATTICE},
        "fractions": [0.2, 0.5],
        "big_delta": [2, 30],
        "small_delta": 1,
    },
    "exchange": {
        "substrate": LATTICE,
        "permeabilities": [0.0001, 0.05],
        "big_delta": [10, 30],
        "small_delta": 5,
        "b": [1000, 3000],
    },
}


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    out = tmp_path_factory.mktemp("approximations")
    result = run_study(SMALL, out, threads=1)
    assert len((out / "errors.csv").read_text().splitlines()) == 1 + sum(m.error.size for m in result.maps)
    return result.maps


def test_the_gaussian_phase_fails_only_for_wide_pores_under_strong_gradients(maps):
    cylinder, sphere = maps[:2]
    assert cylinder.error[-1, -1] == pytest.approx(0.0501, abs=1e-4)
    assert sphere.error[-1, -1] == pytest.approx(0.0318, abs=1e-4)
    for pore in (cylinder, sphere):
        narrowest, weakest = pore.error[0], pore.error[:, 0]
        assert np.abs(narrowest).max() < 1e-4
        assert np.abs(weakest).max() < 1e-3


def test_neumans_formula_holds_for_a_steady_gradient_and_falls_short_by_the_pulse_length():
    error = neuman_map(np.array([0.01, 0.2]), np.array([0.5, 1.0])).error
    assert error[:, 1] == pytest.approx(0, abs=1e-3)
    assert error[0, 0] == pytest.approx(-0.5, abs=0.005)


def test_the_tortuosity_rule_falls_short_of_maxwells_diffusivity(maps):
    rule = maps[3]
    # At long times a hexagonal lattice has D/(1 + f), to 0.2% at these fractions; the rule says D(1 − f).
    expected = -(rule.y.values**2)
    assert (np.abs(rule.error[:, -1] - expected) < 4 * rule.stderr[:, -1] + 0.002).all()


def test_exchange_matters_once_water_leaves_within_the_diffusion_time(maps):
    signal, fraction = maps[4:]
    assert (np.abs(signal.error[0]) < 5 * signal.stderr[0] + 0.002).all()
    assert 0.02 < signal.error[1, 0] < signal.error[1, 1]
    assert fraction.error[1, 1] < fraction.error[1, 0] < -0.1


def test_refuses_axons_that_the_maps_do_not_describe():
    tilted = LATTICE | {"axons": LATTICE["axons"] | {"direction": [1, 0, 0]}}
    with pytest.raises(InputError, match="along z"):
        run_study(SMALL | {"exchange": SMALL["exchange"] | {"substrate": tilted}})
