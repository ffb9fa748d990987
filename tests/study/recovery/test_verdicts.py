"""What a study concludes, where the right conclusion is known."""

import json
import sys
import tracemalloc

import numpy as np
import pytest

import simval
from simval.acquisition.noise import add_rician_noise
from simval.cli.commands import app
from simval.geometry.build import build
from simval.io.substrates.load import load_substrate_spec
from simval.models import registry
from simval.study.ground_truth.packings import packings_of, pooled_truth
from simval.study.recovery import conditions

CYLINDERS = {
    "model": "ZeppelinCylinder",
    "parameters": {"f_intra": 0.6, "d_par": 2, "d_perp": 1, "radius": 3},
}
STICKS = {"name": "sticks", "model": "BallStick", "parameters": {"f_intra": 0.6, "d_par": 1.7, "theta": 1.0}}
LATTICE = {"name": "lattice", "axons": {"packing": "hexagonal", "radius": 2.0, "fraction": 0.5}}


def measure(result, quantity, **labels):
    (found,) = (m for m in result.measures if m.quantity == quantity and labels.items() <= m.labels.items())
    return found


def test_a_dot_that_is_not_there_wins_only_under_the_wrong_likelihood():
    protocol = "connectom"
    study = {
        "substrates": CYLINDERS,
        "protocols": protocol,
        "models": "ZeppelinCylinder,ZeppelinCylinderDot",
        "snr": 20,
    }
    right, wrong = (
        simval.run_study(study | more) for more in ({}, {"analysis": {"noise": "offset-gaussian"}})
    )
    assert measure(right, "matching_win_rate").value >= 0.9
    assert measure(wrong, "matching_win_rate").value <= 0.1
    assert not right.warnings
    assert "The noise is Rician, but fits take it to be offset-gaussian" in wrong.warnings[0]


def test_the_truth_of_several_packings_is_that_of_all_their_axons():
    radius = {"distribution": "gamma", "shape": 4, "scale": 0.5}
    spec = load_substrate_spec(
        {"axons": {"radius": radius, "fraction": 0.5, "count": 20, "direction": [1, 2, 2]}}
    )
    packings = [build(each) for each in packings_of(spec, 3, seed=1)]
    truth, radii = pooled_truth(packings), [each.truth.radius_effective for each in packings]
    assert len(set(radii)) == 3
    assert truth.radius_effective == pytest.approx(np.mean(np.power(radii, 4)) ** 0.25)
    assert (truth.axon_count, truth.f_intra, *truth.direction) == pytest.approx(
        (60, 0.5, 1 / 3, 2 / 3, 2 / 3)
    )
    assert not {each.seed for each in packings_of(spec, 3, seed=2)} & {each.spec.seed for each in packings}
    assert packings_of(spec, 1, seed=2) == [spec]
    assert len(packings_of(load_substrate_spec({"axons": LATTICE["axons"]}), 3, seed=1)) == 1


def test_errors_count_the_packing():
    """Few axons of many sizes: the packing moves the signal far more than the walkers do."""
    radius = {"distribution": "gamma", "shape": 2, "scale": 1.5}
    tissue = {"axons": {"packing": "isolated", "radius": radius, "count": 3}}
    protocol = {
        "directions": [[1, 0, 0], [0, 1, 0]],
        "shells": [{"G": 100, "big_delta": 12, "small_delta": 10}],
    }
    study = {
        "substrates": tissue,
        "protocols": protocol,
        "models": "Ball",
        "repeats": 2,
        "walk": {"walkers": 800},
    }
    found = [measure(simval.run_study(study, seed=seed, threads=1), "mean_signal") for seed in range(16)]
    reported = np.sqrt(np.mean([each.error**2 for each in found]))
    assert np.std([each.value for each in found], ddof=1) / reported == pytest.approx(
        1, abs=3 / np.sqrt(2 * 15)
    )
    one_packing = simval.run_study(study | {"walk": {"walkers": 800, "packings": 1}}, threads=1)
    assert measure(one_packing, "mean_signal").error < reported / 2


def test_a_win_that_the_walkers_decide_is_undecided():
    """At this SNR the walk's error is what the richer model fits, in every repeat."""
    study = {"substrates": LATTICE, "protocols": "noddi", "models": "ZeppelinStick,TensorStick", "snr": 300}
    results = [
        simval.run_study(study | {"walk": {"walkers": 800}, "repeats": 8}, seed=seed) for seed in range(4)
    ]
    assert np.mean([measure(result, "win_rate", model="TensorStick").value for result in results]) > 0.7
    assert all("BIC has no clear favourite among the 2 models" in result.findings[0] for result in results)


