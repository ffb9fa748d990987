import numpy as np

from simval.io.signals.nifti import VoxelGrid
from simval.report.figures.maps import direction_figure, label_figure, maps_figure
from simval.report.page.style import panels, scale_for_bars


def picture(figure):
    return figure.axes[0].images[0]


def test_a_slice_is_cropped_with_i_across_and_j_up():
    mask = np.zeros((5, 4, 1), dtype=bool)
    mask[1:4, 1:3] = True
    figure = maps_figure(
        VoxelGrid(mask, np.diag([-1.0, 2, 1, 1])), {"radius": np.arange(6)}, {"radius": "µm"}
    )
    assert picture(figure).get_array().tolist() == [[0, 2, 4], [1, 3, 5]]
    assert (picture(figure).origin, figure.axes[0].get_aspect()) == ("lower", 2)
    assert figure.axes[0].get_xlabel().startswith("i → left")
    assert figure.axes[1].get_ylabel() == "µm"


def test_constant_and_empty_maps_can_be_drawn():
    grid = VoxelGrid(np.ones((2, 2, 9), dtype=bool), np.eye(4))
    figure = maps_figure(grid, {"f": 0.99 + 1e-12 * np.arange(36), "none": np.full(36, np.nan)})
    assert np.ptp(picture(figure).get_clim()) > 0.05
    assert picture(figure).get_array().count() == 16


def test_rare_labels_share_a_colour():
    grid = VoxelGrid(np.ones((4, 3, 1), dtype=bool), np.eye(4))
    figure = label_figure(grid, [0, 10, *range(1, 11)], list("ABCDEFGHIJ"), "Winner")
    key = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert key[-2:] == ["J (18%)", "3 others (27%)"]


def test_directions_are_dimmed_by_their_weight():
    grid = VoxelGrid(np.ones((2, 1, 1), dtype=bool), np.eye(4))
    colours = picture(direction_figure(grid, [np.pi / 2] * 2, [np.pi / 2] * 2, [1, 0.5])).get_array()
    np.testing.assert_allclose(colours[0], [[0, 1, 0], [0, 0.5, 0]], atol=1e-12)


def test_colours_follow_the_anatomy_and_not_the_voxel_axes():
    # A sagittal image: i runs to posterior, j to superior and k to the left.
    affine = np.array([[0, 0, -3, 0], [-2, 0, 0, 0], [0, 2, 0, 0], [0, 0, 0, 1.0]])
    grid = VoxelGrid(np.ones((3, 1, 1), dtype=bool), affine)
    along_i_j_k = direction_figure(grid, [np.pi / 2, np.pi / 2, 0], [0, np.pi / 2, 0])
    green, blue, red = [0, 1, 0], [0, 0, 1], [1, 0, 0]
    np.testing.assert_allclose(picture(along_i_j_k).get_array()[0], [green, blue, red], atol=1e-12)


def test_bars_that_would_dwarf_the_rest_get_a_logarithmic_axis_that_says_so():
    with panels() as (_, (axes,)):
        assert (scale_for_bars(axes.xaxis, 56, 10), axes.get_xscale()) == ("", "linear")
        assert scale_for_bars(axes.xaxis, 560, 10) == ", logarithmic past 10"
        assert axes.get_xticks().tolist() == [0, 10, 30, 100, 300, 1000]
