"""All that the bits of a result depend on besides its inputs: the code, the libraries and the processor."""

import hashlib
import os
import platform
import re
import time
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import simval
from simval.places import PACKAGE

_IMPORT = re.compile(r"^from simval\.?([\w.]*) import (?:\(([^)]*)\)|(.*))", re.MULTILINE)
_THIS_PROCESS = os.urandom(16)
_COMPILER_OPTIONS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "USING_SVML", "DISABLE_JIT")
# These have NumPy and its BLAS use other instructions than they would choose.
_PROCESSOR_OVERRIDES = ("NPY_DISABLE_CPU_FEATURES", "NPY_ENABLE_CPU_FEATURES", "OPENBLAS_CORETYPE")

# The processors of the workers of the cluster in use. The set grows as workers join.
cluster_processors: ContextVar[set[str]] = ContextVar("cluster_processors")


def file_digest(file: Path) -> str:
    """A hash of a source file. If it changed while simval was loaded, no other process has that hash."""
    try:
        content, status = file.read_bytes(), file.stat()
    except OSError:
        return _THIS_PROCESS.hex()
    changed = any(simval._IMPORTED_AT < at <= time.time() for at in (status.st_mtime, status.st_ctime))
    # A checkout on Windows may have other line ends.
    return hashlib.sha256(content.replace(b"\r\n", b"\n") + (_THIS_PROCESS if changed else b"")).hexdigest()


@cache
def _imported_files(source: Path) -> list[Path]:
    try:
        text = source.read_text(encoding="utf-8")
    except OSError:
        return []
    files = []
    for module, listed, inline_names in _IMPORT.findall(text):
        if module.partition(".")[0] != "runtime":
            base = PACKAGE.joinpath(*module.split("."))
            names = re.findall(r"\w+", listed or inline_names)
            files += [base.with_suffix(".py"), *(base / f"{name}.py" for name in ("__init__", *names))]
    return [file for file in files if file.is_file()]


def _digest_of(files: set[Path]) -> str:
    in_order = sorted(files, key=Path.as_posix)
    return hashlib.sha256("".join(map(file_digest, in_order)).encode()).hexdigest()


@cache
def source_digest(source: Path) -> str:
    """A hash of this file and of all that it imports from the package."""
    seen: set[Path] = set()
    pending = [source]
    while pending:
        file = pending.pop()
        if file not in seen:
            seen.add(file)
            pending += _imported_files(file)
    return _digest_of(seen)


@cache
def software() -> dict[str, str]:
    """The versions of Python and of the libraries that compute."""
    import llvmlite
    import numba
    import numpy
    import scipy

    libraries = {library.__name__: library.__version__ for library in (numpy, scipy, numba, llvmlite)}
    return {"Python": ".".join(platform.python_version_tuple()[:2]), **libraries}


@cache
def installation() -> dict[str, str]:
    """What a cluster's workers must have in common with the client."""
    modules = {file for file in PACKAGE.rglob("*.py") if file.stem.isidentifier()}
    return {"simval": simval.__version__, "simval's code": _digest_of(modules)[:12], **software()}


@cache
def processor() -> str:
    """The processor's name, and a hash of its instructions, the compiler's options and the maths library."""
    import numba
    from numba.core.registry import cpu_target

    system, name, features = cpu_target.target_context.codegen().magic_tuple()
    options = [getattr(numba.config, option, None) for option in _COMPILER_OPTIONS]
    overrides = [(name, os.environ[name]) for name in _PROCESSOR_OVERRIDES if os.environ.get(name)]
    details = repr([system, features, options, platform.libc_ver(), *overrides])
    return f"{name} ({hashlib.sha256(details.encode()).hexdigest()[:12]})"


def machines_in_use() -> list[str]:
    """The software, and each kind of processor that has a part in the present run."""
    return [*software().values(), *sorted({processor(), *cluster_processors.get(())})]
