"""CPU time of packings, each checked for overlap by brute force.

With --densest: the highest fraction that each kind of substrate reaches, which takes a few minutes.
"""

import sys
import time
import warnings
from typing import Any

from benchmarks.brute_force import smallest_gap
from simval.commands.substrate import build_substrate

GAMMA = {"distribution": "gamma", "shape": 4, "scale": 0.5}
WAVE = {"amplitude": 2, "wavelength": 30}


def axons(count: int, fraction: float, kappa: float | None = None, **keys: Any) -> dict[str, Any]:
    dispersion = None if kappa is None else {"kappa": kappa}
    return {"count": count, "fraction": fraction, "radius": GAMMA, "dispersion": dispersion} | keys


def crossing(count: int, fraction: float) -> list[dict[str, Any]]:
    return [axons(count // 2, fraction / 2, direction=direction) for direction in ([0, 0, 1], [1, 0, 0])]


TIMED = {
    "1,000 cylinders": {"axons": axons(1000, 0.8)},
    "500 equal spheres": {"cells": {"count": 500, "fraction": 0.6, "radius": 5}},
    "200 axons, kappa 16": {"axons": axons(200, 0.6, 16)},
    "200 axons, kappa 4": {"axons": axons(200, 0.5, 4)},
    "200 axons, undulating": {"axons": axons(200, 0.6, undulation=WAVE)},
    "200 axons, both": {"axons": axons(200, 0.6, 16, undulation=WAVE)},
    "200 axons, crossing": {"axons": crossing(200, 0.6)},
}
DENSEST = {
    "1,000 cylinders": {"axons": axons(1000, 0.9)},
    "500 equal spheres": {"cells": {"count": 500, "fraction": 0.7, "radius": 5}},
    **{f"80 axons, kappa {kappa}": {"axons": axons(80, 0.8, kappa)} for kappa in (4, 16, 64, 128)},
    **{f"80 equal axons, kappa {kappa}": {"axons": axons(80, 0.8, kappa, radius=2)} for kappa in (4, 16)},
    "80 axons, undulating": {"axons": axons(80, 0.85, undulation=WAVE)},
    "80 axons, crossing": {"axons": crossing(80, 0.85)},
}


def main() -> None:
    warnings.simplefilter("ignore")
    build_substrate({"axons": axons(10, 0.3, 16)})
    print(
        f"{'':28}{'fraction':>9}{'kappa':>11}{'end to end':>12}{'amplitude':>11}{'gap, µm':>10}{'CPU s':>8}"
    )
    for name, spec in (DENSEST if "--densest" in sys.argv else TIMED).items():
        start = time.process_time()
        substrate = build_substrate(spec | {"seed": 1, "accept_densest": True})
        seconds = time.process_time() - start
        bundle = next(iter(substrate.truth.bundles), substrate.truth)
        kappa, whole, amplitude = (
            "-" if value is None else f"{value:.4g}"
            for value in (bundle.kappa, bundle.kappa_end_to_end, bundle.undulation_amplitude)
        )
        print(
            f"{name:28}{substrate.truth.packing_fraction:9.3f}{kappa:>11}{whole:>12}{amplitude:>11}"
            f"{smallest_gap(substrate):10.4f}{seconds:8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
