"""What readers call the values of a model."""

import numpy as np

from simval import Parameter, get_model, register_model
from simval.models.registry import get_models
from simval.models.truths import labels_of


def test_no_built_in_value_goes_by_its_name_in_code():
    for model in (*get_models("all"), get_model("NODDI").with_t2(separate=True)):
        labels = labels_of(model)
        assert not set(labels) & set(labels.values()), model.name
        assert len(set(labels.values())) == len(labels), model.name


def test_one_name_in_code_is_called_after_what_it_stands_for():
    names = [labels_of(get_model(name))["f_iso"] for name in ("NODDI", "BallStickDot", "BallStickSphere")]
    assert names == ["free-water fraction", "dot fraction", "cell fraction"]


def test_a_users_parameter_falls_back_on_its_truth_and_then_on_its_own_name():
    parameters = [
        Parameter("v", 0, 1, truth="f_intra", label="stick fraction"),
        Parameter("w", 0, 1, truth="f_intra"),
        Parameter("kappa", 0, 1),
    ]
    model = register_model("Labelled", parameters)(lambda b: np.ones_like(b))
    assert list(labels_of(model).values()) == ["S0", "stick fraction", "axon fraction", "kappa"]
