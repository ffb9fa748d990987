"""A study's dictionary takes objects, and records them as plain values."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import simval
from simval import InputError, get_model
from simval.study.ground_truth.tissues import resolve_scans, resolve_tissues
from simval.study.kinds import load_study
from simval.study.objects import variant_of

PROTOCOL = simval.load_protocol("noddi").select(np.arange(0, 81, 2))
BALL = {"name": "ball", "model": "Ball", "parameters": {"d_par": 2}}


@pytest.mark.parametrize(
    "model",
    [
        get_model("NODDI", "fixed"),
        get_model("NODDI").bound(d_par=(1, 3), ndi=(0.2, 0.8)).fix(odi=0.1),
        get_model("NODDI").fix(ndi=0.5),
        get_model("ZeppelinStick").with_t2(separate=True).bound(d_par=(1, 3)).fix(d_par=2, t2_intra=80),
        replace(get_model("ZeppelinCylinderDot").fix(radius=2), name="Mine"),
    ],
    ids=repr,
)
def test_a_changed_model_is_rebuilt_exactly_from_plain_values(model):
    assert variant_of(model, "in-vivo").build(model.name, "in-vivo") == model


def test_a_study_runs_on_objects_and_again_on_what_it_records():
    held = replace(get_model("Ball").fix(d_par=1), name="SlowBall")
    control = {"name": "ball", "model": get_model("Ball").fix(d_par=2)}
    study = {"substrates": control, "protocols": PROTOCOL, "models": [held, "Ball"], "snr": np.array([50.0])}
    result = simval.run_study(study | {"repeats": np.int64(4)}, threads=1)
    fitted = result.to_pandas("fits").groupby("model")["d_par"].mean()
    assert fitted.to_dict() == pytest.approx({"SlowBall": 1, "Ball": 2}, abs=0.1)
    np.testing.assert_allclose(result.to_pandas("signals")["b"], PROTOCOL.b)
    again = simval.run_study(result.spec.model_dump(exclude_unset=True), threads=1)
    assert again.to_pandas().equals(result.to_pandas())


def test_objects_serve_as_the_base_of_an_entry():
    built = simval.build_substrate("watson-isolated")
    substrates = [built, {"base": built, "sweep": {"axons.dispersion.odi": np.array([0.5])}}]
    protocols = [{"name": "low", "base": PROTOCOL, "keep": "b<1000"}, PROTOCOL.to_pandas()]
    spec = load_study({"substrates": substrates, "protocols": protocols, "models": "Ball"}).spec
    same, swept = resolve_tissues(spec, Path())
    assert same.source == built.spec
    assert swept.source.axons.dispersion.kappa == pytest.approx(1)
    assert [len(scan.protocol) for scan in resolve_scans(spec.protocols, Path())] == [
        (PROTOCOL.b < 1000).sum(),
        41,
    ]


def test_models_that_would_be_taken_for_others_are_refused():
    def define():
        return simval.register_model("Redefined", [simval.Parameter("d", 0, 3)])(lambda b, d: np.exp(-b * d))

    stale, _ = define(), define()
    twins = [get_model("Ball"), get_model("Ball").fix(d_par=1)]
    for models, message in (([stale], "not the model that is now known"), (twins, "two different models")):
        with pytest.raises(InputError, match=message):
            load_study({"substrates": BALL, "protocols": "noddi", "models": models})


@pytest.mark.parametrize(
    ("usual", "of_entry"), [(["NODDI"], None), (["noddi"], None), (["connectom"], None), ([], ["NODDI"])]
)
def test_a_name_cannot_stand_for_both_the_usual_model_and_a_changed_one(usual, of_entry):
    models = [*usual, get_model("NODDI").fix(d_par=2.2)]
    with pytest.raises(InputError, match="two different models are called NODDI"):
        load_study({"substrates": BALL | {"models": of_entry}, "protocols": "noddi", "models": models})


def test_an_entry_may_name_a_renamed_model():
    models = ["Ball", replace(get_model("Ball").fix(d_par=1), name="Slow")]
    spec = load_study({"substrates": BALL | {"models": "Slow"}, "protocols": "noddi", "models": models}).spec
    assert spec.models == ["Ball", "Slow"]
