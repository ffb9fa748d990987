"""What `simulate` and `replay` return."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simval.acquisition.noise import add_rician_noise
from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.runtime.display import BriefDict, Plotted
from simval.walk.result import WalkSignal

_COLUMN_ORDER = ("intra", "extra", "cells", "free_water")
# Keeps the noise apart from every stream that the walk draws from the same seed.
_NOISE_STREAM = 0x6E6F697365


@dataclass(frozen=True, eq=False)
class Simulation(WalkSignal, Plotted):
    """A walked signal with its `protocol`, and the `record` of settings, substrate, truth and diagnostics.

    If noise was added, `signal` has it and `sigma` is its level. `noise_free`, `stderr` and `compartments`
    are the walk's own in any case.
    """

    protocol: Protocol
    record: dict[str, Any]
    sigma: float | None = field(default=None, kw_only=True)
    _before_noise: Floats | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for name in ("record", "compartments"):
            object.__setattr__(self, name, BriefDict(getattr(self, name)))

    @property
    def noise_free(self) -> Floats:
        return self.signal if self._before_noise is None else self._before_noise

    def columns(self) -> dict[str, Floats]:
        """The columns of its signal table, after the protocol's."""
        parts = {
            f"signal_{name}": self.compartments[name] for name in _COLUMN_ORDER if name in self.compartments
        }
        noisy = {} if self.sigma is None else {"noise_free": self.noise_free}
        return {"signal": self.signal, "stderr": self.stderr, **parts, **noisy}


def with_noise(walked: Simulation, snr: float | None, seed: int) -> Simulation:
    """With Rician noise of σ = 1/`snr`, where the signal is 1 at b = 0 and TE = 0."""
    if snr is None or math.isinf(snr):
        return walked
    noisy = add_rician_noise(walked.signal, 1 / snr, np.random.default_rng([seed, _NOISE_STREAM]))
    record = walked.record | {"noise": {"snr": snr, "sigma": 1 / snr, "seed": seed}}
    return replace(walked, signal=noisy, record=record, sigma=1 / snr, _before_noise=walked.signal)
