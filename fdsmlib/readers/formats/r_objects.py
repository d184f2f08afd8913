"""`RValue`, a view of the objects that the package rdata parses from R's files. No R code is run."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from fdsmlib.errors import InputError

if TYPE_CHECKING:
    from rdata.parser import RObject

VECTORS = ("LGL", "INT", "REAL", "STR")
# The bits with which R marks a string as Latin-1, UTF-8 or ASCII.
_MARKS = {1 << 2: "latin-1", 1 << 3: "UTF-8", 1 << 6: "UTF-8"}


class RValue:
    """An R object. ``kind`` is R's own name for its storage, such as INT, STR, or VEC for a list.

    ``name`` is the file's, and ``encoding`` is that of the strings that do not state their own.
    """

    def __init__(self, parsed: RObject, name: str, encoding: str) -> None:
        self._parsed, self._name, self._encoding = parsed.referenced_object or parsed, name, encoding
        self.kind: str = self._parsed.info.type.name

    @cached_property
    def attributes(self) -> dict[str, RValue]:
        """The attributes, which for an S4 object are its slots."""
        return self._part(self._parsed.attributes).pairs() if self._parsed.attributes else {}

    @property
    def classes(self) -> list[str]:
        return [name or "" for name in self.texts_of("class")]

    @property
    def shape(self) -> tuple[int, ...]:
        size = self.attributes.get("dim") or self.attributes.get("Dim")
        return tuple(size.numbers().tolist()) if size else ()

    def pairs(self) -> dict[str, RValue]:
        """Return the entries of a pairlist by their names."""
        entries, node = {}, self._parsed
        while node.info.type.name == "LIST" and node.tag:
            symbol = node.tag.referenced_object or node.tag
            entries[self._decoded(symbol.value) or ""] = self._part(node.value[0])
            node = node.value[1]
        return entries

    def members(self) -> list[tuple[str, RValue]]:
        """Return the entries of a list, each with its name, or with its position if it has none."""
        values, names = [*map(self._part, self._parsed.value)], self.texts_of("names")
        names = names or [None] * len(values)
        return [
            (name or str(at + 1), value) for at, (name, value) in enumerate(zip(names, values, strict=True))
        ]

    def texts_of(self, attribute: str) -> list[str | None]:
        """Return the strings of an attribute, or an empty list if it has none."""
        value = self.attributes.get(attribute)
        return [*map(self._decoded, value._parsed.value)] if value and value.kind == "STR" else []

    def numbers(self) -> np.ndarray:
        """Return a vector of numbers or truth values. Missing integers and truth values are masked."""
        return np.asanyarray(self._parsed.value)

    def reals(self) -> np.ndarray:
        """Return a vector of numbers or truth values as floats, with NaN for the missing ones."""
        return np.ma.filled(self.numbers().astype(np.float64), np.nan)

    def to_arrow(self) -> pa.Array:
        """Return a vector as a column, with factors as text and with dates and times as such."""
        if self.kind == "STR":
            return pa.array([*map(self._decoded, self._parsed.value)], pa.string())
        if self.kind == "VEC":
            lists = [
                value.to_arrow() if value.kind in VECTORS else pa.nulls(0) for _, value in self.members()
            ]
            return pa.array([cell.cast(pa.string()).to_pylist() for cell in lists], pa.list_(pa.string()))
        classes, values = self.classes, np.ascontiguousarray(np.ma.getdata(self.numbers()))
        is_missing = np.ma.getmaskarray(self.numbers())
        if "integer64" in classes:
            # The package bit64 keeps its integers in the bits of doubles.
            values = values.view(np.int64)
            is_missing = values == np.iinfo(np.int64).min
        elif self.kind == "REAL":
            is_missing = np.isnan(values)
        if "factor" in classes:
            levels = pa.array(self.texts_of("levels"), pa.string())
            return levels.dictionary_encode().take(pa.array(values - 1, mask=is_missing))
        if "Date" in classes or "POSIXct" in classes:
            whole = np.floor(np.where(np.isfinite(values), values, 0)).astype(np.int64)
            column = pa.array(whole, mask=is_missing | np.isinf(values))
            return (
                column.cast(pa.int32()).cast(pa.date32())
                if "Date" in classes
                else column.cast("timestamp[s]")
            )
        return pa.array(values, mask=is_missing)

    def _part(self, parsed: RObject) -> RValue:
        return RValue(parsed, self._name, self._encoding)

    def _decoded(self, string: RObject) -> str | None:
        encoding = _MARKS.get(string.info.gp & sum(_MARKS), self._encoding)
        try:
            return None if string.value is None else str(string.value, encoding)
        except UnicodeDecodeError:
            raise InputError(
                f"{self._name} has the text {string.value[:60]!r}, which is not {encoding}. Name its "
                "encoding, as in --encoding windows-1252."
            ) from None
