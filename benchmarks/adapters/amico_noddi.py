"""AMICO's NODDI as an estimator. It reads and writes files."""

import tempfile

import amico
import nibabel
import numpy as np


def noddi(signals, protocol):
    with tempfile.TemporaryDirectory() as folder:
        nibabel.save(nibabel.Nifti1Image(np.float32(signals)[:, None, None], np.eye(4)), f"{folder}/DWI.nii")
        rows = np.column_stack([protocol.directions, protocol.b])
        np.savetxt(f"{folder}/DWI.scheme", rows, header="VERSION: BVECTOR", comments="")
        amico.setup()
        run = amico.Evaluation(folder)
        run.load_data()
        run.set_model("NODDI")
        for step in (run.generate_kernels, run.load_kernels, run.fit):
            step()
    ndi, odi, free_water = run.RESULTS["MAPs"][:, 0, 0].T
    return {"ndi": ndi, "odi": odi, "f_free_water": free_water, "direction": run.RESULTS["DIRs"]}
