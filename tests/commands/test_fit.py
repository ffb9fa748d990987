import csv
import json
import re
import subprocess
import sys

import nibabel
import numpy as np
import pytest

from simval.acquisition.noise import add_rician_noise
from simval.commands.analysis.fit import fit
from simval.commands.analysis.rank import rank
from simval.errors import SimvalWarning
from simval.fitting.result import Status
from simval.io.protocols.load import load_protocol
from simval.io.signals.signal_table import write_signal_table
from simval.models import registry
from simval.models.registry import get_model
from simval.report.page.document import Page
from simval.selection import dataset_analysis

PROTOCOL = load_protocol("noddi")
TISSUE = {"s0": 200, "f_intra": 0.4, "d_par": 1.8, "d_perp": 0.5, "theta": 1.0, "phi": 0.5}
CLEAN = get_model("ZeppelinStick").signal(PROTOCOL, TISSUE)
SIGMA = 4.0


def noisy(voxels):
    return add_rician_noise(np.tile(CLEAN, (voxels, 1)), SIGMA, np.random.default_rng(0))


def read(path):
    with path.open(encoding="utf-8") as handle:
        return list(csv.DictReader(handle))


@pytest.fixture
def table(tmp_path):
    write_signal_table(tmp_path / "signal.csv", PROTOCOL, {"signal": noisy(1)[0]})
    return tmp_path / "signal.csv"


def test_fit_writes_its_table_at_full_precision_and_records_sigma(cli, table, tmp_path):
    run = cli("fit", "zeppelin-stick", table, "--out", tmp_path / "out", "--fix", "d_par=1.8")
    assert (run.code, run.err) == (0, "")
    [row] = read(tmp_path / "out/fits.csv")
    assert ",".join(row).startswith(
        "voxel,model,status,n_params,chi2,log_likelihood,bic,aic,s0,s0_se,f_intra,"
    )
    assert (row["voxel"], row["model"], row["n_params"], row["d_par"]) == ("0", "ZeppelinStick", "5", "1.8")
    assert float(row["f_intra"]) == pytest.approx(0.4, abs=4 * float(row["f_intra_se"]))
    assert float(row["f_intra"]) == fit("ZeppelinStick", table, fix={"d_par": 1.8}).values["f_intra"][0]
    assert float(row["bic"]) == pytest.approx(-2 * float(row["log_likelihood"]) + 5 * np.log(len(PROTOCOL)))
    record = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    assert record["sigma"] == pytest.approx(noisy(1)[0, PROTOCOL.is_b0].std(ddof=1))
    assert "ZeppelinStick gives axon fraction 0." in (tmp_path / "out/report.html").read_text(
        encoding="utf-8"
    )


