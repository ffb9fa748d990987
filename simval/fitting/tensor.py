"""The diffusion tensor by linear regression on ln S: the model LinearDT, and where every other fit begins."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simval.acquisition.protocol import Protocol
from simval.arrays import Floats
from simval.jit import vector_kernel
from simval.models.orientation import angles_of, turn_towards

_ENTRIES = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
_MATRIX = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])
# What the protocol does not measure falls back on this: a direction that is never probed becomes the axis.
_PRIOR = np.array([0, 2.0, 2.0, 2.0, 0, 0, 0, 1 / 70])
_PRIOR_WEIGHT = 1e-11


@dataclass(frozen=True)
class Tensors:
    """For each voxel: s0, the eigenvalues in falling order, their vectors [voxel, which, 3], and T2."""

    s0: Floats
    eigenvalues: Floats
    eigenvectors: Floats
    t2: Floats

    def named(self) -> dict[str, Any]:
        """As the parameters of DT."""
        theta, phi = angles_of(self.eigenvectors[:, 0])
        d_par, d_perp, d_perp2 = np.maximum(self.eigenvalues, 0).T
        alpha = turn_towards(self.eigenvectors[:, 1], theta, phi)
        return dict(
            s0=self.s0,
            d_par=d_par,
            d_perp=d_perp,
            d_perp2=d_perp2,
            theta=theta,
            phi=phi,
            alpha=alpha,
            t2=self.t2,
        )  # noqa: C408


@vector_kernel
def _weighted_sums(weights: Floats, columns: Floats, sums: Floats) -> None:
    """weights @ columns.T. BLAS would round differently according to a voxel's place in its block."""
    for voxel in range(len(weights)):
        for column in range(len(columns)):
            value = 0.0
            for row in range(weights.shape[1]):
                value += weights[voxel, row] * columns[column, row]
            sums[voxel, column] = value


def _project(weights: Floats, columns: Floats) -> Floats:
    sums = np.empty((len(weights), len(columns)))
    _weighted_sums(np.ascontiguousarray(weights), np.ascontiguousarray(columns), sums)
    return sums


def fit_tensors(protocol: Protocol, signals: Floats, weights: Floats, relaxes: bool) -> Tensors:
    """Weighted least squares on ln S, with a term in TE if the signal `relaxes`. Rows with S ≤ 0 are left out."""
    g, b = protocol.directions.T, protocol.b * 1e-3
    columns = [np.ones(len(protocol)), *(-b * g[i] * g[j] * (1 if i == j else 2) for i, j in _ENTRIES)]
    design = np.array([*columns, -protocol.TE] if relaxes else columns)
    positive = (weights > 0) & (signals > 0)
    weights = np.where(positive, weights, 0)
    logs = np.log(np.where(positive, signals, 1))

    rows, columns_ = np.triu_indices(len(design))
    normal = np.empty((len(signals), len(design), len(design)))
    normal[:, rows, columns_] = normal[:, columns_, rows] = _project(weights, design[rows] * design[columns_])
    pull = _PRIOR_WEIGHT * normal[:, 0, :1] * np.append(1e-3, np.ones(len(design) - 1)) + 1e-300
    if relaxes:
        pull[:, -1] *= 1e6
    normal[:, range(len(design)), range(len(design))] += pull
    right = _project(weights * logs, design) + pull * _PRIOR[: len(design)]
    solution = np.linalg.solve(normal, right[..., None])[..., 0]

    eigenvalues, eigenvectors = np.linalg.eigh(np.nan_to_num(solution[:, 1 + _MATRIX]))
    rate = solution[:, -1] if relaxes else np.zeros(len(signals))
    return Tensors(
        np.exp(np.minimum(solution[:, 0], 700)),
        eigenvalues[:, ::-1],
        eigenvectors.swapaxes(1, 2)[:, ::-1],
        1 / np.maximum(rate, 1e-6),
    )
