import io
import queue
import re
import sys
import threading

import numba
import pytest

from simval.jit import kernel
from simval.parallel import Workers, open_workers
from simval.runtime import progress as module
from simval.runtime.progress import Stage, progress, tracked


class Log(io.TextIOBase):
    def __init__(self, terminal=False):
        self.written, self.terminal = queue.Queue(), terminal

    def isatty(self):
        return self.terminal

    def write(self, text):
        self.written.put(text)

    def first_with(self, words):
        for _ in range(10_000):
            if words in (text := self.written.get(timeout=60)):
                return text
        raise AssertionError(f"'{words}' was not shown")


@pytest.fixture
def show(monkeypatch):
    """Turns progress on, with this delay, and gives what stands for stderr."""

    def start(delay=0.0, terminal=False):
        monkeypatch.setenv("SIMVAL_PROGRESS", "on")
        monkeypatch.setenv("TERM", "xterm")
        for name in ("_SECONDS_BEFORE_BARS", "_SECONDS_BEFORE_LINES"):
            monkeypatch.setattr(module, name, delay)
        monkeypatch.setattr(module, "_SECONDS_BETWEEN_LINES", (0, 0))
        monkeypatch.setattr(module, "_TICK_SECONDS", 0.005)
        monkeypatch.setattr(sys, "stderr", log := Log(terminal))
        return log

    return start


def test_a_log_gets_plain_lines_with_the_outer_and_the_inner_stage(show):
    log = show()
    for tissue in tracked("ab", "tissues"):
        for block in Workers(2).map(int, range(4), "Walking"):
            if (tissue, block) == ("b", 2):
                line = log.first_with("left | Walking: 75%")
    assert re.fullmatch(
        r"\[\d+:\d\d\] Tissues: 50%, about \d+ s left \| Walking: 75%, about \d+ s left\n", line
    )


def test_a_run_is_not_silent_between_its_stages(show):
    log = show()
    with open_workers(1):
        assert log.first_with("Working").endswith(" s so far\n")


def test_a_terminal_gets_bars_and_its_cursor_back(show):
    log = show(terminal=True)
    with progress("Packing [bold]", 4) as advance:
        advance()
        assert "Packing [bold]" in log.first_with("25%")
    log.first_with("\x1b[?25h")


def test_a_short_run_is_silent_and_leaves_no_thread(show):
    log, threads = show(delay=600), set(threading.enumerate())
    with open_workers(1) as workers:
        list(workers.map(int, range(4), "Walking"))
    assert log.written.empty()
    assert set(threading.enumerate()) <= threads


def test_a_failed_run_shows_nothing_more(show):
    show()
    with pytest.raises(KeyError), open_workers(1) as workers:
        unfinished = workers.map(int, range(4), "Walking")
        raise KeyError(next(unfinished))
    assert not module._DISPLAY._in_view()


def test_compiling_is_a_stage(show, tmp_path, monkeypatch):
    monkeypatch.setenv("SIMVAL_CACHE", str(tmp_path))
    log, lines = show(), []

    @numba.extending.intrinsic
    def seen_while_compiling(_):
        lines.append(lines[0] if lines else log.first_with("Compiling"))
        return numba.types.void(), lambda context, *_: context.get_dummy_value()

    monkeypatch.setattr("simval.runtime.kernel_cache.KernelCache.save_overload", lambda *_: None)
    kernel(lambda: seen_while_compiling())()
    assert "Compiling: kernel" in lines[0]


@pytest.mark.parametrize(
    ("steps_at", "now", "status"),
    [
        ([], 7, "0% after 7 s"),
        (range(2, 51, 2), 50, "25%, about 2 min left"),
        (range(20, 70), 69, "50%, about 50 s left"),
        (range(1, 5), 120, "4%, about 63 min left"),
    ],
    ids=["no step yet", "steady", "after a slow first step", "stuck"],
)
def test_the_estimate(steps_at, now, status, monkeypatch):
    stage = Stage("Walking", 100, started=0)
    for moment in steps_at:
        with monkeypatch.context() as clock:
            clock.setattr(module.time, "monotonic", lambda moment=moment: moment)
            stage.advance()
    assert stage.status(now) == status
