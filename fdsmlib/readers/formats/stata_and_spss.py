"""Stata's .dta files, which pandas reads, and SPSS's .sav and .zsav files, which pyreadstat reads.

A variable with value labels keeps its numbers, as in those programs. Its labels are a further column.
"""

from __future__ import annotations

import io
import tempfile
from collections.abc import Callable, Mapping
from operator import length_hint
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fdsmlib.concurrency import catching_warnings
from fdsmlib.readers.columns.converting import values_table
from fdsmlib.readers.formats.library_errors import explaining_damage, needing_extra
from fdsmlib.readers.limits import Expansion
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.table import SourceTable

if TYPE_CHECKING:
    import pandas as pd

# Before Stata 13, a file starts with its version, its byte order and the number 1.
STATA_SIGNATURE = rb"(?s)<stata_dta>|[\x68-\x73][\x01\x02]\x01.{0,6}\0"
SPSS_SIGNATURE = rb"\$FL[23]@\(#\)"
# R's write.dta writes version 110.
_VERSIONS_THAT_PANDAS_LACKS = (104, 110)


def open_stata(data: bytes, name: str, reading: Reading) -> SourceTable:
    import pandas as pd

    if data[0] in _VERSIONS_THAT_PANDAS_LACKS:
        with needing_extra(name, "a file of an early Stata", "export delimited in Stata"):
            import pyreadstat

        return _with_readstat(pyreadstat.read_dta, data, name, "Stata", reading)
    with explaining_damage(name, "a file of Stata"), catching_warnings():
        # pandas warns of dates and encodings that it has to guess.
        if data.startswith(b"<") and b"</stata_dta>" not in data[-64:]:
            raise ValueError("it is cut off")
        with pd.read_stata(io.BytesIO(data), convert_categoricals=False, iterator=True) as reader:
            try:
                frame = reader.read()
            except StopIteration:
                raise ValueError("it has no rows") from None
            tables = reader.value_labels()
            # pandas does not publish which table of labels belongs to which variable, or the number of rows.
            owners = getattr(reader, "_lbllist", getattr(reader, "lbllist", frame.columns))
            if len(frame) < getattr(reader, "_nobs", getattr(reader, "nobs", 0)):
                raise ValueError("it is cut off")
    labels = {column: tables[key] for column, key in zip(frame.columns, owners, strict=True) if key in tables}
    return _labelled_table(frame, labels, name, len(data), "Stata", reading)


def open_spss(data: bytes, name: str, reading: Reading) -> SourceTable:
    with needing_extra(name, "a file of SPSS", "File > Export > CSV in SPSS"):
        import pyreadstat

    return _with_readstat(pyreadstat.read_sav, data, name, "SPSS", reading)


def _with_readstat(
    read: Callable[[str], Any], data: bytes, name: str, kind: str, reading: Reading
) -> SourceTable:
    from pyreadstat import PyreadstatError, ReadstatError

    with tempfile.TemporaryDirectory(prefix="fdsmlib-") as folder:
        (path := Path(folder, "input")).write_bytes(data)
        with explaining_damage(name, f"a file of {kind}", ReadstatError, PyreadstatError):
            frame, metadata = read(str(path))
    return _labelled_table(frame, metadata.variable_value_labels, name, len(data), kind, reading)


def _labelled_table(
    frame: pd.DataFrame,
    labels: Mapping[str, Mapping[object, str]],
    name: str,
    stored: int,
    kind: str,
    reading: Reading,
) -> SourceTable:
    """Return the variables, followed by a column NAME_label for each that has value labels."""
    import pandas as pd

    columns = {str(title): series for title, series in frame.items()}
    added = {}
    for title, texts in labels.items():
        if title in columns and f"{title}_label" not in columns:
            # A value without a label stands for itself.
            values = columns[title].dropna().unique()
            names = {value: texts.get(value, str(value).removesuffix(".0")) for value in values}
            # As objects, the rows share their label. The strings of pandas 3 would each be a copy.
            added[f"{title}_label"] = pd.Series(names, dtype=object).reindex(columns[title])
    columns |= added
    # Any number of rows may share one long string or label.
    size = Expansion(name, stored, "its strings and labels are repeated in each row", "Shorten them.")
    for series in columns.values():
        size.add(sum(map(length_hint, series.tolist())) if series.dtype.kind == "O" else 0)
    table = values_table(list(columns.values()), list(columns), name, reading)
    table.side_columns = frozenset(added)
    more = f" Value labels are in further columns, such as {next(iter(added))!r}." if added else ""
    reading.log.note("format", f"It is a file of {kind}.{more}")
    return table
