from dataclasses import replace

from simval.commands.list import list_builtins
from simval.models.compartment import COMPARTMENTS


def test_every_name_is_described():
    listed = list_builtins()
    assert list(listed) == [
        "studies",
        "substrates",
        "populations",
        "protocols",
        "models",
        "sets",
        "compartments",
        "truths",
    ]
    assert all(entries and all(entries.values()) for entries in listed.values())
    assert listed["sets"]["panagiotaki"] == "47 models"


def test_one_kind(cli):
    assert "TensorCylinderSphere" in cli("list", "models").out
    assert "Did you mean 'protocols'?" in cli("list", "protocol").err


def test_a_new_compartment_is_listed_with_its_models(cli, monkeypatch):
    monkeypatch.setitem(
        COMPARTMENTS, "Soma", replace(COMPARTMENTS["Sphere"], name="Soma", description="somata")
    )
    assert list_builtins()["compartments"]["Soma"].startswith("iso: somata (")
    assert "somata" in cli("list").out
    assert "ZeppelinStickSoma" in cli("list", "models").out
