"""Every name, argument, flag and attribute of the release is still there. More may be added."""

import inspect
import json
import math
import re
from pathlib import Path

import pytest

import simval
from tests.release import usage

RELEASE = json.loads((Path(__file__).parent / "interface.json").read_text(encoding="utf-8"))
BY_POSITION = {"POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"}

pytestmark = pytest.mark.filterwarnings("ignore::simval.SimvalWarning")


def released_defaults(name):
    described = {key: text.partition(" = ")[2] for key, text in RELEASE["signatures"][name].items()}
    words = {"nan": math.nan, "PosixPath": Path}
    return {key: eval(default, words) for key, default in described.items() if default}


def test_every_name_is_still_public():
    assert set(RELEASE["names"]) <= set(simval.__all__)
    for name in RELEASE["names"]:
        getattr(simval, name)


def test_errors_are_caught_as_before():
    assert issubclass(simval.InputError, ValueError)
    assert issubclass(simval.SimvalWarning, UserWarning)
    with pytest.raises(simval.InputError) as caught:
        simval.build_substrate({"cells": {"fraction": 0.73, "count": 20, "radius": 2.0}})
    assert isinstance(caught.value, simval.FractionNotReached)
    assert 0 < caught.value.best < 0.73


@pytest.mark.parametrize("kind", RELEASE["builtins"])
def test_every_built_in_name_is_still_listed(kind):
    assert set(RELEASE["builtins"][kind]) <= set(simval.list_builtins(kind)[kind])


@pytest.mark.parametrize("name", RELEASE["signatures"])
def test_arguments_keep_their_positions_and_keywords_and_no_more_are_required(name):
    signature = inspect.signature(usage.function(name))
    kinds = {key: text.partition(" = ")[0] for key, text in RELEASE["signatures"][name].items()}
    positional = [key for key, kind in kinds.items() if kind in BY_POSITION]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind_partial(*positional)

    optional = released_defaults(name)
    for keys in (list(kinds), [key for key in kinds if key not in optional]):
        by_position = [key for key in keys if kinds[key] == "POSITIONAL_ONLY"]
        signature.bind(*by_position, **{key: None for key in keys if key not in by_position})


@pytest.mark.parametrize("name", RELEASE["calls"])
def test_a_call_takes_the_old_defaults_and_its_result_has_the_old_attributes(name, release_folder):
    arguments, keywords = usage.calls()[name]
    given = list(RELEASE["signatures"][name])[: len(arguments)]
    defaults = {key: value for key, value in released_defaults(name).items() if key not in given}
    result = usage.function(name)(*arguments, **defaults | keywords)
    for path in RELEASE["attributes"].get(name, []):
        usage.attribute(result, path)


@pytest.mark.parametrize("command", RELEASE["commands"])
def test_a_command_keeps_its_arguments_and_flags(command, cli):
    released = RELEASE["commands"][command]
    # The whole line is parsed before --help ends it, so a flag that is gone or changed its kind is an error.
    options = [f"{flag}=1" for flag in released["options"]]
    done = cli(command, *options, "--help")
    assert done.code == 0, done.err
    for switch in released["switches"]:
        assert cli(command, switch, "--help").code == 0, switch

    synopsis = re.search(rf"Usage: simval {command}(.*)", done.out)[1]
    arguments = re.findall(r"[A-Z][\w.]*", synopsis.replace("[OPTIONS]", ""))
    assert arguments[: len(released["arguments"])] == released["arguments"]


def test_the_version_is_printed(cli):
    assert cli("--version").out.strip() == simval.__version__
