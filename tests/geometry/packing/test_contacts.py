import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simval.geometry.packing import elastic
from simval.geometry.packing.contacts import Contacts
from simval.geometry.packing.initial import initial_packing
from simval.geometry.spec import SubstrateSpec


@given(st.integers(0, 10_000), st.sampled_from([2, 3]), st.integers(1, 25))
def test_overlap_energy_counts_each_pair_of_images_once(seed, dimensions, count):
    rng = np.random.default_rng(seed)
    box, radii = rng.uniform(2, 12, dimensions), rng.uniform(0.1, 1.9, count)
    centres = rng.uniform(-1, 2, (count, dimensions)) * box
    expected = 0.0
    for image in itertools.product(range(-5, 6), repeat=dimensions):
        distances = np.linalg.norm(centres[:, None] - centres + image * box, axis=2)
        depths = np.where(distances > 0, np.maximum(radii[:, None] + radii - distances, 0), 0)
        expected += (depths**2).sum() / 4
    nodes = np.pad(centres, ((0, 0), (0, 3 - dimensions)))
    assert Contacts(radii, box).overlap(nodes).energy == pytest.approx(expected)


def test_elastic_gradient_matches_finite_differences(monkeypatch):
    axons = {"radius": 2, "fraction": 0.4, "count": 12, "dispersion": {"kappa": 12, "beta": 4}}
    spec = SubstrateSpec.model_validate({"axons": axons, "cells": {"radius": 3, "fraction": 0.1}})
    rng = np.random.default_rng(1)
    compared = []

    def compare(objective, start, longest_step):
        point = start + 0.3 * rng.standard_normal(start.shape)
        gradient = objective(point)[1]
        # Nodes move only across their axons, as every gradient does.
        direction = objective(start + rng.standard_normal(start.shape))[1]
        slope = (objective(point + 1e-7 * direction)[0] - objective(point - 1e-7 * direction)[0]) / 2e-7
        compared.append((slope, (gradient * direction).sum()))
        return []

    monkeypatch.setattr(elastic, "minimise", compare)
    elastic.ElasticPacking(initial_packing(spec, 0.5, 0.5, rng)).settle(0.5, 0.02, 1)
    [(slope, claimed)] = compared
    assert claimed == pytest.approx(slope, rel=1e-5)
