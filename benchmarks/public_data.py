"""Where the public scans and reference values are. docs/data.md says what the folder holds."""

import os
from pathlib import Path

PUBLIC_DATA = Path(os.environ.get("SIMVAL_PUBLIC_DATA") or Path(__file__).parents[2] / "shared")
