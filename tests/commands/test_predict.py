import numpy as np
import pytest

from simval.commands.predict import predict
from simval.io.protocols.load import load_protocol
from simval.models import registry

PLUGIN = """
import numpy as np
import simval

@simval.register_model("Kurtosis", [simval.Parameter("d", 0, 3), simval.Parameter("k", 0, 2)])
def kurtosis(b, d, k):
    return np.exp(-b / 1000 * d + (b / 1000 * d) ** 2 * k / 6)
"""


def test_the_table_holds_the_signal_at_full_precision(cli, tmp_path):
    assert (
        cli("predict", "ball", "hcp", "--set", "d_par=1.5", "--set", "s0=2", "--out", tmp_path / "s.csv").code
        == 0
    )
    table = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["signal"], 2 * np.exp(-1.5e-3 * table["b"]), rtol=1e-12)


def test_fixed_parameters_and_t2_can_be_set():
    values, protocol = {"f_intra": 0.5, "f_iso": 0, "kappa": 8}, load_protocol("noddi")
    fixed_tissue = predict("NODDI", protocol, values, tissue="fixed")
    np.testing.assert_array_equal(predict("NODDI", protocol, values | {"d_par": 0.6}), fixed_tissue)
    relaxed = predict("NODDI", protocol, values | {"t2": 70, "t2_iso": 1000}, tissue="fixed")
    np.testing.assert_allclose(relaxed, fixed_tissue * np.exp(-protocol.TE / 70))


def test_a_plugins_model_is_known_only_with_the_option(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)
    command = ("predict", "Kurtosis", "noddi", "--set", "d=1", "--set", "k=0.5", "--out", "s.csv")
    assert cli(*command).code == 2
    assert cli(*command, "--plugin", "mine.py").code == 0
    assert (
        cli(
            "rank",
            "s.csv",
            "--models",
            "Ball,Kurtosis",
            "--sigma",
            0.001,
            "--plugin",
            "mine.py",
            "--out",
            "r",
        ).code
        == 0
    )
    assert (tmp_path / "r/ranking.csv").read_text().splitlines()[1].startswith("0,1,Kurtosis,3,")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("Cylinder hcp --set d_par=2 --set radius=-1", "0.1 to 20.1 µm"),
        ("Cylinder hcp --set d_par=2 --set radius=3e-6", "0.1 to 20.1 µm"),
        ("Cylinder hcp --set d_par=2 --set raduis=3", "Did you mean 'radius'"),
        ("Cylinder hcp --set d_par=2", "needs a value for radius"),
        ("Cylindre hcp", "Did you mean 'Cylinder'"),
        ("Ball hcp --set d_par=2 --plugin none.py", "no such Python file"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, arguments, words):
    done = cli("predict", *arguments.split(), "--out", tmp_path / "s.csv")
    assert (done.code, words in done.err, list(tmp_path.iterdir())) == (2, True, [])
