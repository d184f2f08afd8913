"""Rewrite text as the plain CSV that Arrow parses.

Plain means one row on each line, one-byte separators, and no blanks around quoted fields. The rewriting keeps
track of the lines, so that line numbers in messages are those of the user's file.
"""

from __future__ import annotations

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise, repeat

import pyarrow as pa

from fdsmlib.readers.buffers import as_one_value, matches
from fdsmlib.readers.text.dialect import COMMENT, QUOTED, Dialect
from fdsmlib.readers.text.lines import BREAK, Text

_CHECKED_BYTES = 1 << 23


def make_plain(text: Text, start: int, dialect: Dialect) -> tuple[Text, Dialect]:
    """Rewrite the text from ``start`` on, and check its quotes."""
    has_quotes = text.data.find(b'"', start) >= 0
    data = with_plain_separators(text.data, start, dialect)
    text = replace(text, data=data)
    if not has_quotes or dialect.separator == "::":
        return text, Dialect(dialect.separator, quoting=False)
    if _is_plain(data, start, dialect):
        return text, dialect

    tight = _tighten(data, start, dialect)
    if isinstance(tight, int) and b'\\"' in data:
        # Spark and MySQL write a quote inside a field as \" and a backslash as \\.
        body = re.sub(rb'\\(\\)|\\(")', rb"\1\2\2", data[start:])
        if isinstance(unescaped := _tighten(data[:start] + body, start, dialect), bytes):
            tight = unescaped
    if isinstance(tight, bytes):
        return replace(text, data=tight), dialect
    if dialect.separator in "\t|":
        # Many programs write these without quoting, so a quote there is part of the value.
        return text, Dialect(dialect.separator, quoting=False)
    raise text.fault(
        tight,
        "opens a quote that is not closed at the end of a field. Close it, and write a quote inside a "
        'quoted field as "".',
    )


def with_plain_separators(data: bytes, start: int, dialect: Dialect) -> bytes:
    """Write each separator from ``start`` on as the one byte `Dialect.byte`."""
    if dialect.separator == " ":
        return _squeeze_blanks(data, start, data.find(b'"', start) >= 0)
    if dialect.separator == "::":
        return data[:start] + data[start:].replace(b"::", dialect.byte.encode())
    return data


def _is_plain(data: bytes, start: int, dialect: Dialect) -> bool:
    """Say whether the text is already plain. Arrow cannot check this, as it accepts an unclosed quote."""
    separator = dialect.pattern
    bare = rf'[^" {separator}\n][^{separator}\n]*'
    padding = "" if dialect.separator == " " else " *"
    field = rf'(?:"(?:[^"\n]|"")*"|{padding}(?:{bare})?)'
    rows = rf"(?:(?:{COMMENT}|{field}(?:{separator}{field})*)\n)*"
    # A plain text has no line break inside quotes, so stretches of its lines can be checked side by side.
    places = range(start + _CHECKED_BYTES, len(data), _CHECKED_BYTES)
    cuts = [start, *(data.find(b"\n", place) + 1 or len(data) for place in places), len(data)]
    stretches = [as_one_value(data, pa.large_binary(), *ends) for ends in pairwise(cuts)]
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return all(found[0] for found in pool.map(matches, stretches, repeat(rows)))


def _tighten(data: bytes, start: int, dialect: Dialect) -> bytes | int:
    """Drop blanks around quoted fields and hide their line breaks, or return a stray quote's offset."""
    separator = dialect.pattern
    padding = "" if dialect.separator == " " else " *+"
    quoted = rf'(?<![^{separator}\n]){padding}(?:({QUOTED}){padding}(?=[{separator}\n])|("))'
    pieces, done = [], 0
    for match in re.compile(rf"(?m)^{COMMENT}$|{quoted}".encode()).finditer(data, start):
        if match[2]:
            return match.start(2)
        if match[1] and (b"\n" in match[1] or match[0] != match[1]):
            pieces += [data[done : match.start()], match[1].replace(b"\n", BREAK.encode())]
            done = match.end()
    return b"".join([*pieces, data[done:]])


def _squeeze_blanks(data: bytes, start: int, has_quotes: bool) -> bytes:
    body = data[start:]
    if has_quotes:
        runs = rf"(?m)(^{COMMENT}$|(?<![^ \t\n]){QUOTED})|^[ \t]+|[ \t]+$|([ \t]+)"
        body = re.sub(runs.encode(), lambda match: match[1] or (b" " if match[2] else b""), body)
    else:
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        body = body.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
    return data[:start] + body
