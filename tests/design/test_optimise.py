from itertools import combinations

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from simval.acquisition.protocol import Protocol
from simval.commands.protocol import convert_protocol
from simval.design.bounds import bounds_of
from simval.design.objectives import closest_rival
from simval.design.optimise import optimise
from simval.design.problem import build_problem
from simval.design.scanner import Scanner
from simval.design.spec import DesignSpec, ProblemSpec
from simval.io.protocols.load import load_protocol
from simval.io.protocols.write import write_protocol

ACTIVEAX = Scanner(max_gradient=140.04, max_te=58.3, dead_before=2.39, dead_refocus=6.53, dead_after=2.39)
FIXED_TISSUE = {"f_intra": 0.7, "d_par": 0.6, "d_perp": 0.25, "radius": "1:5"}


def problem_of(model, values, **rest):
    return build_problem(ProblemSpec(model=model, values=values, **{"snr": 50} | rest))


def design(problem, scanner, measurements, shells, reference=None, **rest):
    spec = DesignSpec(scanner=scanner, measurements=measurements, shells=shells, **rest)
    return optimise(problem, spec, reference=reference)


def shorten(problem, source, **size):
    return optimise(problem, DesignSpec(shorten="source", **size), source)


@pytest.mark.parametrize(("diffusivity", "gradient", "shells"), [(0.7, 40, 1), (2, 80, 1), (3, 1000, 3)])
def test_finds_the_known_optimum_for_a_ball(diffusivity, gradient, shells):
    problem = problem_of("Ball", {"d_par": diffusivity}, noise="gaussian")
    protocol = design(problem, Scanner(max_gradient=gradient), 1000, shells)
    assert protocol.b[~protocol.is_b0] * diffusivity / 1000 == pytest.approx(1.278, rel=0.01)
    assert protocol.is_b0.mean() == pytest.approx(0.218, abs=0.002)


def test_with_t2_loss_matches_a_search_along_the_shortest_echo_times():
    scanner = Scanner(max_gradient=60, dead_before=5, dead_refocus=6, dead_after=5)
    problem = problem_of("Ball", {"d_par": 1}, noise="gaussian", t2=40)
    small = np.linspace(2, 45, 500)
    x = 1e-3 * Protocol.from_pgse([[1, 0, 0]] * 500, 60, small + 6, small).b
    least = np.min((1 + np.exp(x)) / x * np.exp((2 * small + 16) / 40)) / 50 / np.sqrt(1000)
    assert bounds_of(problem, design(problem, scanner, 1000, 1)).sd["d_par"] == pytest.approx(
        [least], rel=1e-3
    )


def test_beats_activeax_at_every_radius_within_its_limits():
    problem = problem_of("ZeppelinCylinder", FIXED_TISSUE, snr=20, snr_te=58.3, t2=50, targets="radius")
    published = load_protocol("activeax")
    assert ACTIVEAX.breaches(published) == []
    published_bound = bounds_of(problem, published).sd["radius"]

    def ratios(**aim):
        return bounds_of(problem, design(problem, ACTIVEAX, 372, 4, **aim)).sd["radius"] / published_bound

    everywhere, geometric, arithmetic = ratios(reference=published), ratios(), ratios(average="arithmetic")
    assert everywhere.max() < 1
    assert geometric.prod() < min(everywhere.prod(), arithmetic.prod())
    # The plain mean is ruled by the radius that is hardest to measure.
    assert arithmetic[0] < geometric[0]


def assert_within_limits(protocol, scanner):
    for shell in protocol.shells:
        assert scanner.min_te - 1e-9 <= shell.TE <= scanner.max_te + 1e-9
        if shell.G > 0:
            ramp = shell.G / scanner.max_slew
            lobe = shell.small_delta + ramp
            assert scanner.max_gradient * (1 + 1e-12) >= shell.G
            assert shell.small_delta >= max(ramp, scanner.min_small_delta) - 1e-9
            earliest_start = max(scanner.dead_before, (shell.TE + scanner.dead_refocus) / 2 - shell.big_delta)
            assert earliest_start + lobe <= (shell.TE - scanner.dead_refocus) / 2 + 1e-9
            assert earliest_start + shell.big_delta + lobe <= shell.TE - scanner.dead_after + 1e-9


