"""The axes in which gradient files give their directions."""

from typing import Literal

import numpy as np

from simval.arrays import Floats

Frame = Literal["voxel", "fsl", "scanner"]


def to_voxel_axes(frame: Frame, affine: Floats) -> Floats:
    """The orthogonal matrix M for which `directions @ M` lies along an image's voxel axes i, j, k.

    FSL's vectors follow the voxel axes, but with the first reversed when the affine's determinant
    is positive. MRtrix's are in the scanner's coordinates.
    """
    axes = affine[:3, :3]
    if frame == "scanner":
        left, _, right = np.linalg.svd(axes / np.linalg.norm(axes, axis=0))
        return left @ right
    return np.diag([-1.0 if frame == "fsl" and np.linalg.det(axes) > 0 else 1.0, 1.0, 1.0])
