"""Rewrite Okapi's text formats as delimited text, line for line. Other text is left as it is."""

import re

from fdsmlib.readers.table import SourceTable

_NUMBER = rb"(?>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)"
_POINT = re.compile(rb"[^,;\s]+, ?%s(?:[ \t]+%s)+[ \t]*" % (_NUMBER, _NUMBER))
_CAPACITY_LINE = re.compile(rb"\s*-?\d+[ \t]+\d+(?:[ \t]+-?\d+[ \t]+%s)*[ \t]*" % _NUMBER)
_FACTORS = re.compile(rb"\s*\S+[ \t]+[01][ \t]+\[[^\]]*\][ \t]*")
_CAPACITY_MARK = b"Okapi's capacities"
_SAMPLE_BYTES = 1 << 16


def _first_lines(data: bytes) -> list[bytes]:
    end = data.find(b"\n", _SAMPLE_BYTES) + 1 or len(data)
    return [line for line in data[:end].split(b"\n") if line.strip() and not line.startswith((b"#", b"%"))]


def _all_match(pattern: re.Pattern[bytes], data: bytes) -> bool:
    lines = _first_lines(data)
    return bool(lines) and all(map(pattern.fullmatch, lines))


def with_tabs(data: bytes) -> bytes:
    """Replace Ctrl-A, the separator that Hive writes, with tabs."""
    return data.replace(b"\x01", b"\t") if _all_match(re.compile(rb"[^\x01]*+\x01.*"), data) else data


def points(data: bytes) -> bytes:
    """Rewrite lines of the form ``id,x y z`` with commas throughout."""
    if not _all_match(_POINT, data):
        return data
    return re.sub(rb",?[ \t]+", b",", re.sub(rb"(?<![ \t])[ \t]++\n", b"\n", data))


def factors(data: bytes) -> bytes:
    """Rewrite lines of the form ``id type<TAB>[f1; f2]`` with tabs. Commas may replace the semicolons."""
    if not _all_match(_FACTORS, data):
        return data

    def with_tabs_between(vector: re.Match[bytes]) -> bytes:
        return b"\t" + b"\t".join(map(bytes.strip, vector[1].replace(b",", b";").split(b";")))

    vectors = rb"(?<![ \t])[ \t]++\[([^\[\]\n]*+)\][ \t]*+(?=\n)"
    return re.sub(vectors, with_tabs_between, data).replace(b" ", b"\t")


def capacities(data: bytes) -> bytes:
    """Rewrite lines of the form ``id capacity neighbour weight ...`` as one cell each."""
    if not _has_capacities(data):
        return with_tabs(data)
    lines = (b" ".join(line.split()) for line in data.split(b"\n"))
    return b"\n".join(b"%s,%s" % (line, _CAPACITY_MARK) if line[:1] not in b"#%" else b"" for line in lines)


def are_capacities(table: SourceTable) -> bool:
    """Say whether `capacities` has rewritten the text of this table."""
    return len(table.columns) == 2 and table.sample([1])[0][:1].to_pylist() == [_CAPACITY_MARK.decode()]


def _has_capacities(data: bytes) -> bool:
    """Say whether each line is a node, as ``id capacity neighbour weight ...``, and not an edge."""
    if not _all_match(_CAPACITY_LINE, data):
        return False
    rows = [line.split() for line in _first_lines(data)]
    links = {(row[0], other) for row in rows for other in row[2::2]}
    ids = {row[0] for row in rows}
    mirrored = all(
        (other, node) in links for node, other in links if other in ids or len(data) <= _SAMPLE_BYTES
    )
    return len(ids) == len(rows) and bool(links) and (mirrored or len(set(map(len, rows))) > 1)
