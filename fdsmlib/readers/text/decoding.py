"""Decode a file's bytes as UTF-8 text with Unix line ends, or say what kind of file it is instead."""

from __future__ import annotations

import codecs
import re

import pyarrow as pa
import webencodings

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import as_one_value
from fdsmlib.readers.text.lines import Text

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3": "an SQLite database",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "a data set of SAS",
    rb"\x80[\x02-\x05][\x95c(\]}]": "a Python pickle",
    rb"Obj\x01|ORC[\0-\x08]": "an Avro or ORC file",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "text in UTF-32",
}
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*?encoding=["']([\w-]+)""")


def decode(data: bytes, name: str, encoding: str | None) -> Text:
    """Return UTF-8 without a byte order mark, in which every line ends with a bare newline.

    The encoding is what a byte order mark says, else ``encoding``, else what XML declares, else UTF-8.
    """
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, data):
            raise InputError(
                f"{name} is {kind}, which cannot be read. Give the table as UTF-8 CSV or Parquet."
            )
    # Decoding would copy the file twice, so one that is in UTF-8 already is only checked.
    if webencodings.lookup(encoding or "utf-8") != webencodings.UTF8 or not _is_utf8(data):
        declared = _XML_ENCODING.match(data)
        data = _recoded(data, name, encoding or (declared[1].decode() if declared else "utf-8"))
    if marks := re.match(rb"(?:\xef\xbb\xbf)++", data):
        data = data[marks.end() :]
    if b"\r" in data:
        # Python's csv module writes \r\r\n on Windows unless the file was opened with newline="".
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (offset := data.find(b"\0")) >= 0:
        raise InputError(
            f"{Text(data, name).locate(offset)} has a zero byte (NUL), so the file is binary, damaged or in "
            f"UTF-16. If it is UTF-16, pass --encoding {'utf-16' if offset else 'utf-16be'}."
        )
    if b"\xef" in data:
        # Concatenating files leaves their byte order marks at the start of lines.
        data = data.replace(b"\n" + codecs.BOM_UTF8, b"\n")
    # DOS programs end a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    if fence := re.match(rb"```\w* *(?=\n)", data):
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    return Text(data if data.endswith(b"\n") else data + b"\n", name)


def _is_utf8(data: bytes) -> bool:
    try:
        as_one_value(data, pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _recoded(data: bytes, name: str, label: str) -> bytes:
    try:
        text, _ = webencodings.decode(data, _encoding_called(label), errors="strict")
        return text.encode()
    except UnicodeDecodeError as error:
        above = error.object[: error.start].decode(error.encoding, "ignore")
        line = max(above.count("\n"), above.count("\r")) + 1
        encoding = label if error.encoding == "charmap" else error.encoding
        raise InputError(
            f"{name}, line {line}: the byte 0x{error.object[error.start]:02x} is not valid "
            f"{encoding.upper()}. Name the file's encoding, as in --encoding windows-1252 or --encoding "
            'utf-16, or save the file as UTF-8 ("CSV UTF-8" in Excel).'
        ) from None
    except (LookupError, ValueError):
        raise InputError(
            f"{name} cannot be decoded as {label!r}, which is not a known encoding of text. Name another, as "
            "in --encoding windows-1252. Other usual ones are windows-1250, utf-16, shift_jis and gbk."
        ) from None


def _encoding_called(label: str) -> webencodings.Encoding:
    """Look up a name that browsers know, or one of Python's, such as ``latin-1`` or ``cp850``."""
    if known := webencodings.lookup(label):
        return known
    # This raises LookupError also for a codec that is not for text, such as zlib.
    "".encode(label)
    codec = codecs.lookup(label)
    return webencodings.lookup(codec.name) or webencodings.Encoding(codec.name, codec)
