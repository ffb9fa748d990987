import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from simval.acquisition.protocol import Protocol
from simval.io.protocols.load import open_protocol
from simval.io.protocols.write import write_protocol

pytestmark = pytest.mark.filterwarnings("ignore::simval.errors.SimvalWarning")


@st.composite
def protocols(draw):
    b = [draw(st.floats(51, 100_000)), *draw(st.lists(st.just(0.0) | st.floats(1, 100_000), max_size=8))]
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    small = rng.uniform(0.5, 40, len(b))
    big = small + rng.uniform(1, 100, len(b))
    timings = (big, small, big + small + 5)[: draw(st.sampled_from([0, 2, 3]))]
    return Protocol.from_b(rng.normal(size=(len(b), 3)), b, *timings)


@st.composite
def affines(draw):
    affine = np.eye(4)
    turn = Rotation.from_rotvec(draw(st.tuples(*[st.floats(-3, 3)] * 3))).as_matrix()
    affine[:3, :3] = turn * [draw(st.sampled_from([-2, 2])), 1, 4]
    return affine


@pytest.mark.parametrize("ending", [".scheme", ".bval", ".b", ".csv"])
@given(protocols(), st.none() | affines())
def test_round_trips(ending, protocol, affine):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"p{ending}"
        write_protocol(path, protocol, affine)
        loaded = open_protocol(path)
    back = loaded.protocol if affine is None else loaded.along_voxel_axes(affine)
    np.testing.assert_allclose(back.b, protocol.b, rtol=1e-12)
    np.testing.assert_allclose(back.directions, protocol.directions, atol=1e-12)
    if ending in (".scheme", ".csv"):
        for column in ("G", "big_delta", "small_delta", "TE"):
            np.testing.assert_allclose(getattr(back, column), getattr(protocol, column), rtol=1e-12)


def test_camino_files_are_in_si_units(tmp_path):
    write_protocol(tmp_path / "p.scheme", Protocol.from_pgse([0, 0, 1], 60, 30, 10, 50))
    assert (tmp_path / "p.scheme").read_text() == "VERSION: STEJSKALTANNER\n0 0 1 0.06 0.03 0.01 0.05\n"
