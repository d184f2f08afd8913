"""HDFS through hdfs-native, which speaks Hadoop's protocol without Java. delta-rs commits with it too."""

from __future__ import annotations

import io
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
from hdfs_native import Client, FileReader, FileWriter, WriteOptions

from fdsmlib.errors import InputError
from fdsmlib.store.file_system import Entry
from fdsmlib.store.hadoop_settings import hadoop_settings, shipped_folder

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

_CLIENT_SETTINGS = ("dfs.", "hadoop.security.", "hadoop.rpc.")
_BUFFER = 1 << 20
_REMOTE_FAULT = re.compile(r'\w*RPCError\("[\w.$]*?(\w+)", "(.*?)(?:\\n|"\)$)')


class HdfsError(InputError, OSError):
    """HDFS refused or did not answer. Code that handles a disk's ``OSError`` handles this one too."""


def client_settings() -> dict[str, str]:
    """Return the settings for a client of HDFS, and make sure that it acts as the right user.

    Without Kerberos, YARN runs a container as the NodeManager's user, and Spark acts as the submitter only
    inside the JVM. hdfs-native takes the user from the environment alone, so that is changed here.
    """
    if shipped_folder() and os.environ.get("SPARK_USER"):
        os.environ.setdefault("HADOOP_USER_NAME", os.environ["SPARK_USER"])
    return {name: value for name, value in hadoop_settings().items() if name.startswith(_CLIENT_SETTINGS)}


class HdfsFiles:
    """The ``FileSystem`` of ``hdfs://HOST:PORT`` or ``hdfs://NAME_SERVICE``."""

    def __init__(self, store: str) -> None:
        self._store = store
        settings = tuple(client_settings().items())
        # A connection belongs to one user, and its threads do not survive a fork.
        self._client = _connect(store, settings, os.environ.get("HADOOP_USER_NAME"), os.getpid())

    def entry(self, path: str) -> Entry | None:
        try:
            with _explained("reach", self._store + path):
                status = self._client.get_file_info(path or "/")
        except FileNotFoundError:
            return None
        return Entry(None if status.isdir else status.length, status.modification_time / 1000)

    def files(self, path: str) -> dict[str, int]:
        found: dict[str, int] = {}
        folders = [path]
        # Folders are listed one by one, so that one which a writer deletes meanwhile hides no other.
        for folder in folders:
            try:
                with _explained("list", self._store + folder):
                    statuses = list(self._client.list_status(folder or "/"))
            except FileNotFoundError:
                continue
            for status in statuses:
                if status.isdir:
                    folders.append(status.path)
                elif status.path != path:
                    found[status.path[len(path) :].lstrip("/")] = status.length
        return found

    def open(self, path: str) -> pa.NativeFile:
        with _explained("read", self._store + path):
            return pa.PythonFile(_Reader(self._client.read(path), self._store + path), "r")

    def create(self, path: str, permission: int | None = None) -> pa.NativeFile:
        options = WriteOptions(permission=permission, overwrite=True, create_parent=True)
        with _explained("write", self._store + path):
            file = self._client.create(path, options)
        return pa.PythonFile(io.BufferedWriter(_Writer(file, self._store + path), _BUFFER), "w")

    def upload(self, file: Path, path: str) -> None:
        draft = f"{path.rpartition('/')[0]}/.fdsm-{uuid.uuid4().hex}.part"
        with _explained("write", self._store + path):
            permission = self._client.get_file_info(path).permission if self.entry(path) else None
        try:
            with file.open("rb") as source, self.create(draft, permission) as target:
                shutil.copyfileobj(source, target, _BUFFER)
            with _explained("write", self._store + path):
                self._client.rename(draft, path, overwrite=True)
        finally:
            self.delete(draft)

    def delete(self, path: str) -> None:
        if self.entry(path):
            with _explained("delete", self._store + path):
                self._client.delete(path, recursive=True)


@cache
def _connect(store: str, settings: tuple[tuple[str, str], ...], _user: str | None, _process: int) -> Client:
    config, authority = dict(settings), store.removeprefix("hdfs://")
    nodes = [node.strip() for node in config.get(f"dfs.ha.namenodes.{authority}", "").split(",") if node]
    addresses = [config.get(f"dfs.namenode.rpc-address.{authority}.{node}", node) for node in nodes]
    # A client waits about three minutes for a NameNode to take over. That suits a job which is under way,
    # but somebody who has mistyped an address should hear of it within seconds.
    brief = {} if shipped_folder() else {"dfs.client.failover.max.attempts": str(len(nodes) + 2)}
    try:
        Client(store, config | brief).get_file_info("/")
    except (OSError, RuntimeError) as error:
        if "kerberos" in config.get("hadoop.security.authentication", "").lower():
            advice = "Check that HDFS is running, and that you have a Kerberos ticket (klist)."
        else:
            advice = "Check that HDFS is running, and that HADOOP_CONF_DIR holds your cluster's settings."
        raise _failure(f"reach the NameNode {' or '.join(addresses) or authority}", error, advice) from None
    return Client(store, config)


@contextmanager
def _explained(verb: str, url: str) -> Iterator[None]:
    """Replace the NameNode's Java stack trace by one line."""
    try:
        yield
    except FileNotFoundError:
        raise FileNotFoundError(2, "No such file", url) from None
    except (OSError, RuntimeError) as error:
        raise _failure(f"{verb} {url}", error) from None


def _failure(action: str, error: Exception, advice: str = "") -> HdfsError:
    cause = (str(error) or type(error).__name__).splitlines()[0]
    if remote := _REMOTE_FAULT.match(cause):
        cause = remote[2].replace('\\"', '"') or remote[1]
    failure = HdfsError(f"Cannot {action}: {cause.rstrip('.')}. {advice}".strip())
    failure.strerror = cause
    return failure


class _Reader(io.RawIOBase):
    def __init__(self, file: FileReader, url: str) -> None:
        self._file, self._url, self._position = file, url, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: len(self._file)}
        self._position = origins[whence] + offset
        return self._position

    def read(self, size: int = -1) -> bytes:
        left = len(self._file) - self._position
        size = left if size < 0 else min(size, left)
        # hdfs-native panics when it is asked for bytes beyond the end of the file.
        if size <= 0:
            return b""
        with _explained("read", self._url):
            data = self._file.read_range(self._position, size)
        self._position += len(data)
        return data


class _Writer(io.RawIOBase):
    def __init__(self, file: FileWriter, url: str) -> None:
        self._file, self._url = file, url

    def writable(self) -> bool:
        return True

    def write(self, data: ReadableBuffer) -> int:
        with _explained("write", self._url):
            return self._file.write(bytes(data))

    def close(self) -> None:
        if not self.closed:
            super().close()
            with _explained("write", self._url):
                self._file.close()
