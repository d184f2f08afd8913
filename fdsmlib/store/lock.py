"""Lets only one thread of one process at a time write to a folder.

A real file system has locks, which it frees no matter how a process ends. Other stores get a lease: a file
that its holder rewrites every few seconds, and that another writer takes over once it has stopped changing.
A second process is refused, while a second thread of this process waits for its turn.
"""

from __future__ import annotations

import errno
import os
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from pathlib import Path
from weakref import WeakValueDictionary

from fdsmlib.concurrency import after_fork, check_delta_rs
from fdsmlib.errors import InputError
from fdsmlib.store.mounts import is_object_mount
from fdsmlib.store.place import Place

if sys.platform != "win32":
    import fcntl

_RENEWAL_SECONDS = 2.0
_MISSED_RENEWALS = 8
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)
_turns: WeakValueDictionary[Place, threading.RLock] = WeakValueDictionary()
_FINDING_TURN = threading.Lock()
_lock_files: set[FileIO] = set()


def _leave_locks_to_parent() -> None:
    """A file's lock lasts until all copies of it are closed, so a child's copy could outlive the writer."""
    for file in _lock_files:
        file.close()
    _turns.clear()


after_fork(_leave_locks_to_parent)


def busy(name: str) -> InputError:
    return InputError(f"Another process is writing to {name}. Wait for it to end, or stop it.")


@contextmanager
def turn(folder: Place) -> Iterator[None]:
    """Wait until no other thread of this process has its turn at the folder. Such blocks may be nested.

    `locked` does this too. Take the turn earlier for checks before the lock, or to read a result after it.
    """
    with _FINDING_TURN:
        queue = _turns.setdefault(folder, threading.RLock())
    with queue:
        yield


@contextmanager
def locked(folder: Place, name: str) -> Iterator[Callable[[], None]]:
    """Lock the folder during a ``with`` block, or raise an InputError if another process holds it.

    ``name`` is what messages call the folder. This yields a function to call before each commit, which
    raises an error if another writer has taken the lock over in the meantime.
    """
    # Every writer needs delta-rs, so a process that cannot use it is refused before it changes anything.
    check_delta_rs()
    holder, lease = os.getpid(), None

    def confirm() -> None:
        if os.getpid() != holder:
            raise busy(name)
        if lease:
            lease.confirm()

    with turn(folder), ExitStack() as stack:
        try:
            if not _lock_file(stack, folder, name):
                lease = _Lease(folder / ".lease", name)
                stack.enter_context(lease.held())
        except OSError as error:
            raise InputError(f"Cannot write to {name}: {str(error.strerror or error).rstrip('.')}.") from None
        yield confirm


def _lock_file(stack: ExitStack, folder: Place, name: str) -> bool:
    """Take the file system's lock. Return False if it has none that all writers would see."""
    if folder.local is None or is_object_mount(folder):
        return False
    try:
        stack.enter_context(_file_lock(folder.local / ".lock"))
    except (BlockingIOError, TimeoutError):
        raise busy(name) from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    return True


@contextmanager
def _file_lock(path: Path) -> Iterator[None]:
    if sys.platform == "win32":
        from filelock import FileLock

        with FileLock(path, timeout=0):
            yield
        return
    with FileIO(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666), "r+") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        _lock_files.add(file)
        try:
            yield
        finally:
            _lock_files.remove(file)
            if not file.closed:
                fcntl.flock(file, fcntl.LOCK_UN)


class _Lease:
    def __init__(self, file: Place, name: str) -> None:
        self._file, self._name = file, name
        self._holder = uuid.uuid4().hex.encode()
        self._rewriting = threading.Lock()

    @contextmanager
    def held(self) -> Iterator[None]:
        self._take()
        ended, holder = threading.Event(), os.getpid()
        renewing = threading.Thread(target=self._renew, args=(ended,), daemon=True)
        renewing.start()
        try:
            yield
        finally:
            if os.getpid() == holder:
                ended.set()
                renewing.join()
                if not self._is_taken_over():
                    self._file.delete()

    def confirm(self) -> None:
        """A writer that was suspended for a while may have lost its lease, and must not commit."""
        with self._rewriting:
            if self._is_taken_over():
                raise busy(self._name)

    def _take(self) -> None:
        # Watching the file's content, and not its date, works even if the machines' clocks disagree.
        found = self._content()
        for _ in range(_MISSED_RENEWALS if found is not None else 0):
            time.sleep(_RENEWAL_SECONDS)
            if (now := self._content()) is None:
                break
            if now != found:
                raise busy(self._name)
        self._file.write_bytes(self._holder)
        # If two writers began together, the one that wrote last wins, and the other finds that out here.
        time.sleep(_RENEWAL_SECONDS / 4)
        if self._content() != self._holder:
            raise busy(self._name)

    def _renew(self, ended: threading.Event) -> None:
        while not ended.wait(_RENEWAL_SECONDS):
            with self._rewriting, suppress(OSError, InputError):
                if self._is_taken_over():
                    return
                self._file.write_bytes(self._holder + uuid.uuid4().hex.encode())

    def _is_taken_over(self) -> bool:
        # A missing or empty file comes from a renewal that failed, and not from another writer.
        content = self._content()
        return bool(content) and not (content or b"").startswith(self._holder)

    def _content(self) -> bytes | None:
        try:
            return self._file.read_bytes()
        except FileNotFoundError:
            return None
