"""Writes output/, examples/ and the two JSON files from the first release, commit c2be4d4.

    git worktree add ../release c2be4d4
    PYTHONPATH=../release .venv/bin/python tests/release/write.py

Run it only to pin more of that release. A test here that fails means that users' work would break.
"""

import dataclasses
import inspect
import json
import re
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import typer.main
import usage
from simval.commands.fit import fit_dataset

import simval
from simval.cli import app, main
from simval.design.scanner import Scanner
from simval.geometry.truth import Truth
from simval.selection.settings import AnalysisSettings

HERE = Path(__file__).resolve().parent
RELEASE = Path(simval.__file__).resolve().parents[1]

METHODS = [
    *(f"Model.{name}" for name in ("signal", "jacobian", "derived", "fix", "bound", "with_t2")),
    *(f"Protocol.{name}" for name in ("from_pgse", "from_b")),
]
# The manual makes a Model or a Protocol by a function, and never calls these classes.
NOT_CALLED = {"Model", "Protocol", "FractionNotReached", "SimvalWarning"}

# The attributes that the manual or a docstring names, by the function whose result has them.
PROTOCOL = "directions b G big_delta small_delta TE shells.0.rows shells.0.b shells.0.G"
SIMULATION = "signal stderr compartments protocol.b record"
BOUNDS = "names tissues information sd worst blind_spots.0.spread"
FIT = """values status winner noise.sigma warnings analysis.names analysis.voxels analysis.signals
    analysis.sigma analysis.fits analysis.estimates.0.values analysis.estimates.0.se analysis.scores.weight
    analysis.scores.score analysis.scores.rank"""
TRUTH = " ".join(f"truth.{field.name}" for field in dataclasses.fields(Truth))
ATTRIBUTES = {
    "InputError": "file place cause remedy",
    "Parameter": "name lower upper unit start scale periodic power fixed",
    "build_substrate": f"layout box frame {TRUTH}",
    "check_study": "passed drifted comparisons.0.name comparisons.0.value comparisons.0.expected",
    "convert_protocol": PROTOCOL,
    "cramer_rao": BOUNDS,
    "design_protocol": "protocol.b bounds tables findings",
    "fit": FIT,
    "get_model": "name names fixed",
    "load_protocol": PROTOCOL,
    "make_phantom": "signals noise_free protocol.b",
    "propagator": "density spacing",
    "rank": f"{FIT} analysis.cross_validation.error analysis.cross_validation.chi2",
    "replay": SIMULATION,
    "run_study": "tables record measures.0.quantity measures.0.labels measures.0.value measures.0.error",
    "simulate": SIMULATION,
}

# Between them, these have every part that a model's name can have.
MODELS = """DT BallStickDot ZeppelinCylinderSphere TensorGDRCylindersAstrosticks TortuousWatsonCSF
    ZeppelinBinghamAstrocylinders ZeppelinTwoSticks ZeppelinWatsonCylinders ZeppelinStick-diff NODDI MMWMD
    CHARMED1 CHARMED2"""
VALUES = {
    "s0": 1.1,
    "f_intra": 0.5,
    "f_intra2": 0.2,
    "f_iso": 0.1,
    "noise_floor": 0.01,
    "d_par": 1.7,
    "d_intra": 1.9,
    "d_extra": 1.5,
    "d_perp": 0.7,
    "d_perp2": 0.5,
    "radius": 2.0,
    "sphere_radius": 4.0,
    "gamma_shape": 4.0,
    "gamma_scale": 0.5,
    "kappa": 8.0,
    "beta": 3.0,
}
ANY_ANGLE = (0.3, 1.2)


def parameters_of(function):
    return list(inspect.signature(function).parameters.values())


