"""A new compartment is one file and one line. The file is the example in docs/architecture.md."""

import csv
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import simval
from simval.models import compartments
from simval.models.compartment import COMPARTMENTS
from simval.models.nesting import embed, is_nested

PAGE = Path(__file__).parents[3] / "docs" / "architecture.md"


@pytest.fixture(autouse=True)
def gamma_ball(tmp_path, monkeypatch):
    (source,) = re.findall(
        r"```py\n(# simval/models/compartments/.*?)```", PAGE.read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "gamma_ball.py").write_text(source, encoding="utf-8")
    monkeypatch.setattr(compartments, "__path__", [*compartments.__path__, str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    compartments.register("gamma_ball")
    yield
    del COMPARTMENTS["GammaBall"], sys.modules[f"{compartments.__name__}.gamma_ball"]


def column(file, name):
    with Path(file).open(encoding="utf-8") as handle:
        return [row[name] for row in csv.DictReader(handle)]


def test_it_is_predicted_fitted_and_ranked(cli):
    tissue = {"f_intra": 0.5, "d_par": 2.0, "spread": 0.4, "theta": 1.0}
    values = [f"{name}={value}" for name, value in tissue.items()]
    assert cli("predict", "GammaBallStick", "hcp", "--set", *values, "--out", "signal.csv").code == 0
    protocol = simval.load_protocol("hcp")
    bd, cosine = 2e-3 * protocol.b, protocol.directions @ [np.sin(1), 0, np.cos(1)]
    expected = 0.5 * (1 + 0.4 * bd) ** -2.5 + 0.5 * np.exp(-bd * cosine**2)
    np.testing.assert_allclose(np.array(column("signal.csv", "signal"), float), expected, atol=1e-12)

    noise = ["--sigma", 0.005, "--noise", "gaussian"]
    assert cli("fit", "GammaBallStick", "signal.csv", *noise, "--out", "fit").code == 0
    for name, value in tissue.items():
        assert float(column("fit/fits.csv", name)[0]) == pytest.approx(value, abs=1e-4)

    models = "BallStick,GammaBallStick,GammaBallStickDot,DT"
    assert cli("rank", "signal.csv", "--models", models, *noise, "--out", "ranked").code == 0
    places = dict(
        zip(column("ranked/ranking.csv", "rank"), column("ranked/ranking.csv", "model"), strict=True)
    )
    assert places["1"] == "GammaBallStick"


def test_it_is_nested():
    ball, new, larger = simval.get_models("BallStick, GammaBallStick, GammaBallCylinderDot")
    assert is_nested(ball, new) and is_nested(new, larger) and not is_nested(new, ball)
    protocol, values = simval.load_protocol("hcp"), ball.named({"f_intra": 0.5, "d_par": 2.0})
    imitation = new.signal(protocol, new.stack(embed(ball, values, new)))
    np.testing.assert_allclose(imitation, ball.signal(protocol, values), atol=1e-5)


def test_it_is_scored():
    control = {"name": "control", "model": "GammaBall", "parameters": {"d_par": 2.0, "spread": 0.4}}
    study = {"substrates": [control, "free"], "protocols": ["hcp"], "models": ["GammaBall"], "snr": 100}
    rows = simval.run_study(study | {"analysis": {"noise": "rician"}}).tables["recovery"]
    scores = {(row["substrate"], row["parameter"]): (row["truth"], row["verdict"]) for row in rows}
    assert scores["control", "spread"] == (0.4, "recovered")
    assert scores["free", "d_par"] == (simval.build_substrate("free").truth.d_extra, "recovered")


def test_it_is_listed(cli):
    assert re.search(r"GammaBall .*diffusivities follow a gamma law", cli("list").out)
    assert re.search(r"GammaBallWatsonCSF .*spread", cli("list", "models").out)
