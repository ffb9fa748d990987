import csv

import numpy as np
import pytest

import simval
from simval.acquisition.protocol import Protocol
from simval.errors import InputError, SimvalWarning
from simval.io.signals.dataset import load_dataset

pytestmark = pytest.mark.filterwarnings("error")

VECTORS = np.array([[0, 0, 0], [0, 0, 0], [1, 0, 0], [0, 0.6, 0.8], [0.8, 0, 0.6], [0, 1, 0]])
PROTOCOL = Protocol.from_b(
    VECTORS, [0, 0, 1000, 1000, 2000, 3000], [30, 30, 30, 30, 40, 50], 10, [70, 70, 70, 70, 80, 90]
)
SIGNALS = np.array([[9, 8.5, 5, 4, 3, 1], [7, 7.5, 6, 3, 2, 1.5]])
COLUMNS = {
    "bval": PROTOCOL.b,
    "G (T/m)": PROTOCOL.G / 1e3,
    "Delta": PROTOCOL.big_delta,
    "TE": PROTOCOL.TE / 1e3,
    "gy": VECTORS[:, 1],
}


@pytest.fixture
def table(tmp_path):
    def save(*rows):
        with (tmp_path / "s.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return tmp_path / "s.csv"

    return save


def stacked(labels, protocol=PROTOCOL, signals=SIGNALS):
    return [
        [label, *row]
        for label, signal in zip(labels, signals, strict=True)
        for row in np.c_[protocol.directions, protocol.b, signal].tolist()
    ]


@pytest.mark.parametrize("name", COLUMNS)
def test_each_protocol_column_is_held_against_the_protocol(table, name):
    assert not load_dataset(table([name, "signal"], *np.c_[COLUMNS[name], SIGNALS[0]]), PROTOCOL).cautions
    with pytest.warns(SimvalWarning, match=rf"'{name[0]}.*' in 2 of 6 rows, first in measurement 3"):
        load_dataset(table([name, "signal"], *np.c_[COLUMNS[name][[0, 1, 5, 3, 4, 2]], SIGNALS[0]]), PROTOCOL)


def test_opposite_directions_and_rounded_b_values_agree(table):
    path = table(["x", "y", "z", "b", "signal"], *np.c_[-VECTORS, (PROTOCOL.b + 5) / 1e3, SIGNALS[0]])
    assert not load_dataset(path, PROTOCOL).cautions


def test_timings_that_only_the_table_has_are_used(table):
    path = table(["TE", "signal"], *np.c_[PROTOCOL.TE, SIGNALS[0]])
    assert (
        load_dataset(path, Protocol.from_b(VECTORS, PROTOCOL.b)).protocol.TE.tolist() == PROTOCOL.TE.tolist()
    )


def test_b_values_along_a_row_or_without_a_heading_are_no_voxel(table):
    path = table(["b", *PROTOCOL.b], ["genu", *SIGNALS[0]], ["body", *SIGNALS[1]])
    assert load_dataset(path, PROTOCOL).signals.tolist() == SIGNALS.tolist()
    with pytest.warns(SimvalWarning, match="first column lists the b-values"):
        assert (
            load_dataset(table(*np.c_[PROTOCOL.b, SIGNALS.T]), PROTOCOL).signals.tolist() == SIGNALS.tolist()
        )


HEADING = ["roi", "gx", "gy", "gz", "b", "signal"]
ROWS = stacked(["genu", "body"])
LONG = {
    "in blocks": [HEADING, *ROWS],
    "interleaved": [HEADING, *(ROWS[i] for i in np.arange(12).reshape(2, 6).T.ravel())],
    "in another order": [HEADING, *ROWS[:8], *ROWS[:7:-1]],
    "labelled once": [HEADING, *([row[0] * (i % 6 == 0), *row[1:]] for i, row in enumerate(ROWS))],
    "with an age and a count": [
        ["age", "n", *HEADING],
        *([30 + i // 6, i, *row] for i, row in enumerate(ROWS)),
    ],
    "under any headings": [["where", *HEADING[1:-1], "S"], *ROWS],
}


@pytest.mark.parametrize("named", [None, PROTOCOL])
@pytest.mark.parametrize("layout", LONG)
def test_labels_that_repeat_a_protocol_are_voxels(table, layout, named):
    dataset = load_dataset(table(*LONG[layout]), named)
    assert (dataset.labels, dataset.signals.tolist()) == (("genu", "body"), SIGNALS.tolist())
    assert dataset.protocol.b.tolist() == PROTOCOL.b.tolist()


def test_numbered_labels_and_no_protocol_columns(table):
    dataset = load_dataset(table(["voxel", "signal"], *([r[0], r[-1]] for r in stacked([7, 8]))), PROTOCOL)
    assert (dataset.labels, dataset.signals.tolist()) == (("7", "8"), SIGNALS.tolist())


def test_a_row_that_one_label_lacks_is_missing(table):
    with pytest.warns(SimvalWarning, match="lack some of the 6"):
        signals = load_dataset(table(HEADING, *ROWS[:3], *ROWS[4:])).signals
    np.testing.assert_array_equal(signals, [[9, 8.5, 5, np.nan, 3, 1], SIGNALS[1]])


def test_labels_of_shells_split_nothing_and_unlike_regions_are_refused(table):
    rows = [["low" if row[4] < 1500 else "high", *row[1:]] for row in ROWS[:6]]
    assert load_dataset(table(["weighting", *HEADING[1:]], *rows)).signals.tolist() == [SIGNALS[0].tolist()]
    with pytest.raises(InputError, match="'roi' do not each repeat one protocol"):
        load_dataset(table(HEADING, *rows))


def test_each_label_gets_its_fit(table, cli, tmp_path):
    protocol = simval.convert_protocol("noddi")
    signals = [simval.predict("BallStick", protocol, {"f_intra": f, "d_par": 1.7}) for f in (0.65, 0.4)]
    path = table(HEADING, *stacked(["=genu", "body"], protocol, signals))
    done = cli("fit", "BallStick", path, "--sigma", 0.001, "--noise", "gaussian", "--out", tmp_path / "out")
    assert done.code == 0
    with (tmp_path / "out/fits.csv").open(encoding="utf-8-sig") as file:
        fitted = {row["label"]: float(row["f_intra"]) for row in csv.DictReader(file)}
    assert fitted == pytest.approx({"'=genu": 0.65, "body": 0.4}, abs=1e-4)


@pytest.mark.parametrize(
    "names",
    [
        ["genu", "body", "Area", "StdDev", "Min"],
        ["mean_genu", "mean_body", "sd_genu", "sd_body", "n_voxels"],
        ["Mean1", "Mean2", "Area1", "StdDev2", "Max2"],
        ["genu", "body", "Genu SEM", "Body SEM", "SNR"],
    ],
)
def test_statistics_beside_a_mean_are_no_voxels(table, names):
    with pytest.warns(SimvalWarning, match=f"left out: '{names[2]}', '{names[3]}', '{names[4]}'"):
        dataset = load_dataset(table(names, *np.c_[SIGNALS.T, SIGNALS.T / 20, SIGNALS[0] / 2]), PROTOCOL)
    assert dataset.signals.tolist() == SIGNALS.tolist()


def test_a_strain_named_sd_is_a_voxel(table):
    assert load_dataset(table(["WT_1", "SD_1"], *SIGNALS.T), PROTOCOL).n_voxels == 2


def test_volume_numbers_out_of_order_are_named(table):
    rows = [
        [roi, volume, signal[volume]]
        for roi, signal in zip(("genu", "body"), SIGNALS, strict=True)
        for volume in range(6)
    ]
    heading = ["roi", "volume", "signal"]
    for in_order in rows, sorted(rows, key=lambda row: row[1]):
        assert load_dataset(table(heading, *in_order), PROTOCOL).signals.tolist() == SIGNALS.tolist()
    rows[9], rows[10] = rows[10], rows[9]
    with pytest.warns(SimvalWarning, match="'volume' is out of order, first on line 11"):
        load_dataset(table(heading, *rows), PROTOCOL)


def test_a_region_that_is_taken_for_the_gradient_strength_is_said_to_be(table):
    with pytest.warns(SimvalWarning, match="'g' was taken for the gradient strength"):
        dataset = load_dataset(table(["g", "s"], *SIGNALS.T), Protocol.from_b(VECTORS, PROTOCOL.b))
    np.testing.assert_array_equal(dataset.signals, SIGNALS[1:])
