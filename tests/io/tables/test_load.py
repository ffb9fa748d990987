"""Workbooks and files of arrays serve wherever a text table does."""

import datetime
import struct
import zipfile
import zlib

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from simval import limits
from simval.errors import InputError, SimvalWarning
from simval.io.protocols.load import load_protocol
from simval.io.signals.dataset import load_dataset
from simval.io.substrates.load import load_substrate_spec, substrate_files
from simval.io.tables.load import read_table

pytestmark = pytest.mark.filterwarnings("error")

B = np.array([0, 1000, 1000, 2000.0])
VECTORS = np.array([[0, 0, 0], [1, 0, 0], [0, 0.6, 0.8], [0.8, 0, -0.6]])
SIGNALS = np.array([[9, 5.125, 4, 2], [8, 4, 3.5, 1]])


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def create_mat_73(path):
    h5py.File(path, "w", userblock_size=512).close()
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return h5py.File(path, "r+")


def save_mat_73(path, arrays):
    with create_mat_73(path) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": savemat,
    "packed.MAT": lambda path, arrays: savemat(path, arrays, appendmat=False, do_compression=True),
    "struct.mat": lambda path, arrays: savemat(path, {"scan": arrays}),
    "v73.mat": save_mat_73,
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def save(**arrays):
        SAVERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


def radii_in(path, **keys):
    return load_substrate_spec(
        {"axons": {"fraction": 0.4, "radius": {"file": str(path), **keys}}}
    ).axons.radius.values


def test_arrays_hold_signals_with_their_protocol(saved):
    path = saved(bvals=B, bvecs=VECTORS.T, TE=80, small_delta=10, big_delta=30, measured=SIGNALS, snr=20)
    dataset = load_dataset(path)
    assert dataset.signals.tolist() == SIGNALS.tolist()
    for protocol in dataset.protocol, load_protocol(path):
        np.testing.assert_allclose(np.c_[protocol.directions, protocol.b], np.c_[VECTORS, B])
        assert (protocol.big_delta[1], protocol.small_delta[1], protocol.TE[0]) == (30, 10, 80)


def test_arrays_hold_radii(saved):
    assert radii_in(saved(diameter_nm=[1200, 800], pixel=0.1, edges=[1, 2, 3])) == [0.6, 0.4]
    assert radii_in(saved(left=[1, 2], right=[3, 4, 5]), column="right") == [3, 4, 5]


def test_one_of_several_variables_must_be_named(saved):
    path = saved(b=B, bvec=VECTORS, genu=SIGNALS[0], splenium=SIGNALS[1])
    with pytest.raises(InputError, match=r"which variable is meant: .*genu.*splenium.*as in \w+\.\w+:"):
        load_dataset(path)
    name = "scan.splenium" if path.stem == "struct" else "Splenium"
    dataset = load_dataset(f"{path}:{name}")
    assert (dataset.signals.tolist(), dataset.files) == ([SIGNALS[1].tolist()], (path,))
    with pytest.raises(InputError, match=r"Did you mean '.*splenium'"):
        load_dataset(f"{path}:{name[:-1]}")


def test_a_files_own_b_values_are_held_against_the_protocol(saved):
    protocol = load_protocol(saved(b=B, bvec=VECTORS))
    with pytest.warns(SimvalWarning, match="'bval' in 2 of 4 rows"):
        load_dataset(saved(bval=B[[0, 3, 2, 1]], signal=SIGNALS), protocol)


def test_the_noddi_toolboxs_struct(tmp_path):
    fields = {"grad_dirs": VECTORS, "G": [0, 0.06, 0.06, 0.06], "delta": [0.03] * 4, "smalldel": [0.01] * 4}
    savemat(tmp_path / "p.mat", {"protocol": fields | {"pulseseq": "PGSE"}})
    assert load_protocol(tmp_path / "p.mat").b[1] == pytest.approx(687.02, rel=1e-5)


def test_labels_in_a_cell_array(tmp_path):
    arrays = {"roi": np.array(["genu"] * 4 + ["body"] * 4, object), "signal": SIGNALS.ravel()}
    savemat(tmp_path / "a.mat", arrays | {"b": np.tile(B, 2), "bvec": np.tile(VECTORS, (2, 1))})
    dataset = load_dataset(tmp_path / "a.mat")
    assert (dataset.labels, dataset.signals.tolist()) == (("genu", "body"), SIGNALS.tolist())


def test_a_workbooks_sheets(tmp_path):
    path = save_workbook(
        tmp_path / "lab.xlsx",
        Notes=[["Scanned in", 2024]],
        Scan=[
            ["Rat 3"],
            [],
            [None, "gx", "gy", "gz", "b", "signal"],
            *([None, *row] for row in np.c_[VECTORS, B, SIGNALS[0]].tolist()),
        ],
        Axons=[["Axon\ndiameter"], ["nm"], [1125.0], ["800,5"]],
    )
    with pytest.raises(InputError, match=r"sheets 'Scan', 'Axons' all hold numbers.*lab.xlsx:Scan"):
        load_dataset(path)
    assert load_dataset(f"{path}:scan").signals.tolist() == [SIGNALS[0].tolist()]
    assert load_protocol(f"{path}:2").b.tolist() == B.tolist()
    assert radii_in(f"{path}:Axons") == pytest.approx([0.5625, 0.40025])
    assert substrate_files({"axons": {"fraction": 0.4, "radius": {"file": f"{path}:Axons"}}}) == [path]


def test_a_formula_that_sums_up_is_no_axon(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", Axons=[["radius"], [1], [2], ["=AVERAGE(A2:A3)"]])
    with pytest.warns(SimvalWarning, match="formulas sum up the others were left out: 4"):
        assert radii_in(path) == [1, 2]


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (datetime.date(2024, 5, 1), "2024-05-01"),
        ("=A2*2", "never calculated"),
        ("1,125", "decimals or thousands"),
        ("#DIV/0!", "DIV"),
    ],
)
def test_what_only_looks_like_a_number_is_refused(tmp_path, entry, cause):
    with pytest.raises(InputError, match=f"line 3.*{cause}"):
        radii_in(save_workbook(tmp_path / "a.xlsx", Axons=[["radius"], [1.5], [entry], [2]]))


def test_pickles_are_never_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", signal=np.array([{}, 1], object))
    with pytest.raises(InputError, match="never unpickled"):
        read_table(tmp_path / "a.npz")


def test_small_files_that_unpack_to_too_much_are_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("a.npy", "w") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
        )
    packed = zlib.compress(struct.pack("<II", 14, 2 * limits.ARRAY_FILE_BYTES))
    header = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    (tmp_path / "a.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with create_mat_73(tmp_path / "v73.mat") as file:
        file.create_dataset("a", (10**5, 10**5), "f8", compression="gzip")
    with zipfile.ZipFile(tmp_path / "bytes.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(limits.WORKBOOK_BYTES + 1))
    with zipfile.ZipFile(tmp_path / "fields.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b"<c />" * (limits.WORKBOOK_FIELDS + 1))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="more than the limit"):
            read_table(path)
