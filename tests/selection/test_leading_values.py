"""The share of a fit's leading values that are on a bound, where that is known."""

import numpy as np
import pytest

import simval
from simval.selection.leading_values import leading_names, limits_reached

# Axon fraction, free water and κ.
TISSUES = [(0.5, 0.1, 4), (0.5, 0.0, 4), (0.7, 0.3, 4), (0.0, 1.0, 4), (0.0, 0.2, 4), (0.5, 0.1, 128)]


@pytest.fixture(scope="module")
def fit():
    """A fit whose values are exactly those of the tissues."""
    model = simval.get_model("NODDI")
    values = np.array([model.vector({"f_intra": f, "f_iso": w, "kappa": k}) for f, w, k in TISSUES])
    signals = model.signal(simval.load_protocol("noddi"), values)
    (found,) = simval.fit(model, signals, "noddi", sigma=0.01, noise="gaussian").analysis.fits
    found.values[:] = values
    return found


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ndi", {"at 1": [2], "with no tissue left": [3], "at 0": [4]}),
        ("odi", {"at 0.005": [5]}),
        ("f_iso", {"at 0": [1], "at 1": [3]}),
        ("f_extra", {"at 0": [2, 3]}),
        ("f_intra", {"at 0": [3, 4], "with the axon fraction and free-water fraction summing to 1": [2]}),
    ],
)
def test_each_voxel_is_counted_once_at_the_limit_that_it_rests_on(fit, name, expected):
    reached = limits_reached(fit, name)
    assert {words: np.flatnonzero(voxels).tolist() for words, voxels in reached.items()} == expected


def test_an_index_does_not_lead_for_a_parameter_that_is_held():
    assert leading_names(simval.get_model("NODDI").fix(kappa=4)) == ["ndi", "f_iso"]
    assert leading_names(simval.get_model("ZeppelinWatson")) == ["odi", "f_intra", "d_par", "d_perp"]


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"ndi": (0.1, 0.3)}, "the NDI at 0.3. That is a limit (ndi ≤ 0.3)"),
        ({"odi": (0.2, 0.5)}, "the ODI at 0.2. That is a limit (odi ≥ 0.2)"),
        ({"kappa": (1, 3)}, "the Watson κ at 3. That is a limit (kappa ≤ 3)"),
    ],
)
@pytest.mark.filterwarnings("ignore::simval.SimvalWarning")
def test_a_bound_is_named_as_it_was_given(bounds, words):
    signal = simval.predict("NODDI", "noddi", {"ndi": 0.6, "odi": 0.1, "f_iso": 0.1})
    result = simval.fit("NODDI", signal, "noddi", sigma=0.01, noise="gaussian", bounds=bounds)
    assert any(words in warning for warning in result.warnings)
