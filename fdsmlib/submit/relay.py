"""Run spark-submit beside this process, and pass its output on without secrets."""

from __future__ import annotations

import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

from fdsmlib.redaction import masked

_SHORTEST_SECRET = 6
"""A shorter value, such as "false", is masked only after its key. Alone it may be an ordinary word."""


def relayed(line: Sequence[str], secrets: Iterable[str]) -> int:
    """Run the command, and return its exit code as a shell would give it."""
    # The output is masked line by line, and a private key has several.
    parts = [part for secret in secrets for part in secret.splitlines() if len(part) >= _SHORTEST_SECRET]
    in_notebook = not hasattr(sys.stdout, "buffer")

    def relay(source: Iterable[str] | None, target: TextIO) -> None:
        for text in source or ():
            # If our reader has gone, the job must not be left waiting on a full pipe.
            with suppress(BrokenPipeError):
                print(masked(text, parts), end="", file=target, flush=True)

    errors_to = subprocess.STDOUT if in_notebook else subprocess.PIPE
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=errors_to, text=True, errors="replace"
    ) as child:
        errors = threading.Thread(target=relay, args=(child.stderr, sys.stderr), daemon=True)
        try:
            with _passing_on([] if in_notebook else [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], child):
                errors.start()
                relay(child.stdout, sys.stdout)
                errors.join()
                child.wait()
        except BaseException:
            child.terminate()
            raise
    return child.returncode if child.returncode >= 0 else 128 - child.returncode


@contextmanager
def _passing_on(numbers: Sequence[int], child: subprocess.Popen[str]) -> Iterator[None]:
    """Send these signals on to the child. Only the main thread can catch one, and nohup ignores one."""
    is_main = threading.current_thread() is threading.main_thread()
    former = {
        number: signal.signal(number, lambda caught, _: child.send_signal(caught))
        for number in numbers
        if is_main and signal.getsignal(number) is not signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
