"""ndi and odi wherever f_intra and kappa are taken."""

import math

import numpy as np
import pytest

import simval
from simval import InputError, get_model

KAPPA = 1 / math.tan(0.1 * math.pi)
INDICES = {"ndi": 0.6, "odi": 0.2, "f_iso": 0.25}
PARAMETERS = {"f_intra": 0.45, "kappa": KAPPA, "f_iso": 0.25}
HCP = simval.load_protocol("hcp")

pytestmark = pytest.mark.filterwarnings("ignore::simval.SimvalWarning")


def fitted(**constraints):
    signal = simval.predict("NODDI", HCP, PARAMETERS | {"theta": 1})
    return simval.fit("NODDI", signal, HCP, sigma=0.01, noise="gaussian", threads=1, **constraints)


def test_they_give_the_signal_of_the_parameters_that_they_stand_for():
    np.testing.assert_allclose(
        simval.predict("NODDI", HCP, INDICES), simval.predict("NODDI", HCP, PARAMETERS)
    )
    dot = get_model("NODDIDot")
    derived = dot.derived(INDICES | {"f_dot": 0.1})
    assert (derived["ndi"], derived["odi"]) == pytest.approx((0.6, 0.2))


def test_a_model_that_holds_ndi_has_the_same_signal_and_true_derivatives():
    held = get_model("NODDIDot").fix(ndi=0.3).fix(ndi=0.6, odi=0.2)
    values = {"f_iso": 0.25, "f_dot": 0.1, "theta": 1.0}
    assert held.names == ("s0", "f_iso", "f_dot", "theta", "phi")
    np.testing.assert_allclose(held.signal(HCP, values), get_model("NODDIDot").signal(HCP, INDICES | values))
    assert held.derived(values)["f_intra"] == pytest.approx(0.6 * 0.65)
    at, steps = held.vector(values), 1e-6 * np.eye(held.n_params)
    numeric = (held.signal(HCP, at + steps) - held.signal(HCP, at - steps)).T / 2e-6
    np.testing.assert_allclose(held.jacobian(HCP, at), numeric, atol=1e-7)


def test_a_fit_holds_them():
    right = fitted(fix={"ndi": 0.6, "odi": 0.2}).values
    assert (right["f_intra"][0], right["f_iso"][0]) == pytest.approx((0.45, 0.25), abs=1e-6)
    wrong = fitted(fix={"ndi": 0.4}).values
    assert wrong["f_intra"][0] / (1 - wrong["f_iso"][0]) == pytest.approx(0.4)


@pytest.mark.parametrize(("ends", "found"), [((0.1, 0.5), 0.5), ((0.7, 0.9), 0.7), ((0.5, 0.7), 0.6)])
def test_a_bound_on_ndi_gives_the_fit_that_is_held_at_its_nearer_end(ends, found):
    bounded, held = fitted(bounds={"ndi": ends}).values, fitted(fix={"ndi": found}).values
    for name in ("ndi", "f_iso", "odi"):
        assert bounded[name] == pytest.approx(held[name], abs=1e-4)


def test_a_fit_keeps_to_a_bound_on_odi():
    assert fitted(bounds={"odi": (0, 0.1)}).values["odi"] == pytest.approx(0.1)
    assert fitted(bounds={"odi": (0.3, 1)}).values["odi"] == pytest.approx(0.3)


def test_bounds_on_precision_are_the_same_either_way():
    by_index, by_parameter = (simval.cramer_rao("NODDI", HCP, each, snr=30) for each in (INDICES, PARAMETERS))
    assert by_index.sd["f_intra"] == pytest.approx(by_parameter.sd["f_intra"])
    held = simval.cramer_rao(get_model("NODDI").fix(ndi=0.6), HCP, {"odi": 0.2, "f_iso": 0.25}, snr=30)
    assert held.sd["f_iso"] < by_index.sd["f_iso"]


def test_a_study_sweeps_them_and_tests_a_claim_on_them():
    control = {"name": "noddi", "model": "NODDI", "parameters": PARAMETERS, "sweep": {"odi": [0.1, 0.4]}}
    control["sweep"]["ndi"] = [0.5]
    claim = {
        "source": "a",
        "says": "b",
        "measure": {"quantity": "mean", "parameter": "odi"},
        "rises_with": "odi",
    }
    study = {"substrates": control, "protocols": "noddi", "models": "NODDI", "claims": [claim], "repeats": 5}
    result = simval.run_study(study, threads=1)
    truths = [row["truth"] for row in result.tables["recovery"] if row["parameter"] in ("ndi", "odi")]
    assert truths == pytest.approx([0.5, 0.1, 0.5, 0.4])
    assert result.verdicts[0].outcome == "holds"


def test_a_substrate_is_built_with_the_odi_that_was_asked_for():
    axons = {"radius": 1, "packing": "isolated", "dispersion": {"odi": 0.2}}
    assert simval.build_substrate({"axons": axons}).truth.odi == pytest.approx(0.2, abs=1e-4)
    for wrong in ({"odi": 0.2, "kappa": 3}, {"odi": 0}, {"odi": 20}, {"odi": 0.2, "beta": 1}):
        with pytest.raises(InputError, match="odi"):
            simval.build_substrate({"axons": axons | {"dispersion": wrong}})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.vector(INDICES | {"kappa": 3}), "odi and kappa are both given"),
        (lambda model: model.vector({"ndi": 0.5, "odi": 0.2}), "needs a value for f_iso"),
        (lambda model: model.fix(odi=0.001), r"Give 0.004973 to 1"),
        (lambda model: model.fix(ndi=60), "ndi = 60 is out of range"),
        (lambda model: model.bound(ndi=(0.6, 0.5)), "range of ndi"),
        (lambda model: model.fix(f_intra=0.3).fix(ndi=0.5), "either it or ndi"),
        (lambda model: model.bound(ndi=(0.2, 0.5)).fix(f_intra=0.9), "either it or f_intra"),
        (lambda model: get_model("BallStick").fix(ndi=0.5), "has no parameter 'ndi'"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(get_model("NODDI"))
