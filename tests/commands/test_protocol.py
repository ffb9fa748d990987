import nibabel
import numpy as np
import pytest


@pytest.fixture
def bval(tmp_path):
    (tmp_path / "dwi.bvec").write_text("0 0.6 1\n0 0.8 0\n0 0 0")
    (tmp_path / "dwi.bval").write_text("5 990 1010")
    return tmp_path / "dwi.bval"


def test_the_table_shows_shells_and_their_jitter(cli, bval):
    lines = cli("protocol", bval).out.splitlines()
    assert lines[0] == "dwi: 3 measurements, 1 at b = 0 and the rest in 1 shell"
    assert lines[3].split() == ["2", "1000", "-", "-", "-", "-", "990", "to", "1010"]
    assert "--big-delta" in lines[4]


def test_an_image_turns_directions_between_frames(cli, bval, tmp_path):
    nibabel.Nifti1Image(np.ones((1, 1, 1, 3)), np.eye(4)).to_filename(tmp_path / "dwi.nii")
    assert "copied unchanged" in cli("protocol", bval, "--out", tmp_path / "as-is.b").err
    assert cli("protocol", bval, "--out", tmp_path / "turned.b", "--image", tmp_path / "dwi.nii").err == ""
    assert np.loadtxt(tmp_path / "as-is.b")[1].tolist() == [0.6, 0.8, 0, 990]
    assert np.loadtxt(tmp_path / "turned.b")[1].tolist() == [-0.6, 0.8, 0, 990]


@pytest.mark.parametrize(
    ("out", "cause"), [("dwi.bvec", "would replace an input"), ("a.xyz", "names no format")]
)
def test_bad_outputs_are_refused(cli, bval, tmp_path, out, cause):
    result = cli("protocol", bval, "--out", tmp_path / out)
    assert (result.code, cause in result.err) == (2, True)
    assert sorted(file.name for file in tmp_path.glob("[!.]*")) == ["dwi.bval", "dwi.bvec"]


def test_an_unknown_name_suggests_the_nearest(cli):
    result = cli("protocol", "achieva-plsu")
    assert (result.code, "Did you mean 'achieva-plus'?" in result.err) == (2, True)
