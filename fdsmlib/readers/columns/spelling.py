"""Normalise the spelling of values, so that 7.0 and 7, or a word with and without blanks, are one id."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, from_strings, matches, to_mask, to_numpy

PLAIN_INTEGER = "0|[1-9][0-9]*"
EXPONENT = r"[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}"
# Spreadsheets round a number to an exponent from twelve digits on.
_ROUNDED_FROM = 10**11
_LONG_TEXT, _ACCENTS = 1000, re.compile(r"[^\w\x00-\x7f]{100}")


def as_text(values: pa.Array) -> pa.Array:
    """Return values of any flat type as strings: whole numbers without a point, and NaN as null."""
    if pa.types.is_decimal(values.type):
        return pc.replace_substring_regex(values.cast(pa.string()), r"(\.[0-9]*[1-9])0*\z|\.0*\z", r"\1")
    text = values.cast(pa.string())
    if not pa.types.is_floating(values.type):
        return text
    # Arrow writes large floats with an exponent, so whole ones go through int64.
    numbers = np.where(to_mask(values.is_valid()), to_numpy(values, np.float64), np.nan)
    is_whole = (np.abs(numbers) < 2.0**63) & (numbers == np.floor(numbers))
    whole = from_numpy(np.where(is_whole, numbers, 0).astype(np.int64)).cast(pa.string())
    text = pc.if_else(from_numpy(is_whole), whole, text)
    return pc.if_else(from_numpy(np.isnan(numbers)), pa.nulls(len(text), pa.string()), text)


def are_plain_integers(values: pa.Array) -> np.ndarray:
    """Return which strings match `PLAIN_INTEGER`, several times faster than the pattern would."""
    is_short = to_numpy(pc.binary_length(values), np.int64) == 1
    return to_mask(pc.ascii_is_decimal(values)) & (is_short | ~to_mask(pc.starts_with(values, "0")))


def tidy_cell(text: str) -> str:
    """Remove invisible differences: outer blanks, no-break spaces and decomposed accents."""
    return text.strip() if text.isascii() else _normalised("NFC", text.replace("\xa0", " ").strip())


def _normalised(form: Literal["NFC", "NFKC"], text: str) -> str:
    # Sorting a run of accents takes quadratic time, and no language has a long one.
    return text if len(text) > _LONG_TEXT and _ACCENTS.search(text) else unicodedata.normalize(form, text)


def tidy(values: pa.Array) -> pa.Array:
    """Apply `tidy_cell` to every value."""
    values = pc.utf8_trim_whitespace(values)
    return _rewritten(values, to_mask(pc.invert(pc.string_is_ascii(values))), tidy_cell)


def without_wide_forms(values: pa.Array) -> pa.Array:
    """Write full-width letters, ligatures and the like as plain ones. This is for comparing, not storing."""
    is_other = to_mask(pc.invert(pc.string_is_ascii(values)))
    return _rewritten(values, is_other, lambda text: _normalised("NFKC", text))


def without_case(values: pa.Array) -> pa.Array:
    """Write the values so that those which differ only in case are equal. This is for comparing."""
    return _rewritten(pc.ascii_lower(values), to_mask(pc.invert(pc.string_is_ascii(values))), str.casefold)


def literal_pattern(text: str) -> str:
    """Escape a text for RE2 and Java, which refuse some of `re.escape`'s escapes."""
    return "".join(rf"\x{{{ord(letter):x}}}" for letter in text)


def without_zero_decimals(values: pa.Array) -> pa.Array:
    """Write 7.0 as 7. Three zeros stay, since 7.000 may be seven thousand."""
    pattern = rf"\A(-?(?:{PLAIN_INTEGER}))[.,](?:0{{1,2}}|0{{4,}})\z"
    return pc.replace_substring_regex(values, pattern, r"\1")


def as_whole_numbers(values: pa.Array, in_whole_column: Callable[[bool], bool] = bool) -> pa.Array:
    """Write a spreadsheet's 7.0, R's 1e+05 and NumPy's 7.000e+00 as integers.

    If the column also has a value such as 7.1, then 7.0 is kept as it was typed. ``in_whole_column`` is
    told whether ``values`` has one, and answers for the column.
    """
    values = _rewritten(values, matches(values, EXPONENT), _without_exponent)
    whole = without_zero_decimals(values)
    return values if in_whole_column(bool(matches(whole, r"-?[0-9]+\.[0-9]+").any())) else whole


def _without_exponent(text: str) -> str:
    """Leave the text as it is unless it shows every digit of a whole number."""
    number = Decimal(text.replace(",", "."))
    digits = len(number.as_tuple().digits)
    is_exact = (digits > number.adjusted() and number < 2**53) or (digits <= 3 and number < _ROUNDED_FROM)
    return str(int(number)) if is_exact and number == int(number) else text


def _rewritten(values: pa.Array, chosen: np.ndarray, rewrite: Callable[[str], str]) -> pa.Array:
    if not chosen.any():
        return values
    mask = from_numpy(chosen)
    texts = [rewrite(text) for text in values.filter(mask).to_pylist()]
    return pc.replace_with_mask(values, mask, from_strings(texts))
