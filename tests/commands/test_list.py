from simval.commands.list import list_builtins


def test_every_name_is_described():
    listed = list_builtins()
    assert list(listed) == ["studies", "substrates", "protocols", "models", "sets"]
    assert all(entries and all(entries.values()) for entries in listed.values())
    assert listed["sets"]["panagiotaki"] == "47 models"


def test_one_kind(cli):
    assert "TensorCylinderSphere" in cli("list", "models").out
    assert "Did you mean 'protocols'?" in cli("list", "protocol").err
