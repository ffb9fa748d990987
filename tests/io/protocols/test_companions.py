"""Protocols that are spread over several files, and those that their own programs read in a special way."""

import json

import nibabel
import numpy as np
import pytest

import simval
from simval.errors import InputError, SimvalWarning
from simval.io.protocols.load import load_protocol, open_protocol
from simval.io.signals.dataset import load_dataset

pytestmark = pytest.mark.filterwarnings("error")

B, ALONG_Y, ALONG_Z = "0 1000 2000", "0 0 0\n0 1 1\n0 0 0", "0 0 0\n0 0 0\n0 1 1"


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, content in files.items():
            path = tmp_path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            if ".nii" in name:
                nibabel.Nifti1Image(np.float32([[[[3, 2, 1]]]]), np.eye(4)).to_filename(path)
            else:
                path.write_text(
                    content if isinstance(content, str) else json.dumps(content), encoding="utf-8"
                )

    return write


@pytest.mark.parametrize("named", [None, "ds/dwi.bval"])
@pytest.mark.parametrize(
    "lower", ["sub-1/ses-a/dwi/sub-1_ses-a_run-1_dwi", "sub-1/ses-a/dwi/sub-1_ses-a_dwi", "sub-1/sub-1_dwi"]
)
def test_the_lowest_file_that_applies_wins(save, lower, named):
    image = "ds/sub-1/ses-a/dwi/sub-1_ses-a_run-1_dwi.nii"
    save({image: None, "ds/dataset_description.json": {}, "ds/dwi.bval": B, "ds/dwi.bvec": ALONG_Y})
    save({"ds/dwi.json": {"EchoTime": 0.06, "BigDelta": 0.03, "SmallDelta": 0.01}})
    save({f"ds/{lower}.bvec": ALONG_Z, f"ds/{lower}.json": {"EchoTime": 0.09}})
    save({"ds/sub-1/ses-a/dwi/sub-1_ses-a_run-2_dwi.bval": "0 500 500"})
    protocol = load_dataset(image, named).protocol
    assert (protocol.directions[1, 2], protocol.b[1], protocol.TE[1], protocol.big_delta[1]) == (
        1,
        1000,
        90,
        30,
    )


def test_two_files_at_one_level_are_refused(save):
    save({"sub-1_acq-a_run-1_dwi.nii": None, "sub-1_acq-a_dwi.bval": B, "sub-1_run-1_dwi.bval": B})
    with pytest.raises(InputError, match="at one level"):
        load_dataset("sub-1_acq-a_run-1_dwi.nii")


@pytest.mark.parametrize(
    ("name", "sidecar"),
    [
        ("sub-1_part-phase_dwi", {}),
        ("sub-1_part-imag_dwi", {}),
        ("a", {"ImageType": ["ORIGINAL", "PRIMARY", "P", "ND"]}),
        ("a", {"ComplexImageComponent": "PHASE"}),
        ("a", {"Units": "rad"}),
    ],
)
def test_only_a_magnitude_is_fitted(save, name, sidecar):
    save({f"{name}.nii": None, f"{name}.json": sidecar, "bvals": B, "bvecs": ALONG_Z})
    with pytest.raises(InputError, match=r"(phase|imaginary) image, by"):
        load_dataset(f"{name}.nii")


def test_a_magnitude_passes_and_a_real_part_is_warned_of(save):
    save({"x_part-mag_dwi.nii": None, "x_part-real_dwi.nii": None, "bvals": B, "bvecs": ALONG_Z})
    save({"x_part-mag_dwi.json": {"ImageType": ["ORIGINAL", "PRIMARY", "M"], "PhaseEncodingDirection": "i"}})
    assert not load_dataset("x_part-mag_dwi.nii").cautions
    with pytest.warns(SimvalWarning, match="real part.*gaussian"):
        load_dataset("x_part-real_dwi.nii")


@pytest.mark.parametrize("bval", ["bvals", "data.bval", "raw_scan.bval"])
@pytest.mark.parametrize("named", ["data.eddy_rotated_bvecs", "data.nii"])
def test_eddys_rotated_vectors(save, bval, named):
    save({bval: B, "bvecs": ALONG_Y, "data.eddy_rotated_bvecs": ALONG_Z, "data.nii": None})
    assert load_protocol(named).directions[1].tolist() == [0, 0, 1]


