"""A condition's ground truth beside the noise-free fits of its best-ranked models."""

from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.study.recovery.summary import ScoredCondition

_MODELS_SHOWN = 3


@dataclass(frozen=True, eq=False)
class SignalFits:
    """Arrays over rows. `cosines` is |cos| of each gradient's angle to the axons, if there is one bundle."""

    protocol: Protocol
    signal: Floats
    stderr: Floats
    cosines: Floats | None
    fitted: dict[str, Floats]


def signal_fits(condition: ScoredCondition) -> SignalFits:
    analysis, truth, axes = condition.noise_free, condition.ground_truth, condition.tissue_signals.axes
    fits = {fit.model.name: fit for fit in analysis.fits}
    # Undoes any normalising that came before the fit.
    normalised = analysis.signals[0]
    scale = np.divide(truth.signal, normalised, np.ones(len(normalised)), where=normalised > 0)
    best = [fits[row.model] for row in condition.ranking.rows[:_MODELS_SHOWN]]
    fitted = {fit.model.name: scale * fit.model.signal(analysis.protocol, fit.values[0]) for fit in best}
    cosines = np.abs(analysis.protocol.directions @ axes[0]) if len(axes) == 1 else None
    return SignalFits(analysis.protocol, truth.signal, truth.stderr, cosines, fitted)
