import contextlib
import random
import warnings

import numpy as np
import pytest

from simval.commands.substrate import build_substrate
from simval.errors import InputError, SimvalWarning
from simval.geometry.spec import SubstrateSpec
from simval.io.substrates.load import load_substrate_spec
from simval.places import builtin_files

SIZES = "group,diameter\nleft,1.5\nright,2.5\nleft,4.25\n"
TOML = """diffusivity = 2.0
seed = 1

[axons]
packing = "isolated"
count = 5
radius = { distribution = "gamma", shape = 4, scale = 0.5 }
direction = [0, 1, 1]
dispersion = { kappa = 16, beta = 2 }
undulation = { amplitude = 1.0, wavelength = 30, shape = "sine" }
"""


def radii_in(folder, text, encoding="utf-8", **keys):
    (folder / "sizes.csv").write_bytes(text.encode(encoding))
    return build_substrate(
        {"axons": {"packing": "isolated", "radius": {"file": str(folder / "sizes.csv")} | keys}}
    )


def objects_in(folder, text, table="axons", box=10):
    (folder / "objects.txt").write_text(text, encoding="utf-8")
    return build_substrate({table: {"file": str(folder / "objects.txt"), "box": box}})


@pytest.mark.parametrize("name", builtin_files("substrate"))
def test_presets_are_described_and_round_trip(name):
    spec = load_substrate_spec(name)
    assert spec.description
    assert SubstrateSpec.model_validate(spec.model_dump()) == spec
    assert load_substrate_spec(spec.model_dump(exclude_none=True)) == spec


def test_files_are_found_beside_the_toml_and_read_into_the_spec(tmp_path):
    (tmp_path / "sizes.csv").write_text(SIZES)
    (tmp_path / "a.toml").write_text('[[axons]]\nfraction = 0.3\nradius = { file = "sizes.csv" }')
    spec = load_substrate_spec(tmp_path / "a.toml")
    (tmp_path / "sizes.csv").unlink()
    assert build_substrate(spec.model_dump()).axons.radii.tolist() == [0.75, 1.25, 2.125]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_toml_saved_on_windows(tmp_path, encoding):
    text = TOML.replace("\n", "\r\n").replace("axons", "Axons").replace("isolated", "Isolated")
    (tmp_path / "windows.toml").write_bytes(text.encode(encoding))
    (tmp_path / "plain.toml").write_text(TOML)
    assert load_substrate_spec(tmp_path / "windows.toml") == load_substrate_spec(tmp_path / "plain.toml")


@pytest.mark.parametrize(
    ("text", "encoding", "keys"),
    [
        (SIZES, "utf-16", {}),
        (
            SIZES.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
            "utf-8-sig",
            {"column": "Diameter"},
        ),
        ("Optic nerve, 2 animals\n\n" + SIZES.upper() + ",\n\n", "utf-8", {}),
        ("d\n1,5\n2,5\n4,25\n", "utf-8", {"quantity": "diameter"}),
        ("0.75\n1.25\n2.125", "utf-8", {}),
        ("id\tDiameter (nm)\n1\t1500\n2\t2500\n3\t4250\n", "utf-8", {}),
        ("7 1.5\n8 2.5\n9 4.25\n", "utf-8", {"column": 2, "quantity": "diameter"}),
        ("a,radius\n1,0.75\n2,1.25\n3,2.125\n4,\n", "utf-8", {}),
        (SIZES.replace("right", "Left") + "right,9\n", "utf-8", {"where": {"group": "left"}}),
    ],
)
def test_radius_lists_as_people_save_them(tmp_path, text, encoding, keys):
    assert np.sort(radii_in(tmp_path, text, encoding, **keys).axons.radii) == pytest.approx(
        [0.75, 1.25, 2.125]
    )


def test_a_histogram_spreads_radii_within_its_bins(tmp_path):
    radii = radii_in(
        tmp_path, "diameter,percent\n2,30\n4,0\n6,60\n8,30\n", weight_column="percent"
    ).axons.radii
    assert np.histogram(radii, np.arange(0.5, 4.6, 0.5))[0].tolist() == [125, 125, 0, 0, 250, 250, 125, 125]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("d\n1\n2\n", {}, "could hold radii or diameters"),
        ("Area\n1\n2\n", {}, "does not hold radii"),
        (SIZES, {"quantity": "radius"}, "said to hold the radius"),
        (SIZES, {"column": "diamter"}, "Did you mean 'diameter'"),
        (SIZES, {"where": {"group": "lefty"}}, "Did you mean 'left'"),
        ("a,b\n1,2\n3,4\n", {}, "not clear which column"),
        ("radius\n1\n-2\n", {}, "line 3: -2 gives a radius outside"),
        ("radius\n1e-6\n2e-6\n", {}, "line 2.*in µm"),
        ("diameter,n\n1,5\n2,9\n3,4\n4,1\n", {}, "like the bins of a histogram"),
        ("diameter,n\n1,5\n2,-9\n", {"weight_column": "n"}, "line 3.*zero or positive"),
    ],
)
def test_doubtful_radius_lists_are_refused(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=f"sizes.csv.*{message}"):
        radii_in(tmp_path, text, **keys)