def test_findings_come_with_the_result_and_with_no_folder_nothing_is_drawn(table):
    script = (
        "import sys, simval\n"
        "result = simval.rank(sys.argv[1], models='Ball,ZeppelinStick', bootstrap=3)\n"
        "assert result.findings[0].startswith('ZeppelinStick ranks first of 2 models'), result.findings\n"
        "assert 'matplotlib' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script, table], check=True)


@pytest.fixture
def no_pictures(monkeypatch):
    """Pages are still built, but their figures are not rendered, which is most of a small run's time."""
    monkeypatch.setattr(Page, "write", lambda page, folder: None)


def test_rank_runs_every_method_and_draws_each(cli, table, tmp_path):
    methods = ["--bootstrap", 10, "--jackknife", 10, "--folds", 3, "--stability", 10, "--method", "mcmc"]
    out = tmp_path / "out"
    models = ["--models", "DT,ZeppelinStick,BallStick", "--criterion", "evidence"]
    assert cli("rank", table, *models, "--sigma", SIGMA, "--out", out, *methods).code == 0
    rows = read(out / "ranking.csv")
    assert ",".join(rows[0]).startswith("voxel,rank,model,n_params,chi2,bic,aic,score,weight,")
    assert [row["rank"] for row in rows] == ["1", "2", "3"]
    assert rows[0]["model"] == "ZeppelinStick"
    assert sum(float(row["weight"]) for row in rows) == pytest.approx(1)
    assert all(float(row["score"]) == -2 * float(row["log_evidence"]) for row in rows)
    assert {"r_hat", "ess", "bootstrap_sd", "low"} <= read(out / "uncertainty.csv")[0].keys()
    [average] = read(out / "average.csv")
    assert float(average["f_intra"]) == pytest.approx(0.4, abs=3 * float(average["f_intra_se"]))
    figures = {path.stem for path in (out / "figures").glob("*.svg")}
    assert figures >= {"posterior", "bayes-factors", "cross-validation", "minima", "model-average"}
    assert figures >= {"bootstrap-places", "bootstrap-errors", "jackknife-places"}


def test_an_image_gives_maps_and_bad_voxels_get_a_status(cli, tmp_path):
    signals = noisy(24)
    signals[0], signals[1], signals[2, 3:], signals[3, -4:] = 0, np.nan, np.nan, np.nan
    affine = np.diag([-2.0, 2, 3, 1])
    nibabel.save(nibabel.Nifti1Image(signals.reshape(4, 3, 2, -1), affine), tmp_path / "dwi.nii")
    nibabel.save(
        nibabel.Nifti1Image((np.arange(24) < 23).reshape(4, 3, 2) * 1.0, affine), tmp_path / "mask.nii"
    )
    out = tmp_path / "out"
    run = cli(
        "rank",
        tmp_path / "dwi.nii",
        "noddi",
        "--models",
        "Ball,ZeppelinStick",
        "--mask",
        tmp_path / "mask.nii",
        "--out",
        out,
    )
    assert run.code == 0
    assert "Missing measurements were left out" in run.err

    def image(name):
        loaded = nibabel.load(out / f"{name}.nii.gz")
        np.testing.assert_array_equal(loaded.affine, affine)
        return loaded.get_fdata().ravel()

    assert (image("status")[[0, 1, 3, 23]] - 1).tolist() == [Status.EMPTY, Status.EMPTY, Status.OK, -1]
    assert image("winner")[[0, 1, 3, 23]].tolist() == [0, 0, 2, 0]
    assert np.isnan(image("f_intra")[[0, 1, 23]]).all()
    assert (np.abs(image("f_intra") - 0.4) < 4 * image("f_intra_se"))[3:23].all()
    rows = [row for row in read(out / "fits.csv") if row["model"] == "ZeppelinStick"]
    assert (rows[2]["status"], rows[2]["f_intra"]) == (Status.TOO_FEW_ROWS.label, "nan")
    assert [rows[3][key] for key in ("n_rows", "i", "j", "k")] == [str(len(PROTOCOL) - 4), "0", "1", "1"]


@pytest.mark.usefixtures("no_pictures")
def test_chunks_change_nothing_and_a_large_result_is_sampled(monkeypatch, tmp_path):
    options = {"models": "BallStick,ZeppelinStick", "sigma": SIGMA, "bootstrap": 3}
    whole = rank(noisy(30), PROTOCOL, tmp_path / "whole", **options)
    monkeypatch.setattr(dataset_analysis, "_BYTES_PER_CHUNK", 20_000)
    monkeypatch.setattr(dataset_analysis, "_BYTES_KEPT", 20_000)
    chunked = rank(noisy(30), PROTOCOL, tmp_path / "chunked", **options)
    for name in ("fits.csv", "ranking.csv", "uncertainty.csv", "average.csv"):
        assert (tmp_path / "whole" / name).read_bytes() == (tmp_path / "chunked" / name).read_bytes()
    np.testing.assert_equal(whole.values, chunked.values)
    assert 1 < len(chunked.analysis.voxels) < 10
    np.testing.assert_array_equal(chunked.analysis.signals, noisy(30)[chunked.analysis.voxels])


def test_a_cluster_gives_the_same_bits():
    distributed = pytest.importorskip("distributed")
    options = {"models": "BallStick,DT", "sigma": SIGMA, "bootstrap": 3, "evidence": True, "samples": 100}
    local = rank(noisy(6), PROTOCOL, threads=1, **options)
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = rank(noisy(6), PROTOCOL, scheduler=cluster.scheduler_address, **options)
    np.testing.assert_equal(local.values, remote.values)
    np.testing.assert_equal(vars(local.analysis.evidence), vars(remote.analysis.evidence))
    np.testing.assert_equal(vars(local.analysis.bootstrap), vars(remote.analysis.bootstrap))


@pytest.mark.usefixtures("no_pictures")
def test_a_plugin_is_ranked_and_sampled_like_its_built_in_twin(cli, table, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "from simval.models.parameter import Parameter\n"
        "from simval.models.registry import register_model\n"
        "@register_model('Mono', [Parameter('d', 0.001, 4)])\n"
        "def mono(protocol, d):\n"
        "    return np.exp(-1e-3 * protocol.b * d)\n"
    )
    options = [
        "--models",
        "Ball,Mono",
        "--evidence",
        "--samples",
        200,
        "--burn-in",
        1000,
        "--out",
        tmp_path,
    ]
    assert cli("rank", table, *options).code == 2
    assert cli("rank", table, *options, "--plugin", tmp_path / "mine.py").code == 0
    first, second = read(tmp_path / "ranking.csv")
    assert {first["model"], second["model"]} == {"Ball", "Mono"}
    error = np.hypot(float(first["log_evidence_se"]), float(second["log_evidence_se"]))
    assert abs(float(first["log_evidence"]) - float(second["log_evidence"])) < min(4 * error, 0.1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (
            "ZeppelinStick",
            {"bounds": {"d_par": (0.5, 1.7)}},
            r"ZeppelinStick ends with the axial diffusivity at 1\.7 µm",
        ),
        ("Ball", {}, "fits far worse than the noise allows in 20 of 20"),
        ("ZeppelinStick", {"sigma": 100, "noise": "gaussian"}, "σ is too large"),
    ],
)
def test_warnings(model, options, message):
    with pytest.warns(SimvalWarning) as caught:
        result = fit(model, noisy(20), PROTOCOL, **options)
    assert [str(warning.message) for warning in caught] == result.warnings
    assert any(re.search(message, warning) for warning in result.warnings)


