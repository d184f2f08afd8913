"""Decode a file's bytes as UTF-8 text with Unix line ends, or say what kind of file it is instead."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress

import pyarrow as pa

from fdsmlib.errors import InputError
from fdsmlib.readers.buffers import as_one_value
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.lines import Text

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_WIDE_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"(?:[\t-~]\0){4}": "utf-16-le",
    rb"(?:\0[\t-~]){4}": "utf-16-be",
}
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3": "an SQLite database",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": "a data set of SAS",
    rb"\x80[\x02-\x05][\x95c(\]}]": "a Python pickle",
    rb"Obj\x01|ORC[\0-\x08]": "an Avro or ORC file",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
}
_SAVE = 'Save the file as UTF-8 ("CSV UTF-8" in Excel).'
# Western words have a few accents among plain letters. Other scripts, read as Windows-1252, come as runs
# of accented letters or with signs such as ƒ and ‡.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3,}|[\x82\x83\x86-\x89\x8b\x98\x9b][^ \n]?")


def decode(data: bytes, name: str, reading: Reading) -> Text:
    """Return UTF-8 without a byte-order mark, in which every line ends with a bare newline."""
    data = _as_declared(_narrowed(data, name))
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, data[:1024]):
            raise InputError(f"{name} is {kind}, which cannot be read. Give the table as CSV or Parquet.")
    if b"\r" in data:
        # Python's csv module writes \r\r\n on Windows unless the file was opened with newline="".
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (offset := data.find(b"\0")) >= 0:
        raise InputError(
            f"{Text(data, name).locate(offset)} has a zero byte (NUL), so the file is binary or damaged. "
            "Save it as UTF-8 text or as Parquet."
        )
    if not data.isascii():
        # Concatenating files leaves their byte-order marks at the start of lines.
        data = _as_utf8(Text(data, name), reading).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    # DOS programs end a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    if fence := re.match(rb"```\w* *(?=\n)", data):
        data = data[fence.end() :].rstrip().removesuffix(b"```")
    return Text(data if data.endswith(b"\n") else data + b"\n", name)


def _narrowed(data: bytes, name: str) -> bytes:
    """Convert UTF-16 and UTF-32 to UTF-8, and remove byte-order marks from the start."""
    for pattern, encoding in _WIDE_ENCODINGS.items():
        if re.match(pattern, data):
            try:
                data = data.decode(encoding).encode()
            except UnicodeDecodeError as error:
                raise InputError(
                    f"{name} starts as {encoding.upper()} but is not valid at byte {error.start}. {_SAVE}"
                ) from None
            break
    marks = re.match(rb"(?:\xef\xbb\xbf)++", data)
    return data[marks.end() :] if marks else data


def _as_declared(data: bytes) -> bytes:
    """Convert XML from the encoding that it declares, unless it has been saved again as UTF-8."""
    if declared := re.match(rb"""<\?xml[^>]*?encoding=["']([\w-]+)""", data):
        for encoding in "utf-8", declared[1].decode():
            with suppress(LookupError, ValueError):
                return data.decode(encoding).encode()
    return data


def _as_utf8(text: Text, reading: Reading) -> bytes:
    try:
        # Arrow checks without a copy, but only Python says where the fault is.
        as_one_value(text.data, pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        try:
            text.data.decode()
        except UnicodeDecodeError as error:
            return _from_code_page(text, error.start, reading)
    return text.data


def _from_code_page(text: Text, offset: int, reading: Reading) -> bytes:
    """Decode as Windows-1252, if that is plausible. ``offset`` is the first byte that is not UTF-8."""
    data = text.data
    fault = f"{text.locate(offset)}: byte 0x{data[offset]:02x} is not valid UTF-8"
    other_page = InputError(f"{fault}, and the text is not in the encoding Windows-1252 either. {_SAVE}")
    sample = data[offset : offset + (4 << 20)]
    accents = len(sample) - len(sample.decode("ascii", "ignore"))
    if 3 * sum(map(len, _NOT_WESTERN.findall(sample))) > accents:
        raise other_page
    if not data.decode(errors="ignore").isascii():
        raise InputError(f"{fault}, though other letters are, so the file mixes encodings. {_SAVE}")
    try:
        recoded = data.decode("cp1252").encode()
    except UnicodeDecodeError:
        raise other_page from None
    reading.log.note("encoding", "The text is not UTF-8 and was read as Windows-1252.")
    return recoded
