"""DIPY's ordinary least-squares tensor of each scan in the request, read with DIPY's own loaders."""

import json
import sys

from dipy.core.gradients import gradient_table
from dipy.io.gradients import read_bvals_bvecs
from dipy.io.image import load_nifti
from dipy.reconst.dti import TensorModel

answers = []
for image, bval, bvec in json.load(sys.stdin):
    b, vectors = read_bvals_bvecs(bval, bvec)
    fit = TensorModel(gradient_table(b, bvecs=vectors, b0_threshold=0), fit_method="OLS").fit(
        load_nifti(image)[0]
    )
    answers.append(
        {
            "fa": fit.fa.ravel().tolist(),
            "eigenvalues": (1e3 * fit.evals).reshape(-1, 3).tolist(),
            "axes": fit.evecs[..., 0].reshape(-1, 3).tolist(),
        }
    )
print(json.dumps(answers))
