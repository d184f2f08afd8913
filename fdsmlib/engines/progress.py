"""Shows progress on standard error.

A terminal gets a bar with the time left. Any other stream, such as a log file, gets a line now and then.
A notebook gets plain lines too, and one more at the start and the end of each job. A bar would need
ipywidgets there, and would be missing from the saved output of a scheduled task.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from fdsmlib.engines.interface import listener
from fdsmlib.engines.notebook import is_cell_output
from fdsmlib.store.place import on_databricks

if TYPE_CHECKING:
    from rich.progress import ProgressColumn

_SECONDS_BETWEEN_LINES = 10
_BAR = threading.Lock()
"""A bar replaces ``sys.stdout`` and ``sys.stderr`` while it is shown, so only one job at a time has one."""


class Meter:
    """Counts the finished units of work.

    In process, tasks advance it by calling ``heartbeat``. Spark does not pass those calls on, so the driver
    also sets the count between jobs.
    """

    def __init__(self, done: int, show: Callable[[int], None]) -> None:
        self._done, self._show = done, show
        self._lock = threading.Lock()

    def advance(self, units: int) -> None:
        with self._lock:
            self._done += units
            self._show(self._done)

    def set(self, done: int) -> None:
        self.advance(done - self._done)


@contextmanager
def progress(title: str, total: int | None, quiet: bool, done: int = 0) -> Iterator[Meter]:
    """Show the progress of the jobs that run inside a ``with`` block.

    Parameters
    ----------
    title
        The name of the work, which is shown before the bar or the line.
    total
        The number of units of work, or None if that is not known.
    quiet
        Whether to show nothing.
    done
        The units that are finished already, as when a run is resumed.
    """
    with ExitStack() as stack:
        if quiet:
            meter = Meter(done, lambda _done: None)
        elif sys.stderr.isatty() and _BAR.acquire(blocking=False):
            stack.callback(_BAR.release)
            meter = Meter(done, _bar(stack, title, total, done))
        else:
            meter = Meter(done, _lines(title, total, done) if total else lambda _done: None)
            if is_cell_output(sys.stderr) or on_databricks():
                stack.enter_context(_start_and_end(title))
        stack.callback(listener.reset, listener.set(meter.advance))
        yield meter


@contextmanager
def _start_and_end(title: str) -> Iterator[None]:
    began = time.monotonic()
    print(f"{title}: started", file=sys.stderr, flush=True)
    yield
    print(f"{title}: done in {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)


def _bar(stack: ExitStack, title: str, total: int | None, done: int) -> Callable[[int], None]:
    from rich.console import Console
    from rich.progress import Progress

    columns: list[ProgressColumn | str] = list(Progress.get_default_columns())
    if total:
        columns.append("left")
    # Messages pass through this console while the bar is shown. It must not break them, or a path in them.
    console = Console(stderr=True, soft_wrap=True)
    bar = stack.enter_context(Progress(*columns, console=console, transient=True, speed_estimate_period=3600))
    task = bar.add_task(title, total=total, completed=done)
    return lambda done: bar.update(task, completed=done)


def _lines(title: str, total: int, first: int) -> Callable[[int], None]:
    began = last = time.monotonic()

    def show(done: int) -> None:
        nonlocal last
        now = time.monotonic()
        if now - last >= _SECONDS_BETWEEN_LINES and first < done < total:
            last = now
            left = (now - began) * (total - done) / (done - first)
            print(f"{title}: {done / total:.0%}, about {left:.0f} s left", file=sys.stderr, flush=True)

    return show
