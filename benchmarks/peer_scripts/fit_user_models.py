"""Fits BallStick, built in or as a user would write it, to the voxels of a slice."""

import json
import math
import sys
import time

import nibabel
import numba
import numpy as np

import simval
from simval.parallel import Workers

try:
    from simval.fitting.least_squares.fit import fit_models
except ImportError:  # The release has it here.
    from simval.fitting.fit import fit_models


def with_arrays(b, directions, f_intra, d_par, theta, phi):
    along = np.sin(theta) * (directions[:, 0] * np.cos(phi) + directions[:, 1] * np.sin(phi))
    along += directions[:, 2] * np.cos(theta)
    return f_intra * np.exp(-b / 1000 * d_par * along**2) + (1 - f_intra) * np.exp(-b / 1000 * d_par)


def with_a_loop(b, directions, f_intra, d_par, theta, phi):
    x, y, z = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)
    signal = np.empty(len(b))
    for row in range(len(b)):
        along = directions[row, 0] * x + directions[row, 1] * y + directions[row, 2] * z
        decay = b[row] / 1000 * d_par
        signal[row] = f_intra * math.exp(-decay * along**2) + (1 - f_intra) * math.exp(-decay)
    return signal


FUNCTIONS = {
    "Numba, arrays": numba.njit(with_arrays),
    "Numba, a loop": numba.njit(with_a_loop),
    "NumPy": with_arrays,
}


def model_of(form):
    if form not in FUNCTIONS:
        return simval.get_model("BallStick")
    parameters = [
        simval.Parameter("f_intra", 0, 1),
        simval.Parameter("d_par", 0.001, 4),
        simval.Parameter("theta", 0, np.pi, periodic=True),
        simval.Parameter("phi", -np.pi, np.pi, periodic=True),
    ]
    return simval.register_model("Mine", parameters)(FUNCTIONS[form])


def measure(stem, form, every=1, threads=1, repeats=2):
    """The least seconds a voxel, and −2 ln L, in every so many voxels."""
    protocol, model = simval.load_protocol(f"{stem}.prtcl"), model_of(form)
    mask = nibabel.load(f"{stem}_slice_mask.nii.gz").get_fdata() > 0
    signals = nibabel.load(f"{stem}_slice.nii.gz").get_fdata()[mask]
    sigma = float(np.median(signals[:, protocol.is_b0].std(axis=1, ddof=1)))
    signals = signals[::every]
    fit_models([model], protocol, signals[:2], sigma)
    cpu, clock = [], []
    for _ in range(repeats):
        began = time.process_time(), time.perf_counter()
        (fit,) = fit_models([model], protocol, signals, sigma, workers=Workers(threads))
        cpu.append((time.process_time() - began[0]) / len(signals))
        clock.append((time.perf_counter() - began[1]) / len(signals))
    return {"cpu": min(cpu), "clock": min(clock), "misfit": (-2 * fit.log_likelihood).tolist()}


if __name__ == "__main__":
    print(json.dumps([measure(**job) for job in json.load(sys.stdin)]))
