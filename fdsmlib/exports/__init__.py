"""Write tables to files, one batch of rows at a time. A file's extension chooses its format."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from fdsmlib.errors import InputError, did_you_mean
from fdsmlib.exports.graphml import write_graphml
from fdsmlib.exports.plain import (
    spreadsheet_safe,
    write_delimited,
    write_json_lines,
    write_lines,
    write_parquet,
)
from fdsmlib.exports.rows import Rows
from fdsmlib.exports.xlsx import write_xlsx
from fdsmlib.store.outputs import check_file
from fdsmlib.store.replacing import replacing
from fdsmlib.type_aliases import PathLike

__all__ = ["Rows", "check_target", "replacing", "write_csv", "write_file", "write_lines"]

_WRITERS: dict[str, Callable[[Rows, BinaryIO], None]] = {
    ".csv": write_delimited,
    ".tsv": partial(write_delimited, separator="\t"),
    ".parquet": write_parquet,
    ".jsonl": write_json_lines,
    ".ndjson": write_json_lines,
    ".xlsx": write_xlsx,
    ".graphml": write_graphml,
}
_UTF8_MARK = b"\xef\xbb\xbf"


def check_target(to: PathLike) -> str:
    """Return the extension of the file ``to``. It is an error if that is not one of the known formats."""
    extension = Path(to).suffix.lower()
    if extension not in _WRITERS:
        raise InputError(
            f"The name {os.fspath(to)!r} does not say which format to "
            f"write.{did_you_mean(extension, _WRITERS)} End it in one of {', '.join(_WRITERS)}."
        )
    return extension


def write_file(rows: Rows, to: PathLike, safe: bool = False) -> None:
    """Write ``rows`` to the file ``to``, in the format that its extension names.

    ``safe`` keeps spreadsheets from reading text in CSV and TSV as a formula. It changes the ids that look
    like one, by putting an apostrophe before them.
    """
    extension = check_target(to)
    check_file(to)
    with replacing(to) as file:
        if safe and extension in (".csv", ".tsv"):
            # Without the mark, Excel reads UTF-8 as the system's code page.
            file.write(_UTF8_MARK)
            rows = spreadsheet_safe(rows)
        _WRITERS[extension](rows, file)


def write_csv(rows: Rows, file: BinaryIO, safe: bool = False) -> None:
    """Write CSV to an open file, such as standard output. ``safe`` is explained at ``write_file``."""
    write_delimited(spreadsheet_safe(rows) if safe else rows, file)
