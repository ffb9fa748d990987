"""Fits BallStick or ZeppelinCylinderDot with dmipy-fit. Runs in that package's environment."""

import json
import sys
import time

import numpy as np
from dmipy_fit.core.acquisition_scheme import acquisition_scheme_from_bvalues
from dmipy_fit.core.modeling_framework import MultiCompartmentModel
from dmipy_fit.signal_models import cylinder_models, gaussian_models, sphere_models

request = json.load(sys.stdin)
signals = np.array(request["signals"])
scheme = acquisition_scheme_from_bvalues(
    np.array(request["b"]) * 1e6,
    np.array(request["directions"]),
    delta=np.array(request["small_delta"]) * 1e-3,
    Delta=np.array(request["big_delta"]) * 1e-3,
)
if request["model"] == "BallStick":
    model = MultiCompartmentModel([gaussian_models.G1Ball(), cylinder_models.C1Stick()])
    model.set_equal_parameter("C1Stick_1_lambda_par", "G1Ball_1_lambda_iso")
    options = {}
else:
    cylinder = cylinder_models.C4CylinderGaussianPhaseApproximation()
    model = MultiCompartmentModel([gaussian_models.G2Zeppelin(), cylinder, sphere_models.S1Dot()])
    for name in ("mu", "lambda_par"):
        model.set_equal_parameter(f"G2Zeppelin_1_{name}", f"C4CylinderGaussianPhaseApproximation_1_{name}")
    options = {"Ns": 3}

model.fit(scheme, signals[:1], **options)
began = time.process_time()
fit = model.fit(scheme, signals, **options)
seconds = time.process_time() - began
print("\n" + json.dumps({"seconds": seconds, "f_intra": fit.fitted_parameters["partial_volume_1"].tolist()}))
