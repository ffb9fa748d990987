"""What a report prints under "How to reproduce this" is run, and must give the same numbers."""

import html
import re
import shlex

import pytest

import simval
from simval.models import registry
from simval.models.plugin import load_plugin
from simval.report.page import document

PLUGIN = """
import numpy as np
from simval import Parameter, register_model

@register_model("Mono", [Parameter("d", 0.1, 3, truth="d_par")])
def mono(b, d):
    return np.exp(-b / 1000 * d)
"""
STUDY = """
protocols = ["noddi"]
models = "Ball,mono"
repeats = 2
substrates = [{ model = "Ball", parameters.d_par = 1 }]
large.repeats = 3
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(document, "_save", lambda figure, stem: b"")
    for name, text in (("my models/mono.py", PLUGIN), ("studies/one.toml", STUDY)):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def printed(folder):
    """The section's text, and its first block of code."""
    section = (folder / "report.html").read_text(encoding="utf-8").split("How to reproduce")[1]
    return section, html.unescape(re.search("<pre>(.*?)</pre>", section, re.S)[1])


def same_numbers(project):
    first, second = ((project / run / "fits.csv").read_text() for run in ("first", "reproduced"))
    return first == second


@pytest.mark.parametrize("started_in", [".", "studies"])
def test_the_command_runs_with_its_plugin_and_names_no_folder_above(cli, project, monkeypatch, started_in):
    monkeypatch.chdir(started_in)
    options = "--plugin", project / "my models/mono.py", "--large", "--seed", 4, "--out", project / "first"
    assert cli("run", project / "studies/one.toml", *options).code == 0
    section, command = printed(project / "first")
    assert "in the folder that holds studies/one.toml and my models/mono.py" in section
    assert str(project) not in section
    registry._registered.clear()
    monkeypatch.chdir(project)
    assert cli(*shlex.split(command)[1:]).code == 0
    assert same_numbers(project)


def test_a_study_from_a_dictionary_is_printed_as_a_program(project):
    load_plugin("my models/mono.py")
    control = {"model": "Mono", "parameters": {"d": 1}, "sweep": {"d": [1, 2]}}
    simval.run_study({"substrates": control, "protocols": "noddi", "models": "Ball"}, "first", seed=3)
    registry._registered.clear()
    exec(printed(project / "first")[1], {})
    assert same_numbers(project)


def test_a_model_that_no_plugin_holds_is_asked_for(project):
    load_plugin("my models/mono.py")
    exec(PLUGIN, {})
    simval.run_study("studies/one.toml", "first")
    section, command = printed(project / "first")
    assert "First define Mono as before" in section and "--plugin" not in command
