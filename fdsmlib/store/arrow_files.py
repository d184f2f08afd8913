"""Disks, S3, Google Cloud Storage and Azure, through pyarrow. Credentials come from the environment."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import fs

from fdsmlib.errors import InputError, first_line
from fdsmlib.redaction import masking_errors
from fdsmlib.store.azure import azure_file_system
from fdsmlib.store.file_system import Entry


class ArrowFiles:
    """The ``FileSystem`` of a URL's scheme and authority, or of this machine if ``store`` is empty."""

    def __init__(self, store: str) -> None:
        self._store = store
        self._system, self._prefix = _connect(store, os.getpid())

    def entry(self, path: str) -> Entry | None:
        try:
            info = self._system.get_file_info(self._prefix + path)
        except OSError as error:
            raise _unreachable(self._store + path, error) from None
        if info.type == fs.FileType.NotFound:
            return None
        return Entry(info.size, None if info.mtime_ns is None else info.mtime_ns / 1e9)

    @masking_errors()
    def files(self, path: str) -> dict[str, int]:
        path = self._prefix + path
        found = self._system.get_file_info(fs.FileSelector(path, allow_not_found=True, recursive=True))
        return {info.path[len(path) :].lstrip("/"): info.size for info in found if info.is_file}

    @masking_errors()
    def open(self, path: str) -> pa.NativeFile:
        return self._system.open_input_file(self._prefix + path)

    @masking_errors()
    def create(self, path: str) -> pa.NativeFile:
        if not self._store:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        return self._system.open_output_stream(self._prefix + path, compression=None)

    @masking_errors()
    def upload(self, file: Path, path: str) -> None:
        if not self._store:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        # An object appears when it is closed. Ctrl-C would close a stream half-written, but not this call.
        fs.copy_files(str(file), self._prefix + path, fs.LocalFileSystem(), self._system, chunk_size=16 << 20)

    @masking_errors()
    def delete(self, path: str) -> None:
        if entry := self.entry(path):
            delete = self._system.delete_dir if entry.size is None else self._system.delete_file
            with suppress(FileNotFoundError):
                delete(self._prefix + path)


def s3_endpoint() -> str | None:
    return os.environ.get("AWS_ENDPOINT_URL") or None


def _unreachable(name: str, error: Exception) -> InputError:
    return InputError(f"Cannot reach {name}: {first_line(error)}.")


@cache
def _connect(store: str, _process: int) -> tuple[fs.FileSystem, str]:
    """Return Arrow's file system, and what it wants before a path. Each process has its own connections."""
    if not store:
        return fs.LocalFileSystem(), ""
    scheme, authority = store.split("://")
    if re.fullmatch(r"[^@:]*:(?!\d+$)[^@]+", authority):
        # What follows the colon is the start of a secret key, which no message may quote.
        raise InputError(
            f"The {scheme}:// URL has a colon in its bucket's name. If a secret key follows the colon, write "
            "each / in it as %2F, or give it in the environment."
        )
    try:
        if scheme.startswith("abfs"):
            return azure_file_system(store)
        if scheme.startswith("s3") and s3_endpoint():
            # Without a region, Arrow would ask Amazon for the bucket's.
            region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION") or "us-east-1"
            login, _, bucket = authority.rpartition("@")
            key, _, secret = map(unquote, login.partition(":"))
            keys = {"access_key": key, "secret_key": secret} if secret else {}
            return fs.S3FileSystem(endpoint_override=s3_endpoint(), region=region, **keys), bucket
        system, prefix = fs.FileSystem.from_uri(f"{scheme.replace('s3a', 's3')}://{authority}/")
        return system, prefix.rstrip("/")
    except (OSError, pa.ArrowException) as error:
        raise _unreachable(f"{store}/", error) from None
