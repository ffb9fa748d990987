"""A cell's ground truth beside the noise-free fits of its best-ranked models."""

from dataclasses import dataclass

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.study.recovery.run import ScoredCell

_MODELS_SHOWN = 3


@dataclass(frozen=True, eq=False)
class SignalFits:
    """Arrays over rows. `cosines` is |cos| of each gradient's angle to the axons, if there is one bundle."""

    protocol: Protocol
    signal: Floats
    stderr: Floats
    cosines: Floats | None
    fitted: dict[str, Floats]


def signal_fits(scored: ScoredCell) -> SignalFits:
    analysis, truth, axes = scored.cell.noise_free, scored.cell.ground_truth, scored.cell.source.axes
    fits = {fit.model.name: fit for fit in analysis.fits}
    # Undoes any normalising that came before the fit.
    scale = np.divide(
        truth.signal, analysis.signals[0], np.ones(len(truth.signal)), where=analysis.signals[0] > 0
    )
    fitted = {
        name: scale * fits[name].model.signal(analysis.protocol, fits[name].values[0])
        for name in (row["model"] for row in scored.ranking.rows[:_MODELS_SHOWN])
    }
    cosines = np.abs(analysis.protocol.directions @ axes[0]) if len(axes) == 1 else None
    return SignalFits(analysis.protocol, truth.signal, truth.stderr, cosines, fitted)
