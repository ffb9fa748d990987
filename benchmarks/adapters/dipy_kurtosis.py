"""DIPY's kurtosis fit, and the white-matter tract integrity metrics that follow from it, as an estimator."""

from dipy.core.gradients import gradient_table
from dipy.reconst.dki_micro import KurtosisMicrostructureModel


def kurtosis(signals, protocol):
    low = protocol.b < 2500
    table = gradient_table(protocol.b[low], bvecs=protocol.directions[low])
    fit = KurtosisMicrostructureModel(table).fit(signals[:, low])
    return {
        "f_intra": fit.awf,
        "d_par": 1e3 * fit.axonal_diffusivity,
        "d_perp": 1e3 * fit.hindered_rd,
        "direction": fit.evecs[..., 0],
        "mean kurtosis": fit.mk(),
    }
