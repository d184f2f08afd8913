"""Decompress files and extract the members of archives, up to a limit on the unpacked size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from typing import IO

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.faults import reason
from fdsmlib.readers.formats.json_lines import JSON_START
from fdsmlib.readers.formats.registry import BINARY_FORMATS
from fdsmlib.readers.limits import LINE_LIMIT, Expansion
from fdsmlib.readers.text.lines import line_too_long

# This many bytes of LZMA give about 30 MB at most.
_LZMA_STEP = 4096
# The signature of bzip2 includes the bytes after the letters, because a text could start with BZh.
_PACKING_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d(1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "tar": rb"(?s).{257}ustar(\0|  \0)",
}
_DOCUMENT_START = re.compile(JSON_START.pattern + rb"|(?:\xef\xbb\xbf)?\s*<(?:\?xml|graphml|gexf)")
_CODECS: dict[str, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "zstd": partial(pa.CompressedInputStream, compression="zstd"),
    "xz": lzma.open,
}
# zipfile raises RuntimeError for a password and for a method that it lacks.
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


def format_of(head: bytes) -> str:
    """Name the compression, archive or binary format that starts with these bytes, or return "text"."""
    signatures = _PACKING_SIGNATURES | {name: binary.signature for name, binary in BINARY_FORMATS.items()}
    return next((name for name, signature in signatures.items() if re.match(signature, head)), "text")


@dataclass
class Allowance:
    """The limit on the unpacked size of one file on disk, shared by all its members."""

    packed: int
    _spent: dict[str, int] = field(default_factory=dict)

    def spend(self, name: str, size: int) -> None:
        """Record the unpacked size of one member. It counts once, however often the member is read."""
        self._spent[name] = size
        remedy = "If you trust it, unpack it first."
        Expansion(name, self.packed, "it is unpacked", remedy).add(sum(self._spent.values()))


def read_all(stream: IO[bytes], name: str) -> bytes:
    """Read to the end, unless the first line is already too long."""
    head = stream.read(1 << 16)
    if b"\n" not in head:
        head += stream.read(LINE_LIMIT + 1 - len(head))
        _refuse_endless_line(head, name)
    if stream.seekable():
        stream.seek(-len(head), io.SEEK_CUR)
        return stream.read()
    return head + stream.read()


def decompressed(data: bytes, name: str, allowance: Allowance) -> bytes:
    """Undo gzip, bzip2, zstd or xz. Other data is returned as it is."""
    codec = format_of(data)
    if codec not in _CODECS:
        return data
    unpacked = io.BytesIO()
    with _unpacking(name, codec), _CODECS[codec](io.BytesIO(data)) as stream:
        while piece := stream.read(LINE_LIMIT + 1):
            if not unpacked.tell():
                _refuse_endless_line(piece, name)
            unpacked.write(piece)
            allowance.spend(name, unpacked.tell())
    if format_of(data := unpacked.getvalue()) in _CODECS:
        raise InputError(f"{name} is compressed twice. Unpack it once.")
    return data


def members_of(data: bytes, name: str, allowance: Allowance) -> dict[str, Callable[[], bytes]]:
    """Return, for each file in a zip or tar archive, a function that gives its bytes."""
    kind = format_of(data)

    def extract(read: Callable[[], bytes]) -> bytes:
        with _unpacking(name, kind):
            return read()

    with _unpacking(name, kind):
        if kind == "zip":
            archive = zipfile.ZipFile(io.BytesIO(data))
            files = {info.filename: info for info in archive.infolist() if not info.is_dir()}
            # `_unzip` gives no more than a member's stated size, so that size can be trusted.
            allowance.spend(name, sum(info.file_size for info in files.values()))
            return {path: partial(extract, partial(_unzip, archive, info)) for path, info in files.items()}
        tape = tarfile.open(fileobj=io.BytesIO(data), mode="r:")  # noqa: SIM115
        plain = [info for info in tape.getmembers() if info.isfile()]
        allowance.spend(name, sum(info.size for info in plain))
        return {info.name.removeprefix("./"): partial(extract, partial(_untar, tape, info)) for info in plain}


def repacked(members: Mapping[str, Callable[[], bytes]]) -> bytes:
    """Return a zip archive without compression, for a library that would trust its members' sizes."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for path, read in members.items():
            archive.writestr(zipfile.ZipInfo(path), read())
    return packed.getvalue()


def _unzip(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    """Unpack no more than the member's stated size. zipfile itself bounds only what deflate gives."""
    if info.compress_type == zipfile.ZIP_BZIP2:
        raw = copy(info)
        raw.compress_type, raw.file_size = zipfile.ZIP_STORED, info.compress_size
        del raw.CRC
        data = bz2.BZ2Decompressor().decompress(archive.read(raw), info.file_size)
        if zlib.crc32(data) != info.CRC:
            raise zipfile.BadZipFile(f"Bad CRC-32 for file {info.filename!r}")
        return data
    step = _LZMA_STEP if info.compress_type == zipfile.ZIP_LZMA else LINE_LIMIT
    with archive.open(info) as stream:
        return b"".join(iter(partial(stream.read, step), b""))


def _untar(tape: tarfile.TarFile, info: tarfile.TarInfo) -> bytes:
    stream = tape.extractfile(info)
    assert stream
    return stream.read()


def _refuse_endless_line(head: bytes, name: str) -> None:
    is_one_line = len(head) > LINE_LIMIT and b"\n" not in head and b"\r" not in head
    if is_one_line and format_of(head) == "text" and not _DOCUMENT_START.match(head):
        raise line_too_long(f"{name}, line 1")


@contextmanager
def _unpacking(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be unpacked as {kind}: {reason(error)}. It may be cut off; fetch it again."
        ) from None
