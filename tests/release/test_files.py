"""What the release wrote is still read, and what is written now has all that it had.

Numbers are pinned only where they may never move: the replay of a stored walk, and a model's signal.
"""

import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest

import simval
from tests.release import usage

HERE = Path(__file__).parent
FILES = json.loads((HERE / "interface.json").read_text(encoding="utf-8"))["files"]
MODEL_SIGNALS = json.loads((HERE / "model_signals.json").read_text(encoding="utf-8"))

# Whether the release wrote these keys depended on chance: on which cases went against a claim, and on which
# of a protocol's cached properties had been used.
INCIDENTAL = re.compile(r"claims\.exceptions\.|protocols?\.(.+\.)?(echo_groups|is_b0|shell_index|shells)")

pytestmark = [
    pytest.mark.filterwarnings("ignore::simval.SimvalWarning"),
    pytest.mark.usefixtures("release_folder"),
]


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def headings_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file))


def column(path, name):
    return np.array([float(row[name]) for row in rows_of(path)])


def dotted_keys(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from dotted_keys(item, f"{prefix}{key}.")
    elif isinstance(value, list):
        for item in value:
            yield from dotted_keys(item, prefix)


def keys_of(path):
    keys = dotted_keys(json.loads(path.read_text(encoding="utf-8")))
    return {key for key in keys if not INCIDENTAL.match(key)}


@pytest.mark.parametrize("name", usage.COMMANDS)
def test_a_command_writes_every_file_column_and_key_that_it_did(name, cli):
    done = cli(*usage.COMMANDS[name].format(out="new").split())
    assert done.code == 0, done.err
    assert set(FILES[name]) <= set(usage.files_in(Path("new")))
    for old in Path(name).glob("*.csv"):
        columns = headings_of(old)
        assert [key for key in headings_of(Path("new", old.name)) if key in columns] == columns, old
    for old in Path(name).glob("*.json"):
        assert keys_of(old) - keys_of(Path("new", old.name)) == set(), old


@pytest.mark.parametrize("walk", ["leaky", "isolated"])
def test_a_stored_walk_replays_to_the_recorded_signal(walk):
    recorded = f"{walk}-replay/signal.csv"
    replayed = simval.replay(f"{walk}/walk.h5", recorded)
    columns = {"signal": replayed.signal, "stderr": replayed.stderr}
    columns |= {f"signal_{name}": signal for name, signal in replayed.compartments.items()}
    assert len(replayed.compartments) > 1
    for name, values in columns.items():
        # The walk is stored, and its phases are summed, in single precision.
        np.testing.assert_allclose(values, column(recorded, name), rtol=0, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("name", MODEL_SIGNALS)
def test_a_model_keeps_its_signal_and_the_order_of_its_parameters(name):
    recorded, model = MODEL_SIGNALS[name], simval.get_model(name)
    assert list(model.names) == list(recorded["values"])
    assert set(recorded["derived"]) <= set(model.derived(recorded["values"]))
    signal = simval.predict(name, "protocol/protocol.csv", recorded["values"])
    np.testing.assert_allclose(signal, recorded["signal"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("table", ["protocol/protocol.csv", "predict/signal.csv", "leaky/signal.csv"])
def test_a_table_is_read_as_a_protocol(table):
    protocol = simval.load_protocol(table)
    for name in ("b", "G", "big_delta", "small_delta", "TE"):
        np.testing.assert_allclose(getattr(protocol, name), column(table, name), rtol=1e-9, err_msg=name)
    directions = np.column_stack([column(table, name) for name in ("gx", "gy", "gz")])
    np.testing.assert_allclose(protocol.directions, directions, atol=1e-9)


def test_a_predicted_table_is_read_as_data():
    result = simval.fit("BallStick", "predict/signal.csv", sigma=0.001, noise="gaussian")
    for name, value in {"f_intra": 0.6, "d_par": 1.7, "theta": 1}.items():
        assert result.values[name] == pytest.approx([value], abs=1e-4)


def test_of_a_walked_table_only_the_signal_is_data():
    result = simval.fit("Ball", "leaky/signal.csv", sigma=0.1, echo_times="as-is")
    np.testing.assert_array_equal(result.analysis.signals, [column("leaky/signal.csv", "signal")])


def test_a_designed_scheme_is_read():
    designed = [row for row in rows_of("design/protocols.csv") if row["protocol"] == "designed"]
    b = [float(row["b"]) for row in designed]
    assert simval.load_protocol("design/protocol.scheme").b == pytest.approx(b, rel=1e-5)


def test_the_maps_of_a_phantom_are_scored_as_they_were():
    def fractions(rows):
        rows = [row for row in rows if row["parameter"] == "f_intra"]
        return [float(row[key]) for row in rows for key in ("truth", "mean", "bias", "sd", "rmse")]

    recorded = fractions(rows_of("score/recovery.csv"))
    assert len(recorded) == 10
    assert fractions(simval.score_phantom("phantom", "fit")) == pytest.approx(recorded)


def test_a_new_run_may_replace_the_results_of_the_release(cli):
    done = cli("fit", "Ball", "phantom/dwi.nii.gz", "--sigma", "0.033", "--out", "fit")
    assert done.code == 0, done.err
    assert {row["model"] for row in rows_of("fit/fits.csv")} == {"Ball"}


@pytest.mark.parametrize("name", usage.CHECKS)
def test_a_baseline_passes(name, cli):
    done = cli(*usage.CHECKS[name].split())
    assert done.code == 0, done.out + done.err


def test_a_baseline_fails_another_tissue(cli):
    study = Path("gate.toml")
    study.write_text(
        study.read_text(encoding="utf-8").replace("d_par = 1.7", "d_par = 1.2"), encoding="utf-8"
    )
    assert cli(*usage.CHECKS["gate"].split()).code == 1


def test_the_tables_of_a_study_are_rows_by_column():
    tables = simval.run_study("recovery.toml").tables
    for file in Path("recovery").glob("*.csv"):
        columns = {key for row in tables[file.stem] for key in row}
        assert set(headings_of(file)) <= columns, file
    assert all(isinstance(row, dict) for row in tables["recovery"])
