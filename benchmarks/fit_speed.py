"""CPU time per voxel of the whole fit, beside dmipy-fit and AMICO: Rician SNR 30, random tissue and axis.

Also the errors of both tools on the same voxels, and the share of our voxels that end more than 10 in chi2
above a fit that starts at the truth. Name rows (BallStick, NODDI, ZeppelinCylinderDot) to run only those.
"""

import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import peer_python, run_peer
from benchmarks.random_tissue import random_tissue
from simval.acquisition.directions import uniform_directions
from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.fitting.least_squares.fit import fit_models
from simval.fitting.settings import FitSettings
from simval.io.protocols.load import load_protocol
from simval.models.registry import get_model

SIGMA = 1 / 30
SCRIPTS = Path(__file__).parent / "peer_scripts"
DMIPY = ("dmipy-fit", "dmipy-fit[speed]==2.3.0", "dmipy_fit_models.py")
AMICO = ("amico", "dmri-amico==2.1.1", "amico_noddi.py")


def two_shells():
    directions = np.vstack([np.tile([0, 0, 1], (9, 1)), uniform_directions(30), uniform_directions(60)])
    return Protocol.from_b(directions, np.repeat([0, 1000, 2500], [9, 30, 60]), 35, 10)


def compare(name, protocol, voxels, peer, peer_voxels):
    model, rng = get_model(name), np.random.default_rng(0)
    truth = random_tissue(model, voxels, rng)
    truth[:, 0] = 1
    signals = add_rician_noise(model.signal(protocol, truth), SIGMA, rng)

    fit_models([model], protocol, signals[:2], SIGMA)
    began = time.process_time()
    (fit,) = fit_models([model], protocol, signals, SIGMA)
    ours = (time.process_time() - began) / voxels
    (from_truth,) = fit_models([model], protocol, signals, SIGMA, FitSettings(starts=0), starts=[truth])
    missed = np.mean(~(fit.chi2 <= from_truth.chi2 + 10))

    request = {
        key: getattr(protocol, key).tolist() for key in ("b", "directions", "big_delta", "small_delta")
    }
    request |= {"model": name, "signals": signals[:peer_voxels].tolist()}
    answer = run_peer(peer_python(*peer[:2]), SCRIPTS / peer[2], request)
    theirs = answer.pop("seconds") / peer_voxels
    print(
        f"{name}, {len(protocol)} rows: simval {1e3 * ours:.3f} ms, {peer[0]} {1e3 * theirs:.3f} ms, "
        f"{theirs / ours:.1f} times; {missed:.2%} of {voxels} voxels above the truth's minimum"
    )
    true = model.named(truth) | model.derived(truth)
    for key, values in answer.items():
        rmse = [
            np.sqrt(np.mean((v[:peer_voxels] - true[key][:peer_voxels]) ** 2))
            for v in (fit.named()[key], values)
        ]
        print(f"    RMSE of {key} in {peer_voxels} voxels: simval {rmse[0]:.4f}, {peer[0]} {rmse[1]:.4f}")


if __name__ == "__main__":
    rows = {
        "BallStick": (two_shells(), 20_000, DMIPY, 500),
        "NODDI": (two_shells(), 10_000, AMICO, 10_000),
        "ZeppelinCylinderDot": (load_protocol("achieva-plus"), 1000, DMIPY, 5),
    }
    with threadpool_limits(1):
        for name in sys.argv[1:] or rows:
            compare(name, *rows[name])