def options_of(name):
    """The keywords that a function's **options stand for."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    if name == "design_protocol":
        limits = [limit for limit in Scanner.model_fields if limit != "max_gradient"]
        return [inspect.Parameter(limit, keyword, default=None) for limit in limits]
    shared = [p for p in parameters_of(fit_dataset) if p.kind is keyword and p.name != "ranked"]
    return shared + [inspect.Parameter(key, keyword, default=None) for key in AnalysisSettings.model_fields]


def signature(name):
    """Each parameter's kind, in order, with its default as source text."""
    parameters = parameters_of(usage.function(name))
    if name in ("fit", "rank", "design_protocol"):
        parameters = parameters[:-1] + options_of(name)
    described = {}
    for parameter in parameters:
        described[parameter.name] = parameter.kind.name
        if parameter.default is not parameter.empty:
            described[parameter.name] += f" = {parameter.default!r}"
    return described


def command_line(command):
    options = [p for p in command.params if p.param_type_name == "option"]
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    return {
        "arguments": [p.metavar.strip("[]") if p.metavar else p.name.upper() for p in arguments],
        "switches": [p.opts[0] for p in options if p.is_flag],
        "options": [p.opts[0] for p in options if not p.is_flag],
    }


def run(command):
    try:
        main(command.split())
    except SystemExit as stop:
        assert stop.code == 0, command


def write_output(scratch):
    """Keeps what the commands write, but for pages and pictures, which are large."""
    for name, command in usage.COMMANDS.items():
        run(command.format(out=name))
    for command in usage.CHECKS.values():
        run(f"{command} --update")
    shutil.rmtree(HERE / "output", ignore_errors=True)
    large = shutil.ignore_patterns("figures", "*.html", "*.png")
    for name in [*usage.COMMANDS, "baselines"]:
        shutil.copytree(scratch / name, HERE / "output" / name, ignore=large)


def write_examples():
    (HERE / "examples").mkdir(exist_ok=True)
    for page in [RELEASE / "README.md", *(RELEASE / "docs").glob("*.md")]:
        text = page.read_text(encoding="utf-8")
        blocks = re.findall(r"^```(?:python|console|toml)\n.*?^```\n", text, re.MULTILINE | re.DOTALL)
        if blocks:
            (HERE / "examples" / page.name).write_text("\n".join(blocks), encoding="utf-8")


def write_interface(scratch):
    calls = usage.calls()
    for name, paths in ATTRIBUTES.items():
        arguments, keywords = calls[name]
        result = usage.function(name)(*arguments, **keywords)
        for path in paths.split():
            usage.attribute(result, path)
    functions = [name for name in simval.__all__ if name not in NOT_CALLED and name != "__version__"]
    kinds = ("studies", "substrates", "protocols", "models", "sets")
    interface = {
        "names": sorted(simval.__all__),
        "signatures": {name: signature(name) for name in [*functions, *METHODS, *usage.OTHER_FUNCTIONS]},
        "calls": list(calls),
        "attributes": {name: paths.split() for name, paths in ATTRIBUTES.items()},
        "commands": {name: command_line(c) for name, c in typer.main.get_command(app).commands.items()},
        "files": {name: usage.files_in(scratch / name) for name in usage.COMMANDS},
        "builtins": {kind: list(simval.list_builtins(kind)[kind]) for kind in kinds},
    }
    (HERE / "interface.json").write_text(json.dumps(interface, indent=1) + "\n", encoding="utf-8")


def write_signals():
    protocol = simval.load_protocol("protocol/protocol.csv")
    random = np.random.default_rng(0)
    signals = {}
    for model in simval.get_models(MODELS.split()):
        values = {}
        for parameter in model.parameters:
            other = round(random.uniform(*ANY_ANGLE), 2) if parameter.unit == "rad" else parameter.start
            values[parameter.name] = VALUES.get(parameter.name, other)
        signal = model.signal(protocol, values).round(10).tolist()
        signals[model.name] = {"values": values, "derived": list(model.derived(values)), "signal": signal}
    (HERE / "model_signals.json").write_text(json.dumps(signals, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_examples()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(HERE / "specs", folder, dirs_exist_ok=True)
        write_output(Path(folder))
        write_interface(Path(folder))
        write_signals()
