"""Calls one of benchmarks/adapters in its peer's environment, which has no simval."""

import json
import os
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np

# AMICO keeps its rotation tables under DIPY's home.
os.environ["DIPY_HOME"] = str(Path(sys.prefix) / "dipy-home")

request = json.load(sys.stdin)
adapter = runpy.run_path(request["file"])[request["function"]]
protocol = SimpleNamespace(b=np.array(request["b"]), directions=np.array(request["directions"]))
estimates = adapter(np.array(request["signals"]), protocol)
print("\n" + json.dumps({name: np.asarray(values).tolist() for name, values in estimates.items()}))
