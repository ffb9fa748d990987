import csv

import nibabel
import numpy as np
import pytest

import simval
from simval.acquisition.protocol import Protocol
from simval.commands.validation.phantom import make_phantom
from simval.commands.validation.score import score_phantom
from simval.errors import InputError, SimvalWarning
from simval.exact.signal import exact_signal
from simval.io.signals.dataset import load_dataset
from simval.report.validation.phantom import score_page

PROTOCOL = {"shells": [{"b": 1000}], "directions": 20, "b0": 3, "big_delta": 20, "small_delta": 5}
THIN_AXON = {"axons": {"packing": "isolated", "radius": 0.5, "direction": [1, 2, 2]}}
GRID = {"diffusivity": [1.0, 2.0], "axons.radius": [0.5, 0.6, 0.7]}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("phantom")
    phantom = make_phantom(
        THIN_AXON, PROTOCOL, out, vary=GRID, snr=50, repeats=12, orientations=4, walkers=500, threads=1
    )
    return out, phantom


@pytest.fixture
def folder(written):
    return written[0]


def load(path):
    return nibabel.load(path).get_fdata()


def save(folder, path, values):
    nibabel.Nifti1Image(values, nibabel.load(folder / "mask.nii.gz").affine).to_filename(path)
    return path


@pytest.mark.parametrize("gradients", ["dwi.bvec", "dwi.scheme"])
def test_signals_agree_with_the_truth_maps(written, gradients):
    folder, phantom = written
    dataset = load_dataset(folder / "noise_free.nii.gz", folder / gradients)
    axes, d_par = load(folder / "truth/direction.nii.gz"), load(folder / "truth/d_par.nii.gz")
    radii = load(folder / "truth/radius.nii.gz")
    pulses = PROTOCOL["big_delta"], PROTOCOL["small_delta"]
    protocol = Protocol.from_b(dataset.protocol.directions, dataset.protocol.b, *pulses)
    exact = [
        exact_signal("cylinder", radii[voxel], d_par[voxel], protocol, axes[voxel])
        for voxel in np.ndindex(radii.shape)
    ]
    np.testing.assert_allclose(dataset.signals, exact, rtol=0, atol=4 * phantom.largest_stderr)
    assert d_par[:, 0, 0].tolist() == [1, 2]
    np.testing.assert_allclose(radii[0, :, 0], GRID["axons.radius"], rtol=1e-6)
    np.testing.assert_allclose(axes[0, 0, 0], np.array([1, 2, 2]) / 3, rtol=1e-6)
    assert len(np.unique(axes[0, 0], axis=0)) == 4


def test_a_phantom_is_walked_to_an_error():
    coarse, fine = (
        make_phantom(THIN_AXON | {"free_water": {"fraction": 0.2}}, PROTOCOL, error=e) for e in (0.01, 0.002)
    )
    assert fine.largest_stderr <= 0.002 < coarse.largest_stderr <= 0.01


def test_noise_has_the_stated_level(folder):
    noise = load(folder / "dwi.nii.gz") - load(folder / "noise_free.nii.gz")
    assert noise.std() == pytest.approx(1 / 50, rel=4 / np.sqrt(2 * noise.size))


def test_known_errors_get_their_scores(folder, tmp_path):
    errors = np.resize([0.0, 0.2], (2, 3, 12))
    maps = {
        "d_par": save(folder, tmp_path / "d.nii", 1e-3 * (load(folder / "truth/d_par.nii.gz") + errors)),
        "d_par_se": save(folder, tmp_path / "se.nii", np.full(errors.shape, 5e-5)),
        "direction": save(folder, tmp_path / "v.nii", -load(folder / "truth/direction.nii.gz")),
    }
    rows = score_phantom(folder, maps, scale={"d_par": 1000})
    assert [row["parameter"] for row in rows] == ["d_par", "direction"] * 6
    for row in rows[::2]:
        assert (row["bias"], row["rmse"], row["coverage"]) == pytest.approx((0.1, 0.02**0.5, 0.5))
    assert max(row["rmse"] for row in rows[1::2]) < 1e-6
    with pytest.warns(SimvalWarning, match="d_par is typically 0.001.* convert it with scale"):
        score_phantom(folder, maps)


