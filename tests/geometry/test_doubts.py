"""A value in another unit, or too few axons, gets a warning; sound substrates get none."""

import warnings

import pytest

import simval
from simval.geometry.spec.doubts import doubts_about
from simval.io.substrates.load import load_substrate_spec

AXONS = {"fraction": 0.5, "radius": 1.0}
PRESETS = simval.list_builtins("substrates")["substrates"]


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"axons": AXONS | {"count": 999}}, "999 parallel axons is anisotropic"),
        ({"axons": AXONS | {"radius": {"values": [1, 2]}}}, "2 parallel axons"),
        ({"axons": AXONS | {"permeability": 1e-5}}, "about 50 s, so the walls are all but sealed"),
        ({"axons": AXONS | {"permeability": 1e-4}}, "m/s, write 0.1"),
        ({"axons": AXONS | {"permeability": 20}}, "µm/s, write 0.02"),
        ({"cells": [AXONS | {"fraction": 0.1}, AXONS | {"permeability": 3e-6}]}, "cells[2].permeability"),
        ({"cells": AXONS | {"radius": 0.008}}, "mm, that is 8 µm"),
        ({"axons": AXONS | {"radius": 400}}, "nm, that is 0.4 µm"),
        ({"axons": AXONS | {"radius": {"distribution": "lognormal", "mean": 1, "sd": 4e-4}}}, "radius.sd"),
        ({"axons": AXONS | {"undulation": {"amplitude": 0.002, "wavelength": 30}}}, "mm, that is 2 µm"),
        ({"free_water": {"fraction": 0.1, "t2": 2}}, "seconds, write 2000"),
        ({"diffusivity": 20}, "µm²/ms"),
    ],
)
def test_a_doubtful_value(tables, words):
    (doubt,) = doubts_about(load_substrate_spec(tables))
    assert words in doubt


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_is_sound_and_says_its_scale(name):
    assert doubts_about(load_substrate_spec(name)) == []
    assert any(word in PRESETS[name].lower() for word in ("scale", "large"))


def test_the_default_box_is_large_and_myelin_is_no_doubt():
    with warnings.catch_warnings(action="error"):
        built = simval.build_substrate({"axons": AXONS | {"radius": 0.5, "permeability": 3e-4}})
    assert built.truth.axon_count >= 1000


def test_a_phantom_warns_too_when_its_packing_is_cached():
    for _ in range(2):
        with pytest.warns(simval.SimvalWarning, match="10 parallel axons"):
            simval.make_phantom({"axons": AXONS | {"count": 10}}, "noddi", walkers=20, repeats=1)
