"""One user's commands and calls. `write.py` runs them on the release, and the tests on the present code.

All of them run in a folder that holds a copy of specs/ and of the release's output.
"""

from operator import attrgetter

import simval
from simval.fitting.propagator import propagator
from simval.testing import assert_matches_truth

# Each writes into the folder of its name. Later ones read what the release's earlier ones wrote.
COMMANDS = {
    "substrate": "substrate substrate.toml --out {out}",
    "listed": "substrate listed.toml --seed 2 --out {out}",
    "protocol": "protocol protocol.toml --out {out}/protocol.csv",
    "predict": "predict BallStick one-echo.toml --set f_intra=0.6 d_par=1.7 theta=1 --out {out}/signal.csv",
    "leaky": "simulate substrate.toml protocol.toml --walkers 20 --save-walk {out}/walk.h5"
    " --out {out}/signal.csv",
    "isolated": "simulate isolated.toml protocol.toml --walkers 20 --save-walk {out}/walk.h5"
    " --out {out}/signal.csv",
    "leaky-replay": "replay leaky/walk.h5 one-echo.toml --out {out}/signal.csv",
    "isolated-replay": "replay isolated/walk.h5 one-echo.toml --out {out}/signal.csv",
    "phantom": "phantom hexagonal one-echo.toml --vary axons.fraction=0.4,0.6 --repeats 4 --orientations 2"
    " --walkers 800 --out {out}",
    "fit": "fit BallStick phantom/dwi.nii.gz --mask phantom/mask.nii.gz --sigma 0.033 --out {out}",
    "score": "score phantom fit --out {out}",
    "rank": "rank predict/signal.csv --models BallStick,PluginStick --plugin plugin.py --sigma 0.02"
    " --bootstrap 4 --jackknife 4 --folds shells --stability 4 --method mcmc --evidence --chains 2"
    " --samples 100 --burn-in 1000 --thin 1 --bound d_par=0.1,3 --out {out}",
    "design": "design BallStick --set f_intra=0.5 d_par=2 --against Ball --snr 50 --t2 80 --max-gradient 80"
    " --measurements 14 --shells 1 --repeats 10 --out {out}",
    "recovery": "run recovery.toml --large --out {out}",
    "regression": "run regression.toml --plugin plugin.py --out {out}",
    "approximations": "run approximations.toml --out {out}",
    "comparison": "run comparison.toml --out {out}",
}
CHECKS = {
    "gate": "check gate.toml --baseline baselines/gate.json",
    "regression": "check regression.toml --plugin plugin.py --baseline baselines/regression.json",
}

# What the manual offers besides the names in `simval`.
OTHER_FUNCTIONS = {"assert_matches_truth": assert_matches_truth, "propagator": propagator}


def function(name):
    return OTHER_FUNCTIONS.get(name) or attrgetter(name)(simval)


def calls():
    """The arguments of a small call of each function: those by position, and those by keyword."""
    protocol = simval.load_protocol("protocol/protocol.csv")
    ball = simval.get_model("Ball")
    tissue = {"f_intra": 0.6, "d_par": 1.7, "d_perp": 0.7, "radius": 0.2}
    control = {"name": "control", "model": "Ball", "parameters": {"d_par": 1.7}}
    study = {"substrates": [control], "protocols": ["one-echo.toml"], "models": ["Ball"], "repeats": 3}
    scan = {"snr": 50, "t2": 80, "max_gradient": 80, "measurements": 12, "shells": 1}
    return {
        "InputError": (["a cause"], {}),
        "Model.with_t2": ([ball], {}),
        "Parameter": (["d", 0, 3], {}),
        "Protocol.from_b": ([[[1, 0, 0]], [1000]], {}),
        "Protocol.from_pgse": ([[1, 0, 0], 40, 35, 10], {}),
        "build_substrate": (["substrate.toml"], {}),
        "check_study": (["gate.toml", "baselines/gate.json"], {}),
        "convert_protocol": (["protocol.toml"], {}),
        "cramer_rao": (["ZeppelinCylinder", "noddi", tissue], {"snr": 30}),
        "design_protocol": (["Ball", {"d_par": 1}], scan),
        "exact_signal": (["sphere", 2, 2, protocol], {}),
        "fit": (["BallStick", "predict/signal.csv"], {"sigma": 0.02}),
        "get_model": (["NODDI"], {}),
        "get_models": (["Ball,DT"], {}),
        "list_builtins": ([], {}),
        "load_protocol": (["protocol.toml"], {}),
        "make_phantom": ([{}, protocol], {"walkers": 800}),
        "predict": (["Ball", protocol, {"d_par": 1}], {}),
        "propagator": ([ball, [1.0, 1.7], protocol], {}),
        "rank": (["predict/signal.csv"], {"models": "Ball,BallStick", "sigma": 0.02, "folds": 3}),
        "replay": (["leaky/walk.h5", protocol], {}),
        "run_study": ([study], {}),
        "score_phantom": (["phantom", "fit"], {}),
        "simulate": ([{}, protocol], {"walkers": 800}),
    }


def attribute(result, path):
    """What a dotted path leads to. A number in it picks from a list."""
    for step in path.split("."):
        result = result[int(step)] if step.isdigit() else getattr(result, step)
    return result


def files_in(folder):
    """The files that a command wrote, but for figures/: which figures a report draws is no promise."""
    names = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    return sorted(name.as_posix() for name in names if name.parts[0] != "figures")
