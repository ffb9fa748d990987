"""Sets up other tools, each in an environment of its own, and runs scripts in them."""

import json
import os
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

PEERS = Path(__file__).parents[1] / ".peers"
_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "NUMBA_NUM_THREADS": "1",
    "JAX_PLATFORMS": "cpu",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1",
}


def peer_python(name: str, *requirements: str) -> Path:
    """The Python of `.peers/NAME`, with `requirements` installed on first use."""
    folder = PEERS / name
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    wanted = "\n".join(requirements)
    if not installed.is_file() or installed.read_text() != wanted:
        print(f"Installing {', '.join(requirements)} in {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *requirements], check=True)
        installed.write_text(wanted)
    return python


def run_peer(python: Path, script: Path, request: Any, timeout: float = 600, **variables: str) -> Any:
    """Run `script` on one thread. It reads `request` as JSON on stdin, and prints JSON as its last line."""
    finished = subprocess.run(
        # -P keeps the script's folder off the path, where our file names could shadow the peer's.
        [python, "-P", script],
        input=json.dumps(request),
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | _ONE_THREAD | variables,
        timeout=timeout,
        check=True,
    )
    return json.loads(finished.stdout.splitlines()[-1])