def users_study(monkeypatch, tmp_path, *parameters, **study):
    monkeypatch.setattr(registry, "_registered", {})
    axis = [
        simval.Parameter("theta", 0, np.pi, periodic=True),
        simval.Parameter("phi", -np.pi, np.pi, periodic=True),
    ]
    if any(parameter.truth for parameter in parameters):
        axis = [
            simval.Parameter(angle.name, angle.lower, angle.upper, periodic=True, truth=angle.name)
            for angle in axis
        ]

    @simval.register_model("Mine", [*parameters, *axis])
    def mine(b, directions, f, d_par, theta, phi):
        cosines = directions @ [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        return f * np.exp(-b / 1000 * d_par * cosines**2) + (1 - f) * np.exp(-b / 1000 * d_par)

    study = {
        "substrates": STICKS,
        "protocols": "noddi",
        "models": "BallStick,Mine",
        "snr": 100,
        "repeats": 8,
    } | study
    result = simval.run_study(study, tmp_path)
    (finding,) = (text for text in result.findings if text.startswith("Your model Mine"))
    return result, finding


def test_a_users_parameter_with_no_truth_has_a_row_a_warning_and_a_finding(monkeypatch, tmp_path):
    result, finding = users_study(
        monkeypatch, tmp_path, simval.Parameter("f", 0, 1), simval.Parameter("d_par", 0.1, 3)
    )
    assert "matched by name: d_par, theta and phi" in finding
    assert "With no truth to compare, f is 0.6" in finding or "With no truth to compare, f is 0.59" in finding
    assert "its accuracy is not compared" in finding
    assert "Mine declares no truth for f," in result.warnings[0]
    assert "<td>no truth</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not any("most accurate" in text for text in result.findings)


def test_a_target_is_found_by_its_truth_under_any_name(monkeypatch, tmp_path):
    declared = simval.Parameter("f", 0, 1, truth="f_intra"), simval.Parameter("d_par", 0.1, 3, truth="d_par")
    result, finding = users_study(monkeypatch, tmp_path, *declared)
    builtin, mine = sorted(result.conditions[0].ranking.rows, key=lambda row: row.model)
    assert mine.error == pytest.approx(builtin.error, rel=1e-2)
    assert finding.startswith(
        "Your model Mine recovers the axon fraction, axial diffusivity and fibre direction."
    )
    assert not result.warnings


def test_a_bias_from_t2_is_named_with_the_weighted_truth(tmp_path):
    tissue = {"axons": LATTICE["axons"] | {"t2": 80}, "extra": {"t2": 50}}
    study = {"substrates": tissue, "protocols": "noddi", "models": "ZeppelinStick", "snr": 500, "repeats": 8}
    result = simval.run_study(study | {"walk": {"walkers": 8000}}, tmp_path)
    (row,) = (row for row in result.tables["recovery"] if row["parameter"] == "f_intra")
    weighted = 1 / (1 + np.exp(86.6 / 80 - 86.6 / 50))
    assert (row["verdict"], row["truth"], row["weighted_truth"]) == (
        "biased",
        pytest.approx(0.5),
        pytest.approx(weighted),
    )
    assert "mostly through T2 weighting" in result.findings[0]
    assert f"the axon fraction from a true 0.5 to {weighted:.3f}" in result.findings[1]
    assert "leaves out the bias of the step" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_protocol_keeps_the_rows_that_are_asked_for():
    protocol = {"base": "connectom", "directions": 6, "b0": 1, "sweep": {"keep.G": [60, 300]}}
    result = simval.run_study(
        {"substrates": STICKS, "protocols": protocol, "models": "BallStick", "repeats": 2}
    )
    scans = [condition.experiment.scan for condition in result.conditions]
    assert [set(scan.protocol.G[~scan.protocol.is_b0].round()) for scan in scans] == [{60}, {300}]
    assert [scan.coordinates for scan in scans] == [{"G": 60}, {"G": 300}]


@pytest.mark.parametrize("size", [1, 3, 50])
def test_noise_does_not_depend_on_how_repeats_are_divided(size):
    signal = np.linspace(0, 1, 5)
    whole = add_rician_noise(np.tile(signal, (10, 1)), 0.1, np.random.default_rng(7))
    assert np.array_equal(np.vstack(list(conditions._noisy_copies(signal, 0.1, 10, size, 7))), whole)


def test_memory_does_not_grow_with_the_signals_of_the_repeats():
    study = {
        "substrates": {"model": "Ball", "parameters": {"d_par": 1}},
        "protocols": "connectom",
        "models": "Ball",
    }

    def peak(repeats):
        tracemalloc.start()
        simval.run_study(study | {"repeats": repeats}, threads=1)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    simval.run_study(study | {"repeats": 2})
    signals_of_a_repeat = 4800 * 8
    assert (peak(400) - peak(100)) / 300 < signals_of_a_repeat / 20


def test_a_first_release_baseline_is_checked_with_the_defaults_that_it_had(cli, tmp_path):
    study, then = tmp_path / "mine.toml", tmp_path / "then.toml"
    head = 'protocols = ["noddi"]\nmodels = ["ZeppelinStick"]\nsnr = [5]\nrepeats = 100\nwalk.walkers = 800\n'
    tissue = '[[substrates]]\nbase = "cylinders"\n'
    study.write_text(head + tissue)
    old = 'walk.packings = 1\nanalysis = { noise = "offset-gaussian", d_perp_floor = 0 }\n'
    then.write_text(head + old + tissue + "axons.count = 100\n")
    baseline = tmp_path / "baseline.json"
    assert cli("check", then, "--update", "--baseline", baseline).code == 0
    record = json.loads(baseline.read_text())
    del record["defaults_version"]
    baseline.write_text(json.dumps(record))
    with pytest.warns(simval.SimvalWarning) as caught:
        checked = simval.check_study(study, baseline)
    assert all(comparison.value == comparison.expected for comparison in checked.comparisons)
    said = str(caught[0].message)
    assert all(
        key in said
        for key in ("analysis.noise = 'offset-gaussian'", "d_perp_floor", "packings", "count = 100")
    )


def zeppelin_study(parameters, **study):
    control = {
        "name": "z",
        "model": "ZeppelinStick",
        "parameters": {"f_intra": 0.6, "d_par": 2, "d_perp": 0.7} | parameters,
    }
    return {"substrates": control, "protocols": "noddi", "models": "ZeppelinStick", "snr": 100} | study


def test_models_are_compared_on_the_same_targets():
    result = simval.run_study(zeppelin_study({}, models="ZeppelinStick,DT", targets=["fa", "d_par"]))
    ranking = result.conditions[0].ranking
    assert {row.model: row.lacks for row in ranking.rows} == {"ZeppelinStick": [], "DT": ["fa"]}
    assert ranking.most_accurate.model == "ZeppelinStick"
    assert not any("accurate" in text for text in result.findings)


@pytest.mark.parametrize(
    ("parameters", "analysis", "said"),
    [
        ({}, {}, ""),
        ({"d_perp": 0.1}, {}, "analysis.d_perp_floor"),
        ({}, {"bounds": {"f_intra": [0, 0.5]}}, "the axon fraction at 0.5. That is a limit (f_intra ≤ 0.5)"),
        ({}, {"fix": {"d_par": 1.2}}, "holds the axial diffusivity at 1.2 µm²/ms, but the truth is 2 µm²/ms"),
    ],
)
def test_a_bias_that_a_limit_makes_is_said_to_be_that(parameters, analysis, said):
    warnings = simval.run_study(zeppelin_study(parameters, analysis=analysis)).warnings
    assert any(said in warning for warning in warnings) if said else not warnings


def test_findings_name_their_protocol_and_a_warning_the_one_that_cannot_serve():
    result = simval.run_study(
        zeppelin_study({}, protocols={"base": "hcp", "sweep": {"keep.b": ["<=1000", "<=3000"]}}, snr=30)
    )
    assert "with protocol hcp (b <=1000)" in result.findings[0] and "3000" not in result.findings[0]
    assert result.warnings[0].startswith("With protocol hcp (b <=1000): One shell cannot determine")


def test_a_few_repeats_name_no_winner_however_they_fall():
    claim = {
        "source": "",
        "says": "",
        "measure": {"quantity": "win_rate", "model": "ZeppelinStick"},
        "above": 0.5,
    }
    for repeats, outcome in ((2, "is undecided"), (5, "is undecided"), (6, "holds")):
        result = simval.run_study(
            zeppelin_study({}, models="ZeppelinStick,DT", repeats=repeats, claims=[claim])
        )
        assert measure(result, "win_rate", model="ZeppelinStick").value == 1
        assert result.verdicts[0].outcome == outcome
        assert ("no clear favourite" in result.findings[1]) == (outcome == "is undecided")


def test_a_winner_that_changes_along_a_sweep_is_named_and_judged():
    study = zeppelin_study({"f_intra": 0.5}, models="ZeppelinStick,ZeppelinStickDot", snr=50)
    study["substrates"] |= {"model": "ZeppelinStickDot", "sweep": {"f_iso": [0, 0.001, 0.002, 0.2]}}
    findings = simval.run_study(study).findings
    exception = (
        "But in z (f_iso 0.2), ZeppelinStickDot is chosen in 100% of repeats, and ZeppelinStick in 0%."
    )
    assert any(text.startswith(f"{exception} There, ZeppelinStickDot") for text in findings)


def test_a_person_at_a_terminal_is_told_the_findings(tmp_path, capsys, monkeypatch):
    study = tmp_path / "s.toml"
    study.write_text(
        'protocols = "noddi"\nmodels = "Ball"\nsubstrates = { model = "Ball", parameters.d_par = 1 }'
    )
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    app(["run", str(study), "--out", str(tmp_path / "out")], standalone_mode=False)
    said = capsys.readouterr().out.splitlines()
    assert said == ["Ball recovers the diffusivity.", str(tmp_path / "out" / "report.html")]


def test_a_studys_warnings_reach_the_terminal_and_the_record(cli, tmp_path):
    study = tmp_path / "s.toml"
    head = 'protocols = ["noddi"]\nmodels = ["Ball"]\nrepeats = 2\nanalysis.noise = "gaussian"\n'
    study.write_text(head + 'substrates = [{ model = "Ball", parameters.d_par = 1 }]')
    done = cli("run", study, "--out", tmp_path / "out")
    (recorded,) = json.loads((tmp_path / "out" / "results.json").read_text())["warnings"]
    assert f"warning: {recorded}" in done.err
