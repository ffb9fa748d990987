"""Shows how far the long stages of a run are: as bars on a terminal, and as plain lines anywhere else.

A thread of its own does the showing, so a stage that is stuck in one long step is still seen.
"""

import os
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from simval.settings.environment import PROGRESS, from_environment

Item = TypeVar("Item")
Mark = tuple[float, float]

_SECONDS_BEFORE_BARS = 1.0
_SECONDS_BEFORE_LINES = 5.0
# Lines come at a quarter of the time so far, within these seconds.
_SECONDS_BETWEEN_LINES = 10.0, 60.0
_TICK_SECONDS = 0.25
_MOST_STAGES_SHOWN = 3

# False for a block on a cluster's worker: the client shows the progress.
shown: ContextVar[bool] = ContextVar("shown", default=True)
_run: ContextVar["Stage | None"] = ContextVar("run", default=None)


@dataclass(eq=False)
class Stage:
    label: str
    total: float | None = None
    note: str = ""
    run: "Stage | None" = None
    started: float = field(default_factory=time.monotonic)
    done: float = 0
    # The seconds and steps done at two earlier steps, at least a doubling of the time apart, and at the last.
    _marks: tuple[Mark, Mark, Mark] = ((0, 0), (0, 0), (0, 0))

    def advance(self, steps: float = 1) -> None:
        self.done += steps
        older, newer, _ = self._marks
        last = time.monotonic() - self.started, self.done
        self._marks = (newer, last, last) if last[0] >= 2 * newer[0] else (older, newer, last)

    def status(self, now: float) -> str:
        """How far it is, and what is left at the recent rate: the first steps may have had to compile."""
        elapsed = now - self.started
        if not self.total:
            return self.note or f"{duration(elapsed)} so far"
        (since, done_then), _, (until, done) = self._marks
        if done == done_then:
            return f"0% after {duration(elapsed)}"
        # A step that is overdue shows that the rate has fallen.
        step = max((until - since) / (done - done_then), (elapsed - since) / (done - done_then + 1))
        steps_left = max(self.total - done, 0)
        left = steps_left * step - min(elapsed - until, step / 2)
        return f"{int(100 * min(done / self.total, 1))}%, about {duration(left)} left"


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


@contextmanager
def progress(
    label: str, total: float | None = None, note: str = "", at_once: bool = False
) -> Iterator[Callable[..., None]]:
    """A stage of `total` steps. Yields the function to call after each step, or with a number of steps.

    A stage with no total shows its `note`, and one with no label shows nothing. One that waits for the user
    to act is printed `at_once`, also where progress is turned off.
    """
    stage = Stage(label[:1].upper() + label[1:], total, note, _run.get())
    if at_once:
        with suppress(OSError, ValueError):
            print(f"{stage.label}: {note}", file=sys.stderr, flush=True)
    if label:
        _DISPLAY.open(stage)
    try:
        yield stage.advance
    finally:
        _DISPLAY.close(stage)


def tracked(items: Collection[Item], label: str) -> Iterator[Item]:
    """The items, as a stage with a step for each. One item alone is no stage."""
    with progress(label if len(items) > 1 else "", len(items)) as advance:
        for item in items:
            yield item
            advance()


@contextmanager
def one_run() -> Iterator[None]:
    """Time the stages within as one, so that many short ones are shown as a long one is."""
    run = Stage("")
    token = _run.set(run)
    _DISPLAY.open(run)
    try:
        yield
    finally:
        _run.reset(token)
        _DISPLAY.close(run)


class _Display:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._lock = threading.RLock()
        self._stages: list[Stage] = []
        self._showing: tuple[threading.Thread, threading.Event] | None = None

    def open(self, stage: Stage) -> None:
        if not shown.get() or not from_environment(PROGRESS):
            return
        with self._lock:
            self._stages = [*self._stages, stage]
            if self._showing is None:
                ended = threading.Event()
                thread = threading.Thread(target=self._show, args=(ended,), daemon=True)
                with suppress(RuntimeError):  # The process may have no more threads.
                    thread.start()
                    self._showing = thread, ended

    def close(self, stage: Stage) -> None:
        with self._lock:
            # After an error, a run's stages may still be open in generators that nothing will finish.
            self._stages = [each for each in self._stages if stage not in (each, each.run)]
            if self._stages or self._showing is None:
                return
            (thread, ended), self._showing = self._showing, None
        ended.set()
        if thread is not threading.current_thread():
            thread.join(1)  # The bars must be gone before anything else is printed.

    def _in_view(self) -> list[Stage]:
        """The oldest stage of each label: the outermost, and then the innermost."""
        by_label: dict[str, Stage] = {}
        for stage in self._stages:
            if stage.label:
                by_label.setdefault(stage.label, stage)
        stages = list(by_label.values())
        return stages[:1] + stages[1:][1 - _MOST_STAGES_SHOWN :]

    def _show(self, ended: threading.Event) -> None:
        started = time.monotonic()
        if ended.wait(min(_SECONDS_BEFORE_BARS, _SECONDS_BEFORE_LINES)) or sys.stderr is None:
            return
        with suppress(OSError, ValueError):  # A log that is full or closed stops no run.
            if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
                self._draw_bars(ended)
            else:
                self._print_lines(ended, started)

    def _print_lines(self, ended: threading.Event, started: float) -> None:
        least, most = _SECONDS_BETWEEN_LINES
        due = started + _SECONDS_BEFORE_LINES
        while not ended.wait(_TICK_SECONDS):
            now = time.monotonic()
            # A gap between stages gets a line only if it lasts.
            stages = self._in_view() or ([Stage("Working", started=started)] if now >= due + least else [])
            if now >= due and stages:
                text = " | ".join(f"{stage.label}: {stage.status(now)}" for stage in stages)
                minutes, seconds = divmod(int(now - started), 60)
                sys.stderr.write(f"[{minutes}:{seconds:02}] {text}\n")
                sys.stderr.flush()
                due = now + min(max((now - started) / 4, least), most)

    def _draw_bars(self, ended: threading.Event) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        console = Console(file=sys.stderr)
        with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
            while not ended.wait(_TICK_SECONDS):
                bars = Table.grid(padding=(0, 1))
                for stage in self._in_view():
                    bar = ProgressBar(stage.total or None, stage.done, width=20)
                    bars.add_row(Text(stage.label), bar, Text(stage.status(time.monotonic())))
                live.update(bars, refresh=True)


_DISPLAY = _Display()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_DISPLAY.reset)
