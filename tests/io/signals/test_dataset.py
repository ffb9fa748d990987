import warnings

import nibabel
import numpy as np
import pytest

import simval
from simval.acquisition.protocol import Protocol
from simval.errors import InputError, SimvalWarning
from simval.io.signals.dataset import load_dataset
from simval.io.signals.signal_table import write_signal_table

pytestmark = pytest.mark.filterwarnings("error")

PROTOCOL = Protocol.from_pgse(np.tile(np.eye(3), (2, 1)), [0, 20, 40, 60, 80, 100], 30, 10)
SIGNALS = np.outer([100, 301.5], [1, 0.875, 0.75, 0.5, 0.25, 0.125])


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.txt", lambda path: np.savetxt(path, SIGNALS)),
        ("a.csv", lambda path: np.savetxt(path, SIGNALS.T, delimiter=",", header="a,b", comments="")),
        ("a.csv", lambda path: np.savetxt(path, np.c_[PROTOCOL.b, SIGNALS.T], header="b one two")),
        ("a.csv", lambda path: path.write_text("".join(f"v,{str(s)[1:-1]}\n" for s in SIGNALS.tolist()))),
        ("a.npy", lambda path: np.save(path, SIGNALS.T)),
        ("a.npy", lambda path: np.save(path, SIGNALS[:, None])),
        ("a.Bfloat", lambda path: SIGNALS.astype(">f4").tofile(path)),
        ("a.Bdouble", lambda path: SIGNALS.astype(">f8").tofile(path)),
    ],
)
def test_files_give_the_same_voxels(tmp_path, name, save):
    save(tmp_path / name)
    np.testing.assert_array_equal(load_dataset(tmp_path / name, PROTOCOL).signals, SIGNALS)


@pytest.mark.parametrize(
    ("name", "save", "said"),
    [
        ("a.bfloat", lambda path: SIGNALS.astype("<f4").tofile(path), "little-endian"),
        ("a.txt", lambda path: np.savetxt(path, np.c_[1:7, SIGNALS.T]), "numbers the rows"),
        ("a.txt", lambda path: np.savetxt(path, [np.arange(6), *SIGNALS]), "numbers the columns"),
    ],
)
def test_what_is_inferred_is_said(tmp_path, name, save, said):
    save(tmp_path / name)
    with pytest.warns(SimvalWarning, match=said):
        np.testing.assert_array_equal(load_dataset(tmp_path / name, PROTOCOL).signals, SIGNALS)


def test_a_signal_table_carries_its_protocol_exactly(tmp_path):
    columns = {"signal": SIGNALS[0] / 3, "stderr": np.zeros(6), "signal_intra": np.ones(6)}
    write_signal_table(tmp_path / "s.csv", PROTOCOL, columns)
    dataset = load_dataset(tmp_path / "s.csv")
    assert dataset.signals.tolist() == [columns["signal"].tolist()]
    assert dataset.protocol.b.tolist() == PROTOCOL.b.tolist()
    with pytest.warns(SimvalWarning, match="own protocol columns differ"):
        load_dataset(tmp_path / "s.csv", PROTOCOL.select([0, 2, 1, 3, 4, 5]))


def test_chunks_keep_order_and_mark_what_is_missing():
    signals = np.concatenate([SIGNALS, np.zeros((1, 6)), SIGNALS])
    signals[4, 2] = np.inf
    dataset = load_dataset(signals, PROTOCOL)
    signals = np.where(np.isinf(signals), np.nan, signals)
    assert [len(chunk) for chunk in dataset.chunks(2)] == [2, 2, 1]
    np.testing.assert_array_equal(np.concatenate(list(dataset.chunks(2))), signals)
    np.testing.assert_array_equal(dataset.sample(10), signals[[0, 1, 3, 4]])


def test_rows_out_of_order_are_noticed():
    with pytest.warns(SimvalWarning, match="weaker than the weighted"):
        load_dataset(SIGNALS[:, ::-1], PROTOCOL)


@pytest.mark.parametrize(
    ("name", "save", "cause"),
    [
        ("a.txt", lambda path: np.savetxt(path, SIGNALS[0, :5]), "5 values, but the protocol has 6"),
        ("a.txt", lambda path: np.savetxt(path, SIGNALS.ravel()), "12 values, but the protocol has 6"),
        ("a.Bfloat", lambda path: np.ones(7, ">f4").tofile(path), "7 values"),
        ("a.npy", lambda path: np.save(path, np.array([{}])), "not a whole .npy array"),
        ("a.npy", lambda path: np.save(path, SIGNALS * 1j), "real numbers"),
        ("a.csv", lambda path: write_signal_table(path, PROTOCOL, {}), "no signal"),
        ("a.csv", lambda path: None, "cannot be read"),
    ],
)
def test_bad_data_is_refused(tmp_path, name, save, cause):
    save(tmp_path / name)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        load_dataset(tmp_path / name, PROTOCOL)


def test_data_needs_a_protocol_and_a_mask_needs_an_image():
    with pytest.raises(InputError, match="does not carry its protocol"):
        load_dataset(SIGNALS)
    with pytest.raises(InputError, match="mask needs a NIfTI"):
        load_dataset("signals.csv", PROTOCOL, mask=[1, 0])


@pytest.mark.parametrize(
    ("files", "shape", "first"),
    [
        (["cdmri2013/challengeOPEN.txt"], (1, 1152), 1.012728),
        (["isbi2015/genu.txt", "isbi2015/isbi_schemefile.txt"], (6, 3612), 402.8685),
        (["camino_dmipy/data_camino_D1_7.txt", "camino_dmipy/schemefile_hcp_wu_minn.scheme1"], (110, 288), 1),
        (["dipy_small/small_64D.nii"], (1000, 65), 89),
    ],
)
def test_public_data(public_data, files, shape, first):
    signals = load_dataset(*(public_data / "data" / file for file in files)).signals
    assert (signals.shape, signals[0, 0]) == (shape, first)


@pytest.mark.parametrize("rival", ["dwi.b", "dwi.scheme"])
def test_gradient_files_beside_a_scan_that_disagree_get_a_warning(tmp_path, rival):
    scan = tmp_path / "dwi.nii"
    nibabel.save(nibabel.Nifti1Image(SIGNALS.reshape(2, 1, 1, 6), np.eye(4)), scan)
    with warnings.catch_warnings(action="ignore"):
        for name in ("dwi.bval", rival):
            simval.convert_protocol(PROTOCOL, tmp_path / name)
    load_dataset(scan)
    np.savetxt(tmp_path / "dwi.bval", [PROTOCOL.b / 2])
    with pytest.warns(SimvalWarning, match="beside it has other b-values"):
        load_dataset(scan)