def test_the_parameters_that_one_shell_cannot_give_are_named():
    rows = PROTOCOL.b < 1000
    signal = get_model("Ball").signal(PROTOCOL.select(rows), {"d_par": 1})
    with pytest.warns(SimvalWarning, match="cannot determine"):
        result = fit(
            "BallStickCSF",
            add_rician_noise(signal, 0.01, np.random.default_rng(0)),
            PROTOCOL.select(rows),
            fix={"f_intra": 0, "theta": 0, "phi": 0},
        )
    assert "(f_iso, d_par, f_extra); it has only one shell" in result.warnings[0]


def test_without_repeated_b0_rows_sigma_comes_from_the_residuals_with_a_warning():
    rows = ~PROTOCOL.is_b0 | (np.arange(len(PROTOCOL)) == PROTOCOL.is_b0.argmax())
    with pytest.warns(SimvalWarning, match="taken from the residuals"):
        result = fit("ZeppelinStick", noisy(100)[:, rows], PROTOCOL.select(rows))
    freedom = 100 * (rows.sum() - len(TISSUE))
    assert result.noise.sigma == pytest.approx(SIGMA, rel=4 / np.sqrt(2 * freedom))


def test_the_background_of_an_unmasked_image_does_not_lower_sigma():
    background = add_rician_noise(np.zeros((400, len(PROTOCOL))), SIGMA, np.random.default_rng(1))
    with pytest.warns(SimvalWarning):
        result = fit("Ball", np.vstack([background, noisy(200)]), PROTOCOL, bounds={"d_par": (3, 4)})
    freedom = 200 * (PROTOCOL.is_b0.sum() - 1)
    assert result.noise.sigma == pytest.approx(SIGMA, rel=3.5 / np.sqrt(2 * freedom))


