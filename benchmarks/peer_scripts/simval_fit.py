"""Times `simval.fit` on images, with whichever version of simval is on the path."""

import json
import sys
import time
import warnings

import nibabel
import numpy as np

import simval


def measure(model, image, protocol, mask, one_in, repeats, options):
    inside = np.flatnonzero(nibabel.load(mask).get_fdata())

    def fit(voxels):
        chosen = np.zeros(nibabel.load(mask).shape)
        chosen.flat[voxels] = 1
        began = time.process_time()
        result = simval.fit(model, image, protocol, mask=mask if voxels is inside else chosen, **options)
        return time.process_time() - began, result.values["chi2"].tolist()

    fit(inside[::100])
    seconds, chi2 = min(fit(inside if one_in == 1 else inside[::one_in]) for _ in range(repeats))
    return {"seconds": seconds, "chi2": chi2}


warnings.simplefilter("ignore")
print("\n" + json.dumps([measure(**job) for job in json.load(sys.stdin)]))
