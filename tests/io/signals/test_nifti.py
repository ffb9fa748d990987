import gzip

import nibabel
import numpy as np
import pytest

from simval.errors import InputError, SimvalWarning
from simval.io.signals import nifti
from simval.io.signals.dataset import load_dataset
from simval.io.signals.nifti import write_maps

VOLUMES = np.arange(1.0, 25).reshape(2, 3, 4, 1) * [40, 20]
NEUROLOGICAL = np.diag([2.0, 2, 3, 1])
RADIOLOGICAL = np.diag([-2.0, 2, 3, 1])
SAGITTAL = np.array([[0, 0, 3.0, -9], [2, 0, 0, 5], [0, 2, 0, 7], [0, 0, 0, 1]])


def save(path, values=VOLUMES, affine=NEUROLOGICAL, dtype=np.float32):
    nibabel.Nifti1Image(np.asarray(values), affine, dtype=dtype).to_filename(path)
    return path


@pytest.fixture
def scan(tmp_path):
    (tmp_path / "dwi.bval").write_text("0 1000")
    (tmp_path / "dwi.bvec").write_text("0 0.6\n0 0.8\n0 0")
    (tmp_path / "grad.b").write_text("0 0 0 0\n0.6 0.8 0 1000")
    (tmp_path / "camino.scheme").write_text("VERSION: BVECTOR\n0 0 0 0\n0.6 0.8 0 1000")
    return save(tmp_path / "dwi.nii.gz")


@pytest.mark.parametrize(
    ("file", "affine", "along_voxel_axes"),
    [
        ("dwi.bvec", RADIOLOGICAL, [0.6, 0.8, 0]),
        ("dwi.bvec", NEUROLOGICAL, [-0.6, 0.8, 0]),
        ("dwi.bvec", SAGITTAL, [-0.6, 0.8, 0]),
        ("grad.b", RADIOLOGICAL, [-0.6, 0.8, 0]),
        ("grad.b", NEUROLOGICAL, [0.6, 0.8, 0]),
        ("grad.b", SAGITTAL, [0.8, 0, 0.6]),
        ("camino.scheme", SAGITTAL, [0.6, 0.8, 0]),
    ],
)
def test_directions_end_up_along_the_voxel_axes(scan, file, affine, along_voxel_axes):
    dataset = load_dataset(save(scan, affine=affine), scan.with_name(file))
    np.testing.assert_allclose(dataset.protocol.directions[1], along_voxel_axes, atol=1e-12)


@pytest.mark.parametrize("in_memory", [10**9, 0])
@pytest.mark.parametrize("shape", [VOLUMES.shape, (2, 3, 4, 1, 2)])
def test_masked_voxels_come_in_the_grids_order(scan, monkeypatch, in_memory, shape):
    monkeypatch.setattr(nifti, "_MOST_BYTES_IN_MEMORY", in_memory)
    inside = VOLUMES[..., 0] % 3 == 1
    mask = save(scan.with_name("mask.nii"), np.where(inside, 0.5, np.nan)[..., None])
    dataset = load_dataset(save(scan, VOLUMES.reshape(shape)), mask=mask)
    np.testing.assert_array_equal(next(dataset.chunks()), VOLUMES[tuple(dataset.grid.indices.T)])
    assert dataset.n_voxels == inside.sum()
    assert {file.name for file in dataset.files} == {"dwi.nii.gz", "dwi.bval", "dwi.bvec", "mask.nii"}


def test_maps_keep_the_geometry_but_not_the_scaling(scan, tmp_path):
    image = nibabel.Nifti1Image(VOLUMES * 1000, SAGITTAL, dtype=np.int16)
    image.set_qform(SAGITTAL, "scanner")
    image.set_sform(None)
    image.to_filename(scan)
    dataset = load_dataset(scan, mask=VOLUMES[..., 0] > 40)
    write_maps(tmp_path, dataset.grid, {"s0": dataset.signals[:, 0], "status": np.ones(23, dtype=int)})
    s0, status = (nibabel.load(tmp_path / f"{name}.nii.gz") for name in ("s0", "status"))
    np.testing.assert_allclose(s0.affine, SAGITTAL, atol=1e-5)
    assert (s0.header["qform_code"], s0.header["sform_code"]) == (1, 0)
    np.testing.assert_allclose(
        s0.get_fdata().ravel(), [np.nan, *VOLUMES[..., 0].ravel()[1:] * 1000], rtol=1e-3
    )
    assert status.get_fdata().ravel().tolist() == [0] + [1] * 23


@pytest.mark.parametrize(
    ("values", "affine", "cause"),
    [
        (np.ones((2, 3, 5)), NEUROLOGICAL, "shape"),
        (np.zeros((2, 3, 4)), NEUROLOGICAL, "empty"),
        (np.ones((2, 3, 4)), RADIOLOGICAL, "stored as LAS and the image as RAS"),
    ],
)
def test_masks_that_do_not_fit_are_refused(scan, values, affine, cause):
    with pytest.raises(InputError, match=f"mask.nii.*{cause}"):
        load_dataset(scan, mask=save(scan.with_name("mask.nii"), values, affine))


def test_a_shifted_mask_is_used_with_a_warning(scan):
    with pytest.warns(SimvalWarning, match="matched by index"):
        load_dataset(scan, mask=save(scan.with_name("mask.nii"), np.ones((2, 3, 4)), np.eye(4)))


def promise(path, shape):
    header = nibabel.Nifti1Header()
    header.set_data_shape(shape)
    path.write_bytes(gzip.compress(header.binaryblock + bytes(100)))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: save(path, VOLUMES[..., 0]), "4-D image"),
        (lambda path: save(path, np.ones((2, 2, 2, 3))), "3 volumes, but the protocol has 2"),
        (lambda path: save(path, VOLUMES * 1j, dtype=np.complex64), "magnitude"),
        (lambda path: path.write_bytes(path.read_bytes()[:-30]), "not a whole NIfTI"),
        (lambda path: path.write_text("hello"), "not a whole NIfTI"),
        (lambda path: promise(path, (30_000, 30_000, 30_000, 2)), "more than the limit"),
        (lambda path: promise(path, (400, 400, 400, 2)), "cut short"),
        (lambda path: path.with_name("dwi.bval").unlink(), "none lies beside"),
    ],
)
def test_bad_images_are_refused(scan, spoil, cause):
    spoil(scan)
    with pytest.raises(InputError, match=f"dwi.nii.gz.*{cause}"):
        load_dataset(scan)