def test_bval_and_bvec_given_together(save, cli):
    save({"one/weights.txt": B, "two/turned.txt": ALONG_Z, "a.bval": B, "a.bvec": ALONG_Y, "b.bvec": ALONG_Z})
    for pair in [("one/weights.txt", "two/turned.txt"), ["b.bvec", "a.bval"], "a.bval,two/turned.txt"]:
        assert simval.convert_protocol(pair).directions[1].tolist() == [0, 0, 1]
    for place, words in enumerate(
        [["a.bval", "b.bvec"], ["b.bvec", "a.bval"], ["one/weights.txt", "--bvec", "b.bvec"]]
    ):
        assert cli("protocol", *words, "--out", f"{place}.bvec").code == 0
        assert np.loadtxt(f"{place}.bvec")[2].tolist() == [0, 1, 1]
    save({"a.nii": None})
    assert load_dataset("a.nii", ("a.nii", "b.bvec")).protocol.directions[1].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("files", "timings"),
    [
        ({}, {"big_delta": [0, 30, 50], "small_delta": 10, "te": np.array([70, 70, 90])}),
        (
            {"D.txt": "0 30 50", "e": "TE (s)\n.07\n.07\n.09"},
            {"big_delta": "D.txt", "small_delta": 10, "te": "e"},
        ),
        (
            {"t.csv": "TE;delta;Delta\n70;10;30\n70;10;30\n90,0;10;50"},
            dict.fromkeys(("big_delta", "small_delta", "te"), "t.csv"),
        ),
        ({"a.json": {"EchoTime": [0.07, 0.07, 0.09], "BigDelta": [0, 0.03, 0.05], "SmallDelta": 0.01}}, {}),
        (
            {"a.json": {"DiffusionGradientSeparation": [None, 30, 50], "DiffusionGradientDuration": 10}},
            {"te": [70, 70, 90]},
        ),
    ],
)
def test_timings_for_each_volume(save, files, timings):
    save({"a.bval": B, "a.bvec": ALONG_Z, **files})
    protocol = load_protocol("a.bval", **timings)
    found = [*protocol.big_delta[1:], *protocol.small_delta[1:], *protocol.TE]
    assert found == pytest.approx([30, 50, 10, 10, 70, 70, 90])


@pytest.mark.parametrize(
    ("files", "te", "cause"),
    [
        ({"t.txt": "70 80"}, "t.txt", "2 times, but the protocol has 3"),
        ({"t.txt": "70 nan 80"}, "t.txt", "measurement 2: nan cannot be used"),
        ({"t.txt": "Delta\n70\n70\n80"}, "t.txt", "no column is named TE"),
        ({"a.json": {"EchoTime": [0.07, 0.08]}}, None, "lists 2 times, but there are 3 volumes"),
        ({"a.json": {"EchoTime": [0.07, None, 0.08]}}, None, "EchoTime is None"),
        ({"a.json": {"EchoTime": [0.07, 0.07, 0.08]}}, 70, "already gives 80 ms"),
    ],
)
def test_timings_that_do_not_fit_are_refused(save, files, te, cause):
    save({"a.bval": B, "a.bvec": ALONG_Z, **files})
    with pytest.raises(InputError, match=cause):
        load_protocol("a.bval", te=te)


@pytest.mark.parametrize("name", ["a.b", "grad.txt"])
@pytest.mark.parametrize("comment", ["", "# x y z b", "#gx,gy,gz,bval", "# b values from scanner"])
def test_a_comment_does_not_change_mrtrixs_frame(save, name, comment):
    save({name: f"{comment}\n0 0 0 0\n0.8 0 0.6 700\n"})
    assert open_protocol(name).frame == "scanner"


@pytest.mark.parametrize(
    ("rows", "b"),
    [
        ("0 0 0 2800\n.5 0 0 2800\n0 1 0 2000", [0, 700, 2000]),
        ("0 0 0 5\n1.01 0 0 1000\n0 1 0 900", [0, 1020.1, 900]),
    ],
)
def test_mrtrix_scales_b_by_the_squared_length(save, rows, b):
    save({"a.b": rows, "within.b": "0 0 0 5\n1.004 0 0 1000"})
    with pytest.warns(SimvalWarning, match="length squared"):
        assert load_protocol("a.b").b == pytest.approx(b)
    assert load_protocol("within.b").b.tolist() == [5, 1000]


def test_slight_weighting_needs_no_direction_but_a_trace_image_does(save):
    save(
        {
            "a.bval": "0 40 1000",
            "a.bvec": "0 0 1\n0 0 0\n0 0 0",
            "t.b": "0 0 0 0\n1 0 0 40\n0 0 0 40\n1 0 0 900",
        }
    )
    with pytest.warns(SimvalWarning, match="taken as b = 0"):
        assert load_protocol("a.bval").is_b0.tolist() == [True, True, False]
    with pytest.raises(InputError, match=r"line 3.*trace"):
        load_protocol("t.b")


def test_caminos_own_unit_is_no_surprise(save):
    save({"a.scheme": "VERSION: BVECTOR\n0 0 0 0\n1 0 0 1.2E09\n"})
    assert load_protocol("a.scheme").b.tolist() == [0, 1200]


def test_a_study_is_told_of_its_own_keys(save, cli):
    save(
        {
            "a.bval": B,
            "a.bvec": ALONG_Z,
            "s.toml": 'protocols = ["a.bval,a.bvec"]\nsubstrates = ["cylinder"]\nmodels = ["Ball"]',
        }
    )
    message = cli("run", "s.toml", "--out", "out").err
    assert "big_delta and small_delta" in message and "--" not in message
