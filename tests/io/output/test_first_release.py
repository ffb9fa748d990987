"""What the first release wrote is simval's to replace, and what a user has put in its place is not."""

import shutil
from pathlib import Path

import nibabel
import numpy as np
import pytest

import simval
from simval.io.output import marks
from simval.io.output.first_release import released_files
from simval.io.results.junit import write_junit

RELEASED = Path(__file__).parents[2] / "release/output"
FOLDERS = "approximations comparison design fit listed phantom rank recovery regression score substrate"


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """Drawing would take most of these tests' time."""
    monkeypatch.setattr("simval.report.page.document.Page.write", lambda *_: None)


def names_in(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", FOLDERS.split())
def test_every_file_of_a_folder_is_known(name):
    assert set(released_files(RELEASED / name)) == names_in(RELEASED / name)


@pytest.mark.parametrize("name", ["fit", "phantom", "design", "substrate"])
def test_a_file_that_was_replaced_is_not(name, tmp_path):
    folder = shutil.copytree(RELEASED / name, tmp_path / name)
    for file in sorted(names_in(folder)):
        if file.endswith(".nii.gz"):
            image = nibabel.load(folder / file)
            theirs = nibabel.Nifti1Image(np.nan_to_num(image.get_fdata()) + 0.5, image.affine)
            theirs.to_filename(folder / file)
        else:
            (folder / file).write_text("0 1000 1000\n")
        assert file not in released_files(folder) or file == "noise_free.nii.gz", file
        shutil.copy(RELEASED / name / file, folder / file)


def test_a_new_fit_removes_its_maps(tmp_path):
    shutil.copytree(RELEASED / "fit", tmp_path, dirs_exist_ok=True)
    shutil.copy(tmp_path / "f_intra.nii.gz", tmp_path / "kept.nii.gz")
    simval.fit("Ball", RELEASED / "phantom/dwi.nii.gz", out=tmp_path, sigma=0.033)
    assert {path.name for path in tmp_path.glob("[fkt]*.nii.gz")} == {"kept.nii.gz"}


@pytest.mark.parametrize("table", ["leaky/signal.csv", "predict/signal.csv", "protocol/protocol.csv"])
def test_a_table_is_replaced_and_its_record_goes(table, tmp_path):
    shutil.copytree((RELEASED / table).parent, tmp_path, dirs_exist_ok=True)
    simval.predict("Ball", "noddi", {"d_par": 1}, tmp_path / Path(table).name)
    assert len(simval.load_protocol(tmp_path / Path(table).name)) == 81
    assert not (tmp_path / "signal.json").exists()


def test_measured_signals_in_the_form_of_its_table_are_kept(tmp_path):
    heading, *rows = (RELEASED / "protocol/protocol.csv").read_text().splitlines()
    lines = [f"{heading},signal", *(f"{row},0.531" for row in rows), ""]
    (tmp_path / "a.csv").write_bytes("\r\n".join(lines).encode())
    with pytest.raises(simval.InputError, match="did not write"):
        simval.predict("Ball", "noddi", {"d_par": 1}, tmp_path / "a.csv")


def test_a_gradient_file_has_no_record_but_may_be_written_again_unchanged(tmp_path):
    simval.convert_protocol("noddi", tmp_path / "a.scheme")
    shutil.copy(tmp_path / "a.scheme", tmp_path / "b.scheme")
    simval.convert_protocol("noddi", tmp_path / "b.scheme")
    with pytest.raises(simval.InputError, match="did not write"):
        simval.convert_protocol("hcp", tmp_path / "b.scheme")


def test_walks_and_baselines_say_who_wrote_them():
    assert marks.is_walk(RELEASED / "leaky/walk.h5") and marks.is_baseline(RELEASED / "baselines/gate.json")
    assert not marks.is_baseline(RELEASED / "recovery/results.json")


def test_a_junit_failure_has_its_text_twice_and_another_tools_file_is_not_simvals(tmp_path):
    write_junit(tmp_path / "a.xml", "study", {"kept": None, "lost": "0.4 < 0.5"})
    text = (tmp_path / "a.xml").read_text()
    assert '<failure message="0.4 &lt; 0.5">0.4 &lt; 0.5</failure>' in text
    assert marks.is_junit(tmp_path / "a.xml")
    (tmp_path / "a.xml").write_text(text.replace('errors="0"', 'errors="0" time="0.1"'))
    assert not marks.is_junit(tmp_path / "a.xml")


def test_a_designed_scheme_outlasts_the_next_results(tmp_path):
    shutil.copytree(RELEASED / "design", tmp_path, dirs_exist_ok=True)
    simval.score_phantom(RELEASED / "phantom", RELEASED / "fit", tmp_path)
    assert (tmp_path / "protocol.scheme").exists() and not (tmp_path / "bounds.csv").exists()
