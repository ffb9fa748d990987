"""How data is read, fitted and ranked."""

import math
from dataclasses import replace
from typing import Any

from simval import limits
from simval.settings import allowed, models
from simval.settings.allowed import Choice, Number, Source, Switch, Whole
from simval.settings.output import FORCE
from simval.settings.protocol import TIMINGS
from simval.settings.running import SEED, WORKERS
from simval.settings.setting import Setting


def _method(name: str, default: Any, values: allowed.Allowed, text: str, metavar: str = "N") -> Setting:
    """A setting that a study gives in its [analysis] table."""
    return Setting(name, default, values, text, metavar, study_key=f"analysis.{name}")


NOISE_MODELS = ("gaussian", "offset-gaussian", "rician")
_ECHO_HANDLING = Choice(("auto", "normalise", "t2", "t2-separate", "t2-staged", "as-is"))
_CRITERIA = Choice(("bic", "aic", "aicc", "cv", "evidence"))
FOLDS_FOR_RANKING = 4
_REPEATS = Whole(0, limits.RESAMPLES)

NOISE = _method("noise", "offset-gaussian", Choice(NOISE_MODELS), "The likelihood.", "MODEL")
METHOD = _method("method", "lm", Choice(("lm", "mcmc")), "Least squares, or posterior sampling.", "NAME")
STARTS = _method("starts", None, Whole(1, 10_000), "Starts for each fit; by default as the model needs.")
FIX = replace(models.FIX, study_key="analysis.fix")
BOUNDS = replace(models.BOUNDS, study_key="analysis.bounds")
D_PERP_FLOOR = _method(
    "d_perp_floor",
    0.15,
    Number(0, below=1),
    "Beside axons, keep the hindered d_perp above this share of its d_par; 0 lifts the floor.",
    "F",
)
ECHO_TIMES = _method("echo_times", "auto", _ECHO_HANDLING, "What to do about several echo times.", "HOW")
NOISE_FLOOR = _method(
    "noise_floor", None, Number(above=0, below=1), "Leave out signals below this share of b = 0.", "F"
)
CRITERION = _method(
    "criterion", "bic", _CRITERIA, f"What to rank by; cv takes {FOLDS_FOR_RANKING} folds.", "NAME"
)
FOLDS = _method(
    "folds", None, Whole(2, limits.RESAMPLES, ("shells",)), "Cross-validate in K folds, or by shell.", "K"
)
EVIDENCE = _method("evidence", False, Switch(), "Compute each model's evidence, by MCMC.")
BOOTSTRAP = _method("bootstrap", 0, _REPEATS, "Refit to N bootstrap samples, drawn within shells.")
JACKKNIFE = _method("jackknife", 0, _REPEATS, "Refit to N random halves of the rows.")
STABILITY = _method("stability", 0, _REPEATS, "Descend from N perturbed starts and count the minima.")
CHAINS = _method("chains", 4, Whole(2, 64), "MCMC chains.")
SAMPLES = _method("samples", 1000, Whole(100, limits.RESAMPLES), "MCMC samples kept from each chain.")
BURN_IN = _method("burn_in", 4000, Whole(1000, 1_000_000), "MCMC moves dropped from each chain's start.")
THIN = _method("thin", 5, Whole(1, 1000), "MCMC moves between two samples.")

SIGMA = Setting(
    "sigma", None, allowed.NumberOrArray("a number"), "The noise, in the data's units; else estimated.", "S"
)
MASK = Setting("mask", None, Source("an image"), "Fit only the voxels where this image is not 0.", "NII")
REGION_FA = Setting("region_fa", None, Number(0, below=1), "Fit the mean of the voxels above this FA.", "FA")
_VECTOR = allowed.Numbers(3, "1,0,0")
REGION_DIRECTION = Setting(
    "region_direction", None, _VECTOR, "Fit the mean of the voxels along this.", "X,Y,Z"
)
_AXIS_ANGLE = allowed.Angle(above=0, most=math.pi / 2, unit="radians")
REGION_ANGLE = Setting("region_angle", None, _AXIS_ANGLE, "How far from that direction they may lie.", "RAD")

METHODS: tuple[Setting, ...] = (NOISE, METHOD, STARTS, FIX, BOUNDS, D_PERP_FLOOR, ECHO_TIMES, NOISE_FLOOR)
METHODS += (CRITERION, FOLDS, EVIDENCE, BOOTSTRAP, JACKKNIFE, STABILITY, CHAINS, SAMPLES, BURN_IN, THIN, SEED)
FIT = (
    SIGMA,
    MASK,
    models.TISSUE,
    *METHODS,
    REGION_FA,
    REGION_DIRECTION,
    REGION_ANGLE,
    *TIMINGS,
    *WORKERS,
    FORCE,
)