@pytest.mark.parametrize(
    "text",
    [
        "# x y r\n0.5 2 1\n6 6 2.5\n",
        "Diameter;Y;X\n2;2;0,5\n5;6;6\n",
        "axon,x,y,z,radius\n0,0.5,2,0,1\n1,6,6,0,2.5\n",
        "0.001\n0.5 2 0 1\n6 6 0 2.5\n",
        "x,y,diameter\nnm,nm,nm\n500,2000,2000\n6000,6000,5000\n",
        "0.001\n0.5 2 0 0.5 2 1000 1\n6 6 0 6 6 1000 2.5\n10.5 2 0 0.5 2 1000 1\n",
        "1\n5e-4 2e-3 0 5e-4 2e-3 1 1e-3\n6e-3 6e-3 0 6e-3 6e-3 1 2.5e-3\n",
    ],
)
def test_cylinder_lists(tmp_path, text):
    axons = objects_in(tmp_path, text).axons
    assert np.column_stack([axons.nodes[:, :2], axons.radii]) == pytest.approx(
        np.array([[0.5, 2, 1], [6, 6, 2.5]])
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.5 5 1\n9.5 5 1\n", "objects 1 and 2 overlap by 1 µm"),
        ("1 1 1 1\n5 5 5 1\n", "4 columns are not x y r"),
        ("x,y,z,r\n1,1,1,1\n5,5,5,1\n", "z varies"),
        ("1 1 1\n5 5 -1\n", "line 2: the radius -1"),
        ("1 1 1\n500 5 1\n", "object 2 lies far outside"),
        ("5 5 6\n", "box wider than every object"),
        ("0.001\n1 1 0 2 1 9 1\n", "line 2: this cylinder is not parallel"),
        ("0.001\n1 1 1 1 1\n", "spheres under"),
    ],
)
def test_bad_cylinder_lists_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        objects_in(tmp_path, text)


def test_an_overlap_from_rounding_is_mended(tmp_path):
    with pytest.warns(SimvalWarning, match="rounding"):
        radii = objects_in(tmp_path, "2 5 5 1\n3.9999 5 5 1\n", "cells").cells.radii
    assert 1.9998 < radii.sum() < 1.9999


def test_listed_cells_may_not_cut_listed_axons():
    with pytest.raises(InputError, match="cell 1 overlaps axon 1 by 1 µm"):
        build_substrate(
            {
                "axons": {"objects": [[0.5, 5, 1]], "box": 10},
                "cells": {"objects": [[9.5, 5, 5, 1]], "box": 10},
            }
        )


def test_mcdc_lists(public_data):
    folder = public_data / "data/mcdc"
    with pytest.warns(SimvalWarning, match="rounding"):
        truth = build_substrate(
            {"axons": {"file": str(folder / "gamma_configuration_10k_cylinders.txt"), "box": 186.61}}
        ).truth
    assert (truth.axon_count, round(truth.f_intra, 3), round(truth.radius_mean, 2)) == (10_000, 0.71, 0.75)
    truth = build_substrate(
        {"cells": {"file": str(next(folder.glob("*sphere_list.txt"))), "box": [50, 50, 50]}}
    ).truth
    # The file's name says 0.57, but of 20,000 random points in its box 0.625 ± 0.0034 lie in a sphere.
    assert (truth.cell_count, truth.f_iso) == (1600, pytest.approx(0.625, abs=0.007))


def test_histology(public_data):
    folder = public_data / "data/axon_diameters"
    nerve = {
        "file": str(folder / "optic_nerve_diameters.csv"),
        "where": {"study": "myrf", "group": "control"},
    }
    truth = build_substrate({"axons": {"fraction": 0.7, "radius": nerve}}).truth
    assert (truth.axon_count, round(2 * truth.radius_mean, 2)) == (1048, 0.57)
    path = folder / "aboitiz1992_fig4_histograms.csv"
    bins, counts = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1)).T
    genu = {"file": str(path), "weight_column": "genu"}
    truth = build_substrate({"axons": {"fraction": 0.7, "count": 1000, "radius": genu}}).truth
    assert 2 * truth.radius_mean == pytest.approx(np.average(bins, weights=counts), rel=0.01)


def damaged(text, rng):
    pieces = [
        "",
        "-",
        "0",
        "9",
        ".",
        ",",
        ";",
        " ",
        "\n",
        '"',
        "=",
        "[",
        "}",
        "e9",
        "e-9",
        "nan",
        "inf",
        "1e999",
        "\0",
        "µ",
    ]
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 0, 1, 1, 6]) :]
    return text


@pytest.mark.parametrize("kind", ["toml", "list", "histogram", "objects", "mcdc"])
def test_damaged_files_give_a_substrate_or_a_clean_error(tmp_path, kind):
    def from_toml(text):
        (tmp_path / "a.toml").write_text(text, encoding="utf-8")
        return build_substrate(tmp_path / "a.toml")

    text, read = {
        "toml": (TOML, from_toml),
        "list": (SIZES, lambda text: radii_in(tmp_path, text)),
        "histogram": ("radius,n\n1,5\n2,9\n3,4\n", lambda text: radii_in(tmp_path, text, weight_column="n")),
        "objects": ("x y r\n0.5 2 1\n6 6 2.5\n", lambda text: objects_in(tmp_path, text)),
        "mcdc": ("0.001\n0.5 2 1 1\n6 6 6 2.5\n", lambda text: objects_in(tmp_path, text, "cells")),
    }[kind]
    rng, totals = random.Random(0), []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SimvalWarning)
        for _ in range(400):
            with contextlib.suppress(InputError):
                truth = read(damaged(text, rng)).truth
                totals.append(truth.f_intra + truth.f_extra + truth.f_iso)
    assert 0 < len(totals) < 400
    assert totals == pytest.approx([1] * len(totals))
