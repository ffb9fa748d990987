"""Several populations of cells, each with its own size, water and walls."""

import numpy as np
import pytest

import simval

SMALL = {"fraction": 0.1, "radius": 2.0, "diffusivity": 1.0, "t2": 50}
LARGE = {"fraction": 0.2, "radius": 4.0, "diffusivity": 2.5, "t2": 100}
AXONS = {"fraction": 0.1, "radius": 2.0, "count": 10}


@pytest.mark.parametrize("axons", [None, AXONS])
def test_the_truth_of_each_and_of_both(axons):
    built = simval.build_substrate({"cells": [SMALL, LARGE], "axons": axons})
    truth, cells, box = built.truth, built.cells, built.box
    filled = np.bincount(cells.populations, 4 / 3 * np.pi * cells.radii**3) / box.prod()
    assert filled == pytest.approx([0.1, 0.2], rel=0.05)
    assert [each.f_cells for each in truth.cell_populations] == pytest.approx(filled)
    assert [(each.sphere_radius_mean, each.t2_cells) for each in truth.cell_populations] == [
        (2, 50),
        (4, 100),
    ]
    weights = filled / filled.sum()
    assert truth.sphere_radius_volume_weighted == pytest.approx(weights @ [2, 4])
    assert truth.d_cells == pytest.approx(weights @ [1, 2.5])
    assert 1 / truth.t2_cells == pytest.approx(weights @ [1 / 50, 1 / 100])
    apart = (cells.centres[:, None] - cells.centres + box / 2) % box - box / 2
    gaps = np.linalg.norm(apart, axis=2) - cells.radii[:, None] - cells.radii
    assert gaps[np.triu_indices(len(cells), 1)].min() > 0


def test_each_walks_with_its_own_water_and_walls():
    protocol = simval.Protocol.from_pgse([1, 0, 0], 200, 30, 5)
    sealed = {"fraction": 0.1, "radius": 4.0, "diffusivity": 0.3, "count": 8}
    open_walls = {"fraction": 0.1, "radius": 5.0, "permeability": 1e4}
    for tables in ([sealed, open_walls], [open_walls, sealed]):
        with pytest.warns(simval.SimvalWarning, match="far above"):
            built = simval.build_substrate({"cells": tables})
        share = built.truth.cell_populations[tables.index(sealed)].f_cells / built.truth.f_cells
        walked = simval.simulate(built, protocol, walkers=4000, start="cells")
        # At b = 2,000 s/mm², water that leaves freely has a signal of 0.02 to 0.04, hindered as it is.
        expected = share * simval.exact_signal("sphere", 4.0, 0.3, protocol) + (1 - share) * 0.025
        assert walked.signal == pytest.approx(expected, abs=4 * walked.stderr[0])


@pytest.mark.parametrize(
    "tables",
    [{"extra": [{"t2": 50}, {"t2": 60}]}, {"diffusivity": list(range(50))}, {"seed": list(range(50))}],
)
def test_a_list_in_the_wrong_place_is_described(tables):
    with pytest.raises(simval.InputError, match=r": a list of \d+ (tables|values) cannot be used"):
        simval.build_substrate(tables)
