"""What `fit` and `rank` see: chosen rows, chosen voxels, and a σ for each voxel."""

import json

import nibabel
import numpy as np
import pytest

from simval.commands.analysis.fit import fit
from simval.errors import InputError
from simval.io.protocols.load import load_protocol
from simval.io.signals import subset
from simval.io.signals.dataset import Dataset
from simval.models.registry import get_model
from simval.report.page.document import Page
from simval.selection import dataset_analysis

pytestmark = pytest.mark.filterwarnings("ignore::simval.errors.SimvalWarning")

PROTOCOL = load_protocol("noddi")
AFFINE = np.diag([-2.0, 2, 2, 1])
SIGMAS = np.geomspace(1, 8, 12)
CLEAN = get_model("BallStick").signal(PROTOCOL, {"s0": 200, "f_intra": 0.5, "d_par": 1.7})
SIGNALS = CLEAN + SIGMAS[:, None] * np.random.default_rng(0).normal(size=(12, len(PROTOCOL)))


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(Page, "write", lambda page, folder: None)


def saved(path, values, affine=AFFINE):
    nibabel.save(nibabel.Nifti1Image(np.asarray(values, dtype=np.float32), affine), path)
    return path


def record(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def tensor(eigenvalues, s0=100):
    return s0 * np.exp(-1e-3 * PROTOCOL.b * (PROTOCOL.directions**2 @ eigenvalues))


@pytest.mark.parametrize("on_disk", [False, True])
def test_choosing_rows_is_fitting_those_rows_alone(monkeypatch, on_disk):
    monkeypatch.setattr(subset, "_MOST_BYTES_COPIED", 0 if on_disk else 10**9)
    rows = (PROTOCOL.b < 1500) & (np.arange(len(PROTOCOL)) > 1)
    by_row = np.linspace(2, 3, len(PROTOCOL))
    for whole, part in ((None, None), (by_row, by_row[rows])):
        chosen = fit("BallStick", SIGNALS, PROTOCOL, keep={"G": 24}, drop=range(2), sigma=whole)
        alone = fit("BallStick", SIGNALS[:, rows], PROTOCOL.select(rows), sigma=part)
        np.testing.assert_equal((chosen.values, chosen.noise.sigma), (alone.values, alone.noise.sigma))


def test_the_command_line_records_the_choice(cli, tmp_path):
    image = saved(tmp_path / "dwi.nii", SIGNALS.reshape(3, 2, 2, -1))
    options = ["--models", "Ball,BallStick", "--out", tmp_path / "out", "--keep", "b<1500", "--drop"]
    assert "--drop: there is no volume 81" in cli("rank", image, "noddi", *options, "81").err
    assert cli("rank", image, "noddi", *options, "0", "--drop", "1").code == 0
    found = record(tmp_path / "out")
    assert found["volumes"] == [row for row in range(2, 81) if PROTOCOL.b[row] < 1500]
    assert (found["choice"]["keep"], found["choice"]["drop"]) == (["b<1500"], ["0", "1"])
    assert len(found["protocol"]["b"]) == len(found["volumes"])


# Linearity and planarity are 0.75 and 0.05, 0.45 and 0.15, 0.35 and 0.05, 0.45 and 0.25, and as the first.
SHAPES = [[2, 0.5, 0.4], [0.4, 1, 0.55], [1, 0.65, 0.6], [1, 0.3, 0.55]]
TENSORS = np.array([*map(tensor, SHAPES), tensor(SHAPES[0], s0=400), np.zeros(len(PROTOCOL))])


@pytest.mark.parametrize(
    ("rule", "chosen"),
    [
        ({"single_fibre": True}, [0, 1, 4]),
        ({"linearity": 0.3}, [0, 1, 2, 4]),
        ({"planarity": 0.3}, [0, 1, 3, 4]),
        ({"single_fibre": True, "csf_signal": 1000}, [0, 1]),
        ({"single_fibre": True, "keep": "b=2000"}, [0, 1, 4]),
    ],
)
def test_zhangs_voxels_keep_their_places(rule, chosen, tmp_path):
    assert np.flatnonzero(fit("Ball", TENSORS, PROTOCOL, sigma=1, **rule).winner == 0).tolist() == chosen
    image = saved(tmp_path / "dwi.nii", TENSORS.reshape(3, 2, 1, -1))
    fit("Ball", image, PROTOCOL, tmp_path / "out", sigma=np.arange(1.0, 7).reshape(3, 2, 1), **rule)
    used = nibabel.load(tmp_path / "out/sigma_used.nii.gz").get_fdata().ravel()
    assert np.flatnonzero(np.isfinite(used)).tolist() == chosen == (used[chosen] - 1).tolist()


def test_a_dropped_volume_does_not_choose_voxels_and_no_voxel_is_refused():
    spoilt, row = TENSORS[:1].copy(), int(np.argmax(np.abs(PROTOCOL.directions[:, 1]) * (PROTOCOL.b < 1500)))
    spoilt[0, row] *= 1000
    rule = {"sigma": 1, "linearity": 0.74, "planarity": 0.06}
    assert fit("Ball", spoilt, PROTOCOL, drop=row, **rule).winner.tolist() == [0]
    with pytest.raises(InputError, match=r"no voxel .* linearity above 0\.74"):
        fit("Ball", spoilt, PROTOCOL, **rule)


def test_each_voxel_is_fitted_with_its_sigma(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(dataset_analysis, "_BYTES_PER_CHUNK", 10_000)
    image, out = saved(tmp_path / "dwi.nii", SIGNALS.reshape(3, 2, 2, -1)), tmp_path / "out"
    inside = np.arange(12) != 4
    noise = saved(tmp_path / "noise.nii.gz", np.where(inside, SIGMAS, np.nan).reshape(3, 2, 2))
    options = ["--mask", saved(tmp_path / "mask.nii", inside.reshape(3, 2, 2)), "--noise", "gaussian"]
    assert cli("fit", "BallStick", image, "noddi", "--sigma", noise, *options, "--out", out).code == 0
    chi2 = nibabel.load(out / "chi2.nii.gz").get_fdata().ravel()
    freedom = len(PROTOCOL) - 5
    assert (np.abs(chi2[inside] - freedom) < 4 * np.sqrt(2 * freedom)).all()
    assert record(out)["sigma_source"] == "given for each voxel in noise.nii.gz"
    (tmp_path / "noise.csv").write_text("sigma\n" + "\n".join(map(str, SIGMAS)), encoding="utf-8")
    for sigma in (SIGMAS, ",".join(map(str, SIGMAS)), tmp_path / "noise.csv"):
        result = fit("BallStick", SIGNALS, PROTOCOL, sigma=sigma, noise="gaussian")
        np.testing.assert_allclose(result.values["chi2"][inside], chi2[inside], rtol=1e-4)
    fit("BallStick", SIGNALS, PROTOCOL, tmp_path / "table", sigma=SIGMAS)
    assert record(tmp_path / "table")["sigma_by_voxel"] == SIGMAS.tolist()


@pytest.mark.parametrize(
    ("values", "affine", "message"),
    [
        (np.ones((2, 3, 2)), AFFINE, "has the shape"),
        (np.ones((3, 2, 2, 81)), AFFINE, "one volume"),
        (np.ones((3, 2, 2)), np.abs(AFFINE), "different affines"),
        *(
            (np.where(np.arange(12) == 5, bad, 1).reshape(3, 2, 2), AFFINE, r"1 of the 12 .* \(1, 0, 1\)")
            for bad in (0, -1, np.nan, np.inf, 1e9)
        ),
    ],
)
def test_a_bad_map_of_sigma_is_refused(tmp_path, values, affine, message):
    image = saved(tmp_path / "dwi.nii", SIGNALS.reshape(3, 2, 2, -1))
    with pytest.raises(InputError, match=rf"noise\.nii: .*{message}"):
        fit("Ball", image, PROTOCOL, sigma=saved(tmp_path / "noise.nii", values, affine))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": "0,05"}, "one number or two"),
        ({"sigma": [1, 2, 3]}, r"each row \(81\), or one for each voxel \(12\)"),
        ({"sigma": "noise.nii"}, "needs a NIfTI image as the data"),
        ({"sigma": SIGMAS, "region_fa": 0.1}, "mean of a region has one σ"),
    ],
)
def test_a_sigma_that_fits_no_table_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit("Ball", SIGNALS, PROTOCOL, **options)


def test_sigmas_follow_their_labels(tmp_path):
    dataset, file = Dataset(PROTOCOL, SIGNALS[:2], labels=("genu", "body")), tmp_path / "noise.csv"
    for text in ("region,sigma\nBody,2.5\ngenu,1.5\n", "body,genu\n2.5,1.5\n"):
        file.write_text(text, encoding="utf-8")
        assert fit("Ball", dataset, sigma=file).noise.sigma.tolist() == [[1.5], [2.5]]
    file.write_text("region,sigma\nfornix,2.5\ngenu,1.5\n", encoding="utf-8")
    with pytest.raises(InputError, match="not those of the data: genu and body"):
        fit("Ball", dataset, sigma=file)
