"""A file or folder on a disk, in HDFS or in an object store. Credentials come from the environment."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.store.arrow_files import ArrowFiles, s3_endpoint
from fdsmlib.store.file_system import FileSystem
from fdsmlib.store.hadoop_settings import hadoop_settings
from fdsmlib.store.hdfs_names import full_hdfs_url

_SCHEMES = ("s3", "s3a", "gs", "abfs", "abfss", "hdfs", "viewfs")
_URL = re.compile(r"[a-z][a-z0-9+]+://|(dbfs|file|hdfs|viewfs):/")
_DBFS, _VOLUMES = "/dbfs/", "/Volumes/"


def is_url(name: object) -> bool:
    return isinstance(name, str) and _URL.match(name) is not None


def on_databricks() -> bool:
    return "DATABRICKS_RUNTIME_VERSION" in os.environ


@dataclass(frozen=True)
class Place:
    """The full name of a file or folder. It holds no connection, so it can be sent to any executor."""

    store: str
    """The URL's scheme and authority, such as ``s3://bucket``. It is empty for a local or mounted path."""
    path: str

    @classmethod
    def of(cls, name: str | os.PathLike[str]) -> Place:
        """Parse a path or a URL. A relative path is resolved against the working directory."""
        name = os.fspath(name)
        if not is_url(name):
            return cls("", Path(name).expanduser().resolve().as_posix())
        scheme, rest = name.split(":", 1)
        if scheme == "file":
            return cls.of(unquote(re.sub(r"^//(localhost)?", "", rest)))
        if scheme == "dbfs":
            path = "/" + rest.strip("/")
            mount = _VOLUMES if path.startswith(_VOLUMES) else _DBFS
            if not os.path.isdir(mount):
                raise InputError(f"{name} needs Databricks' mount {mount}, which this machine does not have.")
            return cls("", path if mount == _VOLUMES else _DBFS + path[1:])
        if scheme not in _SCHEMES:
            raise InputError(
                f"{name} is in no store that fdsmlib knows. "
                f"Use a path, or {'://, '.join(_SCHEMES)}:// or dbfs:/."
            )
        authority, _, path = (rest[2:] if rest.startswith("//") else rest).partition("/")
        if scheme == "viewfs":
            return cls.of(full_hdfs_url(scheme, authority, f"/{path}"))
        if scheme == "hdfs":
            authority, _, path = (
                full_hdfs_url(scheme, authority, f"/{path}").split("://", 1)[1].partition("/")
            )
        return cls(f"{scheme}://{authority}", f"/{path}".rstrip("/"))

    def __truediv__(self, name: str) -> Place:
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    def __str__(self) -> str:
        return self.store + self.path

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def local(self) -> Path | None:
        """The path on this machine, or None if the place is in a remote store."""
        return None if self.store else Path(self.path)

    @property
    def is_databricks_mount(self) -> bool:
        return not self.store and on_databricks() and self.path.startswith((_DBFS, _VOLUMES))

    @property
    def for_spark(self) -> str:
        """The name for Spark. Without a scheme, Spark would look on the cluster's default file system."""
        if self.is_databricks_mount:
            return "dbfs:/" + self.path.removeprefix(_DBFS).lstrip("/")
        # Plain Hadoop knows only s3a://. Databricks knows s3:// too, and EMR defines it in its settings.
        if self.store.startswith("s3://") and not on_databricks() and "fs.s3.impl" not in hadoop_settings():
            return "s3a://" + str(self).removeprefix("s3://")
        return str(self) if self.store else f"file:{self.path}"

    @property
    def is_hdfs(self) -> bool:
        return self.store.startswith("hdfs:")

    @property
    def delta_options(self) -> dict[str, str] | None:
        """The ``storage_options`` with which delta-rs reaches this place."""
        if self.is_hdfs:
            from fdsmlib.store.hdfs import client_settings

            return client_settings()
        is_plain = self.store.startswith("s3") and (s3_endpoint() or "").startswith("http://")
        return {"allow_http": "true"} if is_plain else None

    def _system(self) -> FileSystem:
        if self.is_hdfs:
            from fdsmlib.store.hdfs import HdfsFiles

            return HdfsFiles(self.store)
        return ArrowFiles(self.store)

    def exists(self) -> bool:
        return self._system().entry(self.path) is not None

    def size(self) -> int | None:
        """Return the file's size in bytes, or None if it is missing or is a folder."""
        entry = self._system().entry(self.path)
        return entry.size if entry else None

    def files(self) -> dict[str, int]:
        """Return the size of every file below this folder, by its relative path."""
        return self._system().files(self.path)

    def modified(self) -> float | None:
        """Return when a file was last written, in seconds since 1970, or None if that is not known."""
        entry = self._system().entry(self.path)
        return entry.modified if entry else None

    def open(self) -> pa.NativeFile:
        """Open the file for reading. A missing file raises ``FileNotFoundError``."""
        return self._system().open(self.path)

    def create(self) -> pa.NativeFile:
        """Open the file for writing from its start, and make the folders above it."""
        return self._system().create(self.path)

    def upload(self, file: Path) -> None:
        """Replace this file by a copy of a local one, in one step."""
        self._system().upload(file, self.path)

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read()

    def write_bytes(self, data: bytes) -> None:
        with self.create() as file:
            file.write(data)

    def delete(self) -> None:
        """Delete a file, or a folder with everything in it. A missing one is not an error."""
        self._system().delete(self.path)
