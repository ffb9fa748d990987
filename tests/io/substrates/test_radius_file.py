import pytest

from simval.errors import InputError, SimvalWarning
from simval.io.substrates.load import load_substrate_spec

pytestmark = pytest.mark.filterwarnings("error")

RADII = [0.75, 1.25, 0.5625]


@pytest.fixture
def radii(tmp_path):
    def read(text, **keys):
        (tmp_path / "r.csv").write_text(text, encoding="utf-8")
        radius = {"file": str(tmp_path / "r.csv"), **keys}
        return load_substrate_spec({"axons": {"fraction": 0.4, "radius": radius}}).axons.radius.values

    return read


@pytest.mark.parametrize(
    "text",
    [
        "axon,diameter\n1,1.5\n2,2.5\n3,1.125\n\nAverage,1.71\nStd. Dev.,0.7\nn,3\n",
        " ,Label,Diameter\n1,a,1.5\n2,a,2.5\n3,b,1.125\n4,Mean,1.71\n5,SD,0.7\n6,Min,1.125\n7,Max,2.5\n",
        "group,diameter\na,1.5\na,2.5\na mean,2\nb,1.125\nb mean,1.125\n",
        "axon;Durchmesser\nMittelwert;1,71\n1;1,5\n2;2,5\n3;1,125\n",
        "diameter\n1.5\n2.5\n1.125\nMean: 1.71\nSD = 0.7\n",
        "axon diameter\n1.5\n2.5\n1.125\nMean 1.71\nN 3\n",
        "diameter,note\n1.5,\n2.5,\n1.125,\n1.71,mean\n0.7,SEM\n",
        "id,diameter\nax1,1.5\nax2,2.5\nax3,1.125\ncount,3\nmean,1.71\nstd,0.7\n25%,1.3\n50%,1.5\n",
        "id\tdiameter\n1\t1.5\n2\t2.5\n3\t1.125\nSummary\t\nMean (µm)\t1.71\nMean ± SD\t1.71 ± 0.7\n",
    ],
)
def test_summary_rows_are_no_axons(radii, text):
    with pytest.warns(SimvalWarning, match="sum up the others"):
        assert radii(text) == RADII


@pytest.mark.parametrize(
    "text",
    [
        "axon,diameter\n,nm\n1,1500\n2,2500\n3,1125\n",
        "axon,diameter\n-,-\n1,1.5\n2,2.5\n3,1.125\n",
        "axon diameter\n[mm]\n0.0015\n0.0025\n0.001125\n",
        "axon,diameter,stain\nserial,Nanometres,kind\n1,1500,a\n2,2500,a\n3,1125,a\n",
        "axon diameter\n       nm\n1 1500\n2 2500\n3 1125\n",
        "Units: nm\naxon,diameter\n1,1500\n2,2500\n3,1125\n",
        "diameter,unit\n1500,nm\n2.5,µm\n1125,nm\n",
        "axon,diameter\n1,1500 nm\n2,2500 nm\n3,1125 nm\n",
        "diameter (m)\n1.5e-6\n2.5e-6\n1.125e-6\n",
        "diameter,1.5,2.5,1.125\n",
        'group,diameter\n"21 °C, 5 mm",1.5\n"two\nlines",2.5\n"1, 2",1.125\n',
        "strain,diameter\nSD,1.5\nSD,2.5\nWistar,1.125\n",
        "nerve,diameter\nmedian,1.5\nulnar,2.5\nmedian,1.125\n",
    ],
)
def test_units_and_labels_as_people_write_them(radii, text):
    assert radii(text) == pytest.approx(RADII)


def test_a_mean_with_no_label_is_pointed_out(radii):
    with pytest.warns(SimvalWarning, match="size 5 is the mean"):
        radii("radius\n1.2\n0.7\n2.1\n1.03\n\n1.26\n")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Axon diameters\nid,value\na,1.5\nb,2.5\n", "speaks of diameters"),
        ("radius\n1\n2\nMean\n1.5\n", "'Mean' is not a number"),
        ("axon,diameter\n,px\n1,15\n2,25\n", "Convert it first"),
        ("axon\n1\n2\n3\n", "not clear which column"),
    ],
)
def test_what_is_in_doubt_is_refused(radii, text, cause):
    with pytest.raises(InputError, match=cause):
        radii(text)


@pytest.mark.parametrize(
    "label",
    [
        "Std. Deviation",
        "25% Percentile",
        "Lower 95% CI of mean",
        "Coefficient of variation",
        "Geometric mean",
        "Sample Variance",
        "Confidence Level(95.0%)",
        "3rd Qu.",
        "MW",
        "Standardfehler",
    ],
)
def test_the_statistics_of_prism_excel_and_r_are_no_axons(radii, label):
    with pytest.warns(SimvalWarning, match="sum up the others"):
        assert radii(f"axon,diameter\na,1.5\nb,2.5\nc,1.125\nMean,1.71\n{label},0.7\n") == RADII


@pytest.mark.parametrize("heading", ["axon_diam (px)", "Feret [pixels]", "Area"])
def test_a_quantity_does_not_turn_pixels_or_areas_into_sizes(radii, heading):
    with pytest.raises(InputError, match="Convert it first"):
        radii(f"{heading}\n15\n25\n", quantity="diameter")
    assert radii("diameter from area\n1.5\n2.5\n1.125\n", quantity="diameter") == RADII
