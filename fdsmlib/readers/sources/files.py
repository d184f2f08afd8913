"""Open a path as a table. A file's format is recognised by its content, never by its extension."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.readers.faults import NoRowsError
from fdsmlib.readers.formats.delta import DeltaFolder
from fdsmlib.readers.formats.numpy_arrays import is_npz
from fdsmlib.readers.formats.parquet import ParquetFile
from fdsmlib.readers.formats.registry import BINARY_FORMATS, find_text_format
from fdsmlib.readers.formats.workbook import read_sheet
from fdsmlib.readers.options import LIST_LAYOUTS
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.sources.parts import JoinedTable, Part
from fdsmlib.readers.sources.paths import STANDARD_INPUT, find_files, is_data, is_delta, partition_values
from fdsmlib.readers.sources.unpacking import (
    Allowance,
    decompressed,
    format_of,
    members_of,
    read_all,
    repacked,
)
from fdsmlib.readers.table import SourceTable
from fdsmlib.readers.text.decoding import decode
from fdsmlib.readers.text.delimited import DelimitedTable
from fdsmlib.readers.text.lines import Text
from fdsmlib.readers.text.lists import ListTable


def open_path(name: str, reading: Reading) -> SourceTable:
    """Open a file, a folder, a glob, a member of an archive or, given ``-``, standard input."""
    if name == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input. Pipe a file in, or give its path.")
        return open_stream(getattr(sys.stdin, "buffer", sys.stdin), "standard input", reading)
    path = Path(os.path.expanduser(name))
    if os.path.isdir(path) and is_delta(path):
        reading.log.format = "Delta"
        return DeltaFolder(path, name, reading)
    found = find_files(name)
    if found.inside:
        return _open_file(found.files[0], str(found.files[0]), reading, None, found.inside)
    if found.files == [path]:
        return _open_file(path, name, reading, None)
    parts = [
        Part(partial(_open_file, file, str(file)), partition_values(file.relative_to(found.root).parts[:-1]))
        for file in found.files
    ]
    return _joined(parts, name, reading)


def open_stream(stream: IO[Any], name: str, reading: Reading) -> SourceTable:
    """Read an open file to its end. One in text mode keeps its encoding, unless the user names another."""
    if isinstance(stream, io.TextIOWrapper):
        reading = reading.with_options(encoding=reading.options.encoding or stream.encoding)
        stream = stream.buffer
    data = read_all(stream, name) if isinstance(stream, io.BufferedIOBase) else stream.read()
    if isinstance(data, str):
        data, reading = data.encode(), reading.with_options(encoding=None)
    return _open_bytes(data, name, reading)


def _open_bytes(
    data: bytes,
    name: str,
    reading: Reading,
    like: SourceTable | None = None,
    inside: str = "",
    outer: Allowance | None = None,
) -> SourceTable:
    """Open the content of a file, which may be compressed or an archive.

    Parameters
    ----------
    like
        The table of the first part, if this file is a later part of the same source.
    inside
        The member of an archive, or the sheet of a workbook, to read.
    outer
        The size limit of the archive from which this file was extracted.
    """
    allowance = outer or Allowance(len(data))
    data = decompressed(data, name, allowance)
    kind = format_of(data)
    members = members_of(data, name, allowance) if kind in ("zip", "tar") else {}
    if "xl/workbook.xml" in members:
        if inside and reading.options.sheet not in (None, inside):
            raise InputError(f"The path {name}/{inside} already names a sheet. Leave out --sheet.")
        reading = reading.with_options(sheet=inside or reading.options.sheet)
        reading.log.format = "Excel workbook"
        return _open_text(read_sheet(repacked(members), name, allowance.packed, reading), reading, like)
    if kind == "zip" and is_npz(members):
        kind, data = "npy", repacked(members)
    if kind in ("zip", "tar"):
        if outer:
            raise InputError(f"{name} is an archive inside an archive. Unpack the outer one first.")
        return _open_archive(members, name, reading, like, inside, allowance)
    if inside and kind != "npy":
        raise InputError(f"{name}/{inside} does not exist: {name} is not a folder, an archive or a workbook.")
    if kind in BINARY_FORMATS:
        reading.log.format = BINARY_FORMATS[kind].name
        return BINARY_FORMATS[kind].open(data, name, reading)
    text = decode(data, name, reading.options.encoding)
    return _open_text(replace(text, stored=allowance.packed), reading, like)


def _open_file(
    path: Path, name: str, reading: Reading, like: SourceTable | None, inside: str = ""
) -> SourceTable:
    try:
        with path.open("rb") as file:
            # Parquet is opened by its path, so that columns that are not needed stay on disk.
            if file.seekable() and format_of(file.peek(8)) == "parquet" and not inside:
                reading.log.format = BINARY_FORMATS["parquet"].name
                return ParquetFile(path, name, reading)
            data = read_all(file, name)
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror or error}.") from None
    return _open_bytes(data, name, reading, like, inside)


def _open_text(text: Text, reading: Reading, like: SourceTable | None) -> SourceTable:
    if reading.options.rewrite:
        text = replace(text, data=reading.options.rewrite(text.data))
    text_format = find_text_format(text, reading)
    if text_format is None or not text_format.allows_long_lines:
        text.refuse_long_lines()
    if text_format is not None:
        reading.log.format = text_format.name
        return text_format.open(text, reading)
    if reading.options.layout in LIST_LAYOUTS:
        return ListTable(text, reading, like.dialect if isinstance(like, ListTable) else None)
    return DelimitedTable(text, reading, like.head if isinstance(like, DelimitedTable) else None)


def _open_archive(
    members: Mapping[str, Callable[[], bytes]],
    name: str,
    reading: Reading,
    like: SourceTable | None,
    inside: str,
    allowance: Allowance,
) -> SourceTable:
    if members.keys() & {"content.xml", "word/document.xml", "xl/workbook.bin"}:
        raise InputError(f"{name} is an office document other than .xlsx. Save the table as .xlsx or CSV.")
    if any("_delta_log/" in member for member in members):
        raise InputError(
            f"{name} holds a Delta table, which cannot be read from an archive. Unpack it first."
        )
    chosen = sorted(member for member in members if is_data(PurePosixPath(member)))
    # An artifact of QIIME 2 holds its table among files that describe it.
    inside = inside or next((member for member in chosen if member.endswith("/data/feature-table.biom")), "")
    if inside:
        known = [PurePosixPath(member).name for member in chosen]
        chosen = [member for member in chosen if f"/{inside}/" in f"/{member}/"]
        if not chosen:
            raise InputError(f"{name} has no member {inside!r}.{did_you_mean(inside, known)}")
    if not chosen:
        raise NoRowsError(f"{name} is an archive without data files.")

    def open_member(member: str, reading: Reading, first: SourceTable | None) -> SourceTable:
        return _open_bytes(members[member](), f"{name}/{member}", reading, first or like, outer=allowance)

    parts = [
        Part(partial(open_member, member), partition_values(member.split("/")[:-1])) for member in chosen
    ]
    return _joined(parts, f"{name}/{inside}" if inside else name, reading)


def _joined(parts: list[Part], name: str, reading: Reading) -> SourceTable:
    if len(parts) == 1 and not parts[0].keys:
        return parts[0].open(reading, None)
    return JoinedTable(parts, name, reading)
