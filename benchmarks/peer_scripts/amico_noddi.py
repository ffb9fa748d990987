"""Fits NODDI with AMICO. Runs in that package's environment. Only the fit is timed, not its dictionary."""

import json
import os
import sys
import tempfile
import time
import timeit
from pathlib import Path

# AMICO keeps its rotation tables under DIPY's home.
os.environ["DIPY_HOME"] = str(Path(sys.prefix) / "dipy-home")

import amico
import nibabel
import numpy as np

request = json.load(sys.stdin)
signals = np.array(request["signals"], dtype=np.float32)
with tempfile.TemporaryDirectory() as folder:
    nibabel.save(nibabel.Nifti1Image(signals[:, None, None], np.eye(4)), f"{folder}/DWI.nii")
    rows = np.column_stack([request["directions"], request["b"]])
    np.savetxt(f"{folder}/DWI.scheme", rows, header="VERSION: BVECTOR", comments="")
    amico.setup()
    evaluation = amico.Evaluation(folder)
    evaluation.set_config("nthreads", 1)
    evaluation.set_config("BLAS_nthreads", 1)
    evaluation.load_data()
    evaluation.set_model("NODDI")
    evaluation.generate_kernels()
    evaluation.load_kernels()
    # The least of several fits, so that the first can warm up.
    seconds = min(
        timeit.repeat(evaluation.fit, timer=time.process_time, number=1, repeat=request.get("repeats", 2))
    )
maps = evaluation.RESULTS["MAPs"][:, 0, 0].T.tolist()
print("\n" + json.dumps({"seconds": seconds, **dict(zip(("ndi", "odi", "f_iso"), maps, strict=True))}))