def test_charmed_gets_the_propagators_of_its_parts_and_of_the_whole(tmp_path, monkeypatch):
    blocks, write = [], Page.write
    monkeypatch.setattr(Page, "write", lambda page, to: blocks.extend(page.figures()) or write(page, to))
    tissue = {"f_intra": 0.6, "d_par": 1.5, "d_extra": 1.5, "d_perp": 1, "d_perp2": 0.7, "noise_floor": 0.02}
    signal = get_model("CHARMED1").signal(load_protocol("charmed"), tissue)
    fit(
        "CHARMED1",
        signal + np.random.default_rng(0).normal(0, 0.01, len(signal)),
        "charmed",
        tmp_path,
        sigma=0.01,
        noise="gaussian",
    )
    assert (tmp_path / "figures/propagator.pdf").is_file()
    [panels] = [block["figure"].axes for block in blocks if block["figure"].axes[0].name == "3d"]
    assert [panel.get_title() for panel in panels] == ["hindered", "restricted", "whole"]
    # The fibres run along z, so a surface's extent in x is its width across them.
    hindered, restricted, whole = (panel.xy_dataLim.width for panel in panels)
    assert 0 < restricted < whole < hindered


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--fix", "dpar=1"], "Did you mean 'd_par'"),
        (["--fix", "f_intra=2"], "out of range"),
        (["--fix", "t2=70"], "--echo-times t2"),
        (["--bound", "d_par=2,1"], "not below"),
        (["--bound", "d_par=2"], "--bound: d_par = 2 cannot be used. Give 2 numbers"),
        (["--bound", "d_par=1,2", "--fix", "d_par=1"], "both fixed and bounded"),
        (["--sigma", "0"], "σ = 0"),
        (["--sigma", "nan"], "σ = nan"),
        (["--noise", "rice"], "rician"),
        (["--starts", "0"], "starts"),
        (["--folds", "1"], "folds"),
        (["--folds", "5000"], "cross-validation cannot"),
        (["--bootstrap", "1000000000"], "bootstrap"),
        (["--echo-times", "t2-staged", "--method", "mcmc"], "jointly"),
    ],
)
def test_bad_options_exit_2_and_write_nothing(cli, table, tmp_path, options, message):
    run = cli("fit", "BallStick", table, "--out", tmp_path / "out", *options)
    assert run.code == 2
    assert message in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("no_pictures")
def test_the_in_vivo_scan_is_ranked_as_in_the_thesis(cli, public_data, tmp_path):
    scan = public_data / "data/cdmri2013/challengeOPEN.txt"
    run = cli("rank", scan, "--models", "panagiotaki", "--sigma", 0.05, "--out", tmp_path)
    assert run.code == 0
    assert "taken as normalised" in run.err
    assert "taken as normalised" in (tmp_path / "results.json").read_text(encoding="utf-8")
    chi2 = {row["model"]: float(row["chi2"]) for row in read(tmp_path / "ranking.csv")}
    first, *_, last = chi2
    assert (first, last, len(chi2)) == ("ZeppelinStickDot", "DT", 47)
    reached = [row for row in read(public_data / "reference/cdmri2013_minima.csv") if row["model"] in chi2]
    assert [chi2[row["model"]] < float(row["chi2"]) + 0.1 for row in reached] == [True] * 6


@pytest.mark.usefixtures("no_pictures")
def test_the_fractions_of_caminos_cylinders_are_recovered_with_no_options(cli, public_data, tmp_path):
    folder = public_data / "data/camino_dmipy"
    files = folder / "data_camino_D1_7.txt", folder / "schemefile_hcp_wu_minn.scheme1"
    assert cli("fit", "ZeppelinStick", *files, "--out", tmp_path).code == 0
    found = np.array([float(row["f_intra"]) for row in read(tmp_path / "fits.csv")])
    assert np.sqrt(np.mean((found - np.loadtxt(folder / "fractions_camino_D1_7.txt")) ** 2)) <= 0.01


def test_the_raw_connectom_scan_is_ranked_with_t2(public_data):
    folder = public_data / "data/isbi2015"
    names = "TensorBinghamCSF,TensorStickCSF,BallStickCSF"
    with (
        pytest.warns(SimvalWarning, match="TensorBinghamCSF ends with the free-water fraction at 0"),
        pytest.warns(SimvalWarning, match="measurements lie at the noise floor"),
    ):
        result = rank(
            folder / "genu.txt", folder / "isbi_schemefile.txt", models=names, echo_times="t2", folds=3
        )
    assert (result.analysis.scores.rank == [1, 2, 3]).all()
    assert (result.analysis.cross_validation.score.argmax(axis=1) == 2).all()
    assert result.values["t2"].mean() == pytest.approx(57, rel=0.1)