@settings(max_examples=20, phases=[Phase.generate])
@given(
    limits=st.fixed_dictionaries(
        {
            "max_gradient": st.floats(40, 1500),
            "max_slew": st.floats(20, 5000) | st.just(np.inf),
            "min_te": st.floats(0, 50),
            "max_te": st.floats(50, 200),
            "min_small_delta": st.floats(0.1, 10),
            "dead_before": st.floats(0, 15),
            "dead_refocus": st.floats(0, 10),
            "dead_after": st.floats(0, 15),
        }
    ),
    measurements=st.integers(20, 90),
    shells=st.integers(1, 3),
    min_b0=st.integers(1, 5),
)
def test_every_design_keeps_its_limits_and_reads_back(tmp_path_factory, limits, measurements, shells, min_b0):
    dead = 2 * max(limits["dead_before"], limits["dead_after"]) + limits["dead_refocus"]
    assume(limits["max_te"] > dead + 2 * limits["min_small_delta"] + 10)
    scanner = Scanner(**limits)
    problem = problem_of("BallStick", {"f_intra": 0.6, "d_par": 1.7}, t2=70)
    protocol = design(problem, scanner, measurements, shells, min_b0=min_b0)
    file = tmp_path_factory.mktemp("design") / "protocol.scheme"
    write_protocol(file, protocol)
    read = convert_protocol(file)
    for column in ("directions", "b", "G", "big_delta", "small_delta", "TE"):
        np.testing.assert_allclose(getattr(read, column), getattr(protocol, column), rtol=1e-9, atol=1e-12)
    assert len(read) == measurements
    assert read.is_b0.sum() >= min_b0
    assert len(read.shells) <= shells + 1
    assert_within_limits(read, scanner)
    assert scanner.breaches(read) == []


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({"max_gradient": 135}, ["gradient strength"]),
        ({"max_te": 58}, ["echo time"]),
        ({"min_small_delta": 8}, ["pulse length"]),
        ({"dead_refocus": 7}, ["dead times"]),
        ({"dead_after": 3}, ["dead times"]),
        ({"max_slew": 10}, ["slew rate", "dead times"]),
    ],
)
def test_names_the_limits_that_a_protocol_breaks(change, broken):
    assert ACTIVEAX.model_copy(update=change).breaches(load_protocol("activeax")) == broken


def test_shortening_a_sweep_keeps_the_known_optimum():
    b = np.repeat([0, 300, 640, 1000, 2000], 20)
    short = shorten(problem_of("Ball", {"d_par": 2}), Protocol.from_b([[1, 0, 0]] * 100, b), measurements=18)
    assert short.b.tolist() == [0] * 4 + [640] * 14


def test_kept_rows_beat_random_ones():
    problem, source = problem_of("BallStick", {"f_intra": 0.6, "d_par": 1.7}), load_protocol("hcp")

    def cost(protocol):
        bounds = bounds_of(problem, protocol)
        return bounds.sd["f_intra"][0] * bounds.sd["d_par"][0]

    rng = np.random.default_rng(0)
    chance = [cost(source.select(rng.choice(len(source), 30, replace=False))) for _ in range(50)]
    assert cost(shorten(problem, source, measurements=30)) < min(chance)


def test_kept_shells_are_the_best_pair():
    source = load_protocol({"shells": [{"b": b} for b in (300, 700, 1200, 2500, 5000)], "directions": 20})
    problem = problem_of("NODDI", {"f_intra": 0.5, "f_iso": 0.1, "kappa": 4}, targets="f_intra")
    pairs = [source.select(np.isin(source.b, [0, *pair])) for pair in combinations(set(source.b) - {0}, 2)]
    best = min(pairs, key=lambda protocol: bounds_of(problem, protocol).sd["f_intra"][0])
    assert shorten(problem, source, shells=2).b.tolist() == best.b.tolist()


def test_kept_shells_bring_the_references_of_their_own_echo_times():
    problem = problem_of("BallStick", {"f_intra": 0.6, "d_par": 1.7, "theta": 1}, t2=60)
    short = shorten(problem, load_protocol("connectom"), shells=2)
    assert set(short.TE[short.is_b0]) == set(short.TE[~short.is_b0])


def test_a_design_for_telling_models_apart_does_so_best():
    values, scanner = {"f_intra": 0.6, "d_par": 1.7, "d_perp": 0.7}, Scanner(max_gradient=80)
    contrast = problem_of("ZeppelinStick", values, t2=70, against="BallStick")

    def separation(problem):
        protocol = design(problem, scanner, 90, 2)
        return closest_rival(contrast, contrast.samples(6)[0], protocol).chi2.mean()

    assert separation(contrast) > 1.1 * separation(problem_of("ZeppelinStick", values, t2=70))
