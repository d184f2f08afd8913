"""HDFS through hdfs-native, which speaks Hadoop's protocol without Java. delta-rs commits with it too.

hdfs-native's own adapter for fsspec is not safe here. It cuts a path off at ``#`` or ``?``, and pyarrow then
reports a file that may not be read as missing, which would let a second writer take a lease.
"""

from __future__ import annotations

import io
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
from hdfs_native import Client, FileReader, FileStatus, FileWriter, WriteOptions
from pyarrow import fs

from fdsmlib.errors import InputError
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


class Hdfs:
    """One NameNode or name service, with those methods of an Arrow file system that `Place` calls."""

    def __init__(self, store: str) -> None:
        self._store = store
        settings = tuple(client_settings().items())
        # A connection belongs to one user, and its threads do not survive a fork.
        self._client = _connect(store, settings, os.environ.get("HADOOP_USER_NAME"), os.getpid())

    def get_file_info(self, path: str | fs.FileSelector) -> fs.FileInfo | list[fs.FileInfo]:
        """Describe one path, or everything below the folder of a selector."""
        if isinstance(path, fs.FileSelector):
            return list(self._below(path.base_dir))
        with suppress(FileNotFoundError), _explained("reach", self._store + path):
            return _described(self._client.get_file_info(path or "/"))
        return fs.FileInfo(path, fs.FileType.NotFound)

    def _below(self, folder: str) -> Iterator[fs.FileInfo]:
        # Folders are listed one by one, so that one which a writer deletes meanwhile hides no other.
        statuses = []
        with suppress(FileNotFoundError), _explained("list", self._store + folder):
            statuses = list(self._client.list_status(folder or "/"))
        for status in statuses:
            if status.isdir:
                yield from self._below(status.path)
            elif status.path != folder:
                yield _described(status)

    def open_input_file(self, path: str) -> pa.NativeFile:
        with _explained("read", self._store + path):
            return pa.PythonFile(_Reader(self._client.read(path), self._store + path), "r")

    def open_output_stream(
        self, path: str, compression: None = None, mode: int | None = None
    ) -> pa.NativeFile:
        options = WriteOptions(permission=mode, overwrite=True, create_parent=True)
        with _explained("write", self._store + path):
            file = self._client.create(path, options)
        return pa.PythonFile(io.BufferedWriter(_Writer(file, self._store + path), _BUFFER), "w")

    def delete_file(self, path: str) -> None:
        with _explained("delete", self._store + path):
            self._client.delete(path, recursive=True)

    delete_dir = delete_file

    def upload(self, file: Path, path: str) -> None:
        """Copy a local file under another name and then rename it. It gets the mode of the former file."""
        draft, mode = f"{path.rpartition('/')[0]}/.fdsm-{uuid.uuid4().hex}.part", None
        with suppress(FileNotFoundError), _explained("write", self._store + path):
            mode = self._client.get_file_info(path).permission
        try:
            with file.open("rb") as source, self.open_output_stream(draft, mode=mode) as target:
                shutil.copyfileobj(source, target, _BUFFER)
            with _explained("write", self._store + path):
                self._client.rename(draft, path, overwrite=True)
        except BaseException:
            with suppress(OSError):
                self.delete_file(draft)
            raise


def _described(status: FileStatus) -> fs.FileInfo:
    kind, size = (fs.FileType.Directory, None) if status.isdir else (fs.FileType.File, status.length)
    return fs.FileInfo(status.path, kind, mtime_ns=status.modification_time * 1_000_000, size=size)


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


class _Reader(FileReader):
    def __init__(self, file: FileReader, url: str) -> None:
        super().__init__(file.inner)
        self._url = url

    def read(self, size: int = -1) -> bytes:
        with _explained("read", self._url):
            return super().read(size)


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
