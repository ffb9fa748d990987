import numpy as np
import pytest

from simval.commands.analysis.fit import fit
from simval.commands.analysis.region import average_region
from simval.errors import InputError
from simval.io.protocols.load import load_protocol
from simval.io.signals.dataset import load_dataset

SHELLS = [{"b": 1000, "TE": 60}, {"b": 400, "TE": 90}, {"b": 5000, "TE": 60}]
PROTOCOL = load_protocol({"shells": SHELLS, "directions": 12})


def zeppelin(tilt, d_perp):
    along = PROTOCOL.directions @ [np.cos(tilt), np.sin(tilt), 0]
    return np.exp(-PROTOCOL.TE / 40 - 1e-3 * PROTOCOL.b * (d_perp + (1.7 - d_perp) * along**2))


VOXELS = np.array(
    [zeppelin(0.05, 0.2), 2 * zeppelin(np.pi - 0.05, 0.3), zeppelin(0.3, 0.2), zeppelin(0, 1.2), np.zeros(39)]
)


@pytest.mark.parametrize(
    ("rule", "chosen"),
    [((0.6,), [0, 1, 2]), ((None, [1, 0, 0], 0.1), [0, 1, 3]), ((0.6, [-2, 0, 0], 0.1), [0, 1])],
)
def test_voxels_are_chosen_by_fa_and_angle(rule, chosen):
    region = average_region(load_dataset(VOXELS, PROTOCOL), *rule)
    np.testing.assert_allclose(region.signals, [VOXELS[chosen].mean(axis=0)])
    assert f"{len(chosen)} of 5 voxels" in region.notes[-1]


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ((0.99,), "no voxel"),
        ((60,), "region_fa: 60 cannot be used"),
        ((0.5, [1, 0, 0]), "go together"),
        ((0.5, [1, 0, 0], 5), "5° is 0.0873"),
        ((0.5, [0, 0, 0], 0.1), "not a direction"),
    ],
)
def test_bad_rules_are_refused(rule, cause):
    options = dict(zip(("region_fa", "region_direction", "region_angle"), rule, strict=False))
    with pytest.raises(InputError, match=cause):
        fit("Ball", VOXELS, PROTOCOL, **options)


def test_a_signal_that_hardly_decays_is_never_chosen():
    voxels = np.stack([VOXELS[0], 100 * VOXELS[0] ** 0.001])
    np.testing.assert_allclose(average_region(load_dataset(voxels, PROTOCOL), 0.6).signals, voxels[:1])


def test_five_directions_cannot_give_fa():
    with pytest.raises(InputError, match="cannot give a tensor"):
        average_region(load_dataset(np.ones(354), "panagiotaki"), 0.5)
