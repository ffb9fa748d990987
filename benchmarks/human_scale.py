"""The default step in the human-scale presets: its length, its cost, and what a quarter of it changes."""

import time

import numpy as np

from benchmarks.walk_checks import compare, report, walk
from simval.acquisition.protocol import Protocol
from simval.commands.substrate import build_substrate

NAMES = ("gamma", "watson", "crossing")


def cost(walkers=1000):
    """CPU seconds for 100,000 walkers on the protocol noddi, beside the preset with large axons."""
    for name in (prefix + each for each in NAMES for prefix in ("", "human-")):
        substrate = build_substrate(name)
        seconds = []
        for count in (100, 100, 100 + walkers):
            start = time.process_time()
            pools = walk(substrate, "noddi", count).record["diagnostics"]["pools"]
            seconds.append(time.process_time() - start)
        total = (seconds[2] - seconds[1]) * 100_000 / walkers
        print(f"{name}: steps of {pools[-1]['step_length']:.3f} µm outside, {total:.0f} s", flush=True)
    yield from ()


def finer_step(names=NAMES, walkers=40_000, seed=0):
    """Over a short time, which is thousands of steps here, and across the axons."""
    protocol = Protocol.from_b([0, 1, 0], 1000, 1.5, 0.5)
    for name in names:
        substrate = build_substrate(f"human-{name}")
        default = walk(substrate, protocol, walkers, start="extra", seed=seed)
        steps = 4 * default.record["diagnostics"]["pools"][0]["steps"]
        finer = walk(substrate, protocol, walkers, start="extra", steps=steps, seed=seed + 1)
        joint = np.hypot(default.stderr, finer.stderr)
        yield compare(
            f"a quarter of the time step: human-{name}", default.signal, finer.signal, joint, plus=0.002
        )


def dispersed_again():
    yield from finer_step(["watson"], 160_000, seed=2)


if __name__ == "__main__":
    report(cost, finer_step, dispersed_again)
