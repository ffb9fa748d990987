"""How closely CHARMED2 finds two walked bundles that cross at a right angle, at SNR 30."""

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.commands.simulate import simulate
from simval.fitting.diagnostics.cone import axis_errors
from simval.models.registry import get_model
from simval.selection.analysis import analyse

SIGMA, REPEATS = 1 / 30, 200
BUNDLES = [[0, 0, 1], [1, 0, 0]]


def main():
    model = get_model("CHARMED2")
    for substrate in ("crossing", "crossing-isolated"):
        walk = simulate(substrate, "charmed", walkers=20_000, threads=1)
        signals = add_rician_noise(np.tile(walk.signal, (REPEATS, 1)), SIGMA, np.random.default_rng(0))
        [fit] = analyse([model], walk.protocol, signals, SIGMA).fits
        errors = np.degrees(axis_errors(model.axes(fit.values), BUNDLES))
        print(
            f"{substrate}: median error {np.median(errors):.2f}°, of the worse bundle "
            f"{np.median(errors.max(axis=1)):.2f}°; "
            f"95th percentile {np.quantile(errors, 0.95):.2f}°; walk's error up to {walk.stderr.max():.4f}"
        )


if __name__ == "__main__":
    main()
