import importlib.util
import os
import random
import resource
import shutil
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numba
import pytest

import simval
from simval.runtime import cache_entries, cache_folder, kernel_cache, stamps
from simval.study.ground_truth import cache as walk_cache

KERNEL = """
from simval.jit import kernel

@kernel
def scaled(x):
    return {factor} * x
"""


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMVAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("SIMVAL_CACHE_GB", raising=False)
    return tmp_path / "cache"


@pytest.fixture
def run_kernel(tmp_path, monkeypatch):
    """Loads a kernel afresh, as a new process would. Gives its result for 1, and whether it was compiled."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = tmp_path / "scaling.py"

    def run(factor=None, x=1.0):
        if factor:
            source.write_text(KERNEL.format(factor=factor))
        monkeypatch.setattr(simval, "_IMPORTED_AT", float("inf"))
        stamps.source_digest.cache_clear()
        spec = importlib.util.spec_from_file_location("scaling", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "scaling", module)
        spec.loader.exec_module(module)
        return module.scaled(x), bool(module.scaled.stats.cache_misses)

    return run


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def put(label, size=968):
    name = cache_entries.entry_name([label])
    cache_entries.write(cache_folder.cache_folder("walks"), name, bytes(size))
    return cache_folder.cache_folder("walks") / name


def test_old_code_does_not_run_after_an_edit_whose_write_failed(run_kernel, root):
    assert [run_kernel(2), run_kernel()] == [(2, True), (2, False)]
    [entry] = root.glob("kernels/*")
    with pytest.warns(simval.SimvalWarning, match="cache in .* cannot be written"), files_limited_to(2000):
        assert run_kernel(3) == (3, True)
    assert list(root.glob("kernels/*")) == [entry]
    assert [run_kernel(), run_kernel()] == [(3, True), (3, False)]


def test_a_damaged_kernel_is_compiled_again_and_mended(run_kernel, root):
    run_kernel(5)
    [other] = root.glob("kernels/*")
    run_kernel(2)
    [entry] = set(root.glob("kernels/*")) - {other}
    whole = entry.read_bytes()
    for damaged in (b"", whole[:-1], whole[:-50] + bytes([whole[-50] ^ 1]) + whole[-49:], other.read_bytes()):
        entry.write_bytes(damaged)
        assert [run_kernel(), run_kernel()] == [(2, True), (2, False)]
    cache_entries.write(entry.parent, entry.name, b"whole, but no kernel")
    assert run_kernel() == (2, True)


def test_no_flipped_bit_or_cut_passes_for_an_entry():
    entry, rng = put("a"), random.Random(0)
    whole = entry.read_bytes()
    assert cache_entries.read(entry.parent, entry.name) == bytes(968)
    for _ in range(200):
        flipped = bytearray(whole)
        flipped[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        for damaged in (flipped, whole[: rng.randrange(len(whole))]):
            entry.write_bytes(damaged)
            assert cache_entries.read(entry.parent, entry.name) is None


def test_each_signature_has_its_own_code(run_kernel):
    run_kernel(2)
    assert [run_kernel(x=1j), run_kernel(x=1j), run_kernel()] == [(2j, True), (2j, False), (2, False)]


@pytest.mark.parametrize("part", ["processor", "software"])
def test_another_processor_or_library_shares_no_entry(part, run_kernel, monkeypatch):
    run_kernel(2)
    walk_cache.store("key", {"walkers": 1}, {})
    with monkeypatch.context() as other:
        for module in (stamps, kernel_cache):
            other.setattr(module, part, lambda: "other" if part == "processor" else {"numba": "other"})
        assert run_kernel() == (2, True)
        assert walk_cache.fetch("key") is None
    assert run_kernel() == (2, False)
    assert walk_cache.fetch("key") == ({"walkers": 1}, {})


def test_options_that_change_the_instructions_change_the_processors_stamp(monkeypatch):
    seen = {stamps.processor.__wrapped__()}
    monkeypatch.setattr(numba.config, "LOOP_VECTORIZE", not numba.config.LOOP_VECTORIZE)
    seen.add(stamps.processor.__wrapped__())
    monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", "other")
    seen.add(stamps.processor.__wrapped__())
    assert len(seen) == 3


def test_a_source_that_changed_after_simval_was_loaded_has_a_stamp_of_this_process(tmp_path, monkeypatch):
    (source := tmp_path / "upgraded.py").write_text("x = 1")
    in_this_process = stamps.file_digest(source)
    monkeypatch.setattr(simval, "_IMPORTED_AT", float("inf"))
    assert stamps.file_digest(source) != in_this_process


def test_a_read_only_cache_is_read_and_new_entries_go_elsewhere(root, tmp_path, monkeypatch):
    old, writable = put("old"), cache_folder._writable
    # Permissions do not stop root.
    monkeypatch.setattr(
        cache_folder, "_writable", lambda folder: root not in folder.parents and writable(folder)
    )
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    cache_folder._spare_root.cache_clear()
    try:
        new = put("new")
        assert list(root.glob("*/*")) == [old]
        assert (
            cache_entries.read(new.parent, old.name) == cache_entries.read(new.parent, new.name) == bytes(968)
        )
    finally:
        cache_folder._spare_root.cache_clear()


def test_a_kernel_runs_where_nothing_can_be_written(run_kernel, root, monkeypatch):
    root.touch()
    monkeypatch.setattr(cache_folder, "_spare_root", lambda: root / "spare")
    monkeypatch.setattr(cache_entries, "folders_to_read", lambda folder: [folder])
    with pytest.warns(simval.SimvalWarning, match="SIMVAL_CACHE"):
        assert run_kernel(2) == (2, True)


def test_a_reader_among_writers_and_clearers_gets_a_whole_entry_or_none():
    folder, name = cache_folder.cache_folder("walks"), cache_entries.entry_name(["shared"])
    payload = random.Random(0).randbytes(200_000)

    def use(turn):
        cache_entries.write(folder, name, payload)
        if turn % 10 == 0:
            simval.clear_cache()
        return cache_entries.read(folder, name)

    with warnings.catch_warnings(action="error"), ThreadPoolExecutor(4) as pool:
        assert set(pool.map(use, range(200))) - {None} == {payload}
    assert {path.name for path in folder.iterdir()} <= {name}


def test_the_entries_used_longest_ago_go_first(root, monkeypatch):
    monkeypatch.setenv("SIMVAL_CACHE_GB", "4.5e-6")
    held = [put(label) for label in "abcd"]
    for age, entry in enumerate(held):
        os.utime(entry, (age, age))
    cache_entries.read(held[0].parent, held[0].name)
    newest = put("e")
    assert set(root.glob("*/*")) == {held[0], held[2], held[3], newest}
    assert not put("larger than the limit", 5000).exists()
    for label in range(30):
        assert put(label, 100 + 37 * label).exists()
        assert sum(path.stat().st_size for path in root.glob("*/*")) <= 4500


def test_a_limit_that_cannot_be_read_stops_nothing(monkeypatch):
    monkeypatch.setenv("SIMVAL_CACHE_GB", "plenty")
    with pytest.warns(simval.SimvalWarning, match="SIMVAL_CACHE_GB: plenty cannot be used"):
        assert put("a").exists()


@pytest.mark.parametrize("by_trimming", [False, True])
def test_only_simvals_files_are_counted_and_removed(by_trimming, root, tmp_path, cli, monkeypatch):
    emptied, entry = put("emptied"), put("whole")
    emptied.write_bytes(b"")
    shutil.copy(entry, f"{entry}.{'0' * 16}.partial")
    of_the_release = {
        f"kernels/{'1' * 20}/ball.ball-14.py311.nbi": b"index",
        f"kernels/{'1' * 20}/ball.ball-14.py311.1.nbc": b"code",
        f"walks/{'2' * 64}": bytes(32) + b"PK\3\4",
    }
    names = ["notes.txt", "walks/monday.h5", f"walks/{'3' * 48}", f"walks/{'4' * 64}", "kernels/mine.nbc"]
    users = dict.fromkeys([*names, f"kernels/{'1' * 20}/notes.txt", f"walks/copies/{entry.name}"], b"mine")
    for name, content in (of_the_release | users).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)
    assert simval.cache_usage().files == {"kernels": 2, "walks": 4}
    assert simval.cache_usage().bytes == {"kernels": 9, "walks": 2036}
    assert f"{root}\n  compiled kernels: 2 files" in cli("cache").out

    if by_trimming:
        monkeypatch.setenv("SIMVAL_CACHE_GB", "1e-6")
        put("fills the cache").unlink()
    else:
        assert cli("cache", "--clear").out.startswith("Removed 6 files")
    left = {
        path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*") if path.is_file()
    }
    assert left == users
