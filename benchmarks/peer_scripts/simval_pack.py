"""Times `build_substrate` and describes its axons, with whichever simval is on the path."""

import json
import sys
import time
from typing import Any

import numpy as np

import simval


def timed_packing(spec: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    # A small one first, so that the kernels are loaded.
    simval.build_substrate(spec | {"axons": spec["axons"] | {"count": 10, "fraction": 0.3}})
    start = time.process_time()
    substrate = simval.build_substrate(spec)
    seconds = time.process_time() - start
    axons, truth = substrate.axons, substrate.truth
    tangents = axons.segments / np.linalg.norm(axons.segments, axis=1, keepdims=True)
    turns = np.arccos(np.clip((tangents * tangents[axons.following]).sum(1), -1, 1))
    tilts = np.degrees(np.arccos(np.abs(tangents[:, 2])))
    volumes = axons.segment_volumes
    return substrate, {
        "seconds": seconds,
        "segments": len(tangents),
        "fraction": truth.packing_fraction,
        "kappa": truth.kappa,
        "tortuosity": truth.tortuosity,
        "turn": np.degrees(np.average(turns**2, weights=volumes) ** 0.5),
        "tilts": (np.histogram(tilts, 90, (0, 90), weights=volumes)[0].cumsum() / volumes.sum()).tolist(),
        "radii": axons.radii.tolist(),
        "windings": np.rint(axons.periods / substrate.box).tolist(),
    }


if __name__ == "__main__":
    print(json.dumps(timed_packing(json.load(sys.stdin))[1]))