def test_maps_stored_the_other_way_round_are_turned_back(folder, tmp_path):
    nibabel.as_closest_canonical(nibabel.load(folder / "truth/d_par.nii.gz")).to_filename(
        tmp_path / "d_par.nii"
    )
    assert load(tmp_path / "d_par.nii")[0, 0, 0] == 2
    assert {row["rmse"] for row in score_phantom(folder, tmp_path)} == {0}


def test_our_own_fit_is_scored_and_a_tools_name_stays_text(cli, folder, tmp_path):
    assert cli("fit", "Stick", folder / "dwi.nii.gz", "--out", tmp_path / "fit", "--threads", 1).code == 0
    assert cli("score", folder, tmp_path / "fit", "--tool", "=1+1<script>x", "--out", tmp_path).code == 0
    with (tmp_path / "recovery.csv").open(encoding="utf-8") as table:
        rows = list(csv.DictReader(table))
    assert {row["model"] for row in rows} == {"'=1+1<script>x"}
    assert "<script>x" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert {row["verdict"] for row in rows if row["parameter"] in ("d_par", "direction")} == {"recovered"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--snr", "0"], "snr"),
        (["--repeats", "2", "--orientations", "3"], "orientations"),
        (["--repeats", "1000000000"], "repeats"),
        (["--repeats", "10000000"], "more than the limit"),
        (["--vary", "axons.radios=1,2"], "Did you mean 'radius'"),
        (["--vary", "axons.radius=-1,2"], "radius"),
        (["--vary", "axons.radius"], "KEY=A,B"),
    ],
)
def test_bad_phantoms_are_refused(cli, tmp_path, options, cause):
    result = cli("phantom", "cylinder", "noddi", "--out", tmp_path / "out", *options)
    assert (result.code, cause in result.err, list(tmp_path.iterdir())) == (2, True, [])


def test_bad_maps_are_refused(folder, tmp_path):
    small = save(folder, tmp_path / "small.nii", np.ones((2, 2, 2)))
    for maps, cause in (
        ({"d_par": small}, "its shape"),
        ({"direction": folder / "mask.nii.gz"}, "1 values in a voxel"),
        ({"dpar": small}, "Did you mean 'd_par'"),
        (tmp_path, "which file is which with maps"),
    ):
        with pytest.raises(InputError, match=cause):
            score_phantom(folder, maps)
    (tmp_path / "phantom.json").write_text("[]")
    with pytest.raises(InputError, match="not a phantom's record"):
        score_phantom(tmp_path, folder / "truth")


@pytest.mark.filterwarnings("ignore::simval.SimvalWarning")
def test_a_fit_is_scored_as_a_study_would_score_it(tmp_path):
    phantom = make_phantom("cylinders", "noddi", repeats=4, walkers=500, threads=1)
    fit = simval.fit("NODDI", phantom, out=tmp_path, threads=1)
    for maps in (fit, fit.values, tmp_path):
        scored = score_phantom(phantom, maps)
        assert "d_par" not in [row["parameter"] for row in scored]
        (grid,) = score_page(scored.layout, scored.maps, scored.scored).opening.blocks
        cells = dict(zip(dict(grid["columns"]), grid["rows"][0], strict=True))
        assert list(cells)[1:4] == ["NDI", "ODI", "Free-water fraction"]
        assert cells["Axial diffusivity"].text == "held at 1.7 µm²/ms"
    true, fitted = scored.plot("maps").axes[:2]
    assert true.images[0].get_clim() == fitted.images[0].get_clim()
    pages = [
        each.report(tmp_path / f"{name}.html").read_text() for name, each in (("p", phantom), ("f", fit))
    ]
    assert not any(
        file in text for text in (*pages, repr(phantom)) for file in ("dwi.nii", "truth/", ".json")
    )
