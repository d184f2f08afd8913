"""Tell whether some texts are lists, such as ``peat; moss``, and with which separator.

A separator alone proves nothing, since names, titles and lineages have them too. In a list, though, the same
part turns up at different places: first in one cell, and second in another.
"""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fdsmlib.readers.buffers import from_numpy, matches, to_mask
from fdsmlib.readers.shaping.splitting import BRACKETED, split_texts

_MOST_TEXTS = 2000
_SURE, _COMMON, _RARE = ("|", ";", "\n"), (",",), (" / ", "/", " and ", " & ", "+", " ")
_DECIMAL = r"-?\d+(,\d+)?"


def list_separator(ids: pa.Array, is_alone: bool) -> str | None:
    """Return the separator with which the ids seem to be lists, if there is one.

    Less evidence is needed if ``is_alone`` says that no user has two of the ids, so that nothing co-occurs.
    """
    ids = _some(ids)
    if not len(ids) or not to_mask(pc.match_substring_regex(ids, r"[|;\n,/+ \[]")).any():
        return None
    if are_bracketed(ids):
        return "," if _share_with(ids, ",") or not _share_with(ids, " ") else " "
    for separator in (*_SURE, *_COMMON, *(_RARE if is_alone else ())):
        least = 0.05 if is_alone and separator not in _RARE else 0.2
        if _share_with(ids, separator) < least or (separator == "," and matches(ids, _DECIMAL).all()):
            continue
        lists = _lists(ids, separator)
        moving, lengths = _moving_share(lists), {len(parts) for parts in lists}
        if is_alone and separator in _SURE:
            is_list = moving > 0 or len(lengths) > 1
        elif separator in _RARE:
            is_list = moving >= 0.7 and len(lengths) > 1
        else:
            # Pairs such as a row and a column of a grid always have the same length.
            is_list = moving >= 0.2 if is_alone else moving >= 0.4 and len(lengths) > 1
        if is_list:
            return separator
    return None


def are_bracketed(ids: pa.Array) -> bool:
    """Say whether all ids are lists as Python or JSON writes them, and not tuples, which often are keys."""
    is_list = matches(ids, f"(?:{BRACKETED})") & ~matches(ids, r"(?s)\s*\(.*")
    has_parts = to_mask(pc.match_substring_regex(ids, r"""[,'"]|\d \d"""))
    return bool(is_list.mean() >= 0.9 and (is_list & has_parts).any())


def sure_separator(ids: pa.Array, is_alone: bool) -> str | None:
    """Return a separator only if the ids surely are lists: splitting them must make items co-occur."""
    ids = _some(ids)
    separator = list_separator(ids, is_alone)
    if separator is None or are_bracketed(ids):
        return separator
    if not is_alone or separator in _RARE:
        return None
    return separator if parts_recur(ids, separator) else None


def parts_recur(ids: pa.Array, separator: str) -> bool:
    """Say whether several parts stand in more than one list, so that splitting makes items co-occur."""
    lists = [parts for parts in map(set, _lists(_some(ids), separator)) if len(parts) > 1]
    cells = Counter(part for parts in lists for part in parts)
    return sum(count > 1 for count in cells.values()) >= 2 and cells.total() >= 5


def _some(ids: pa.Array) -> pa.Array:
    return ids.take(from_numpy(np.arange(0, len(ids), len(ids) // _MOST_TEXTS + 1)))


def _lists(ids: pa.Array, separator: str) -> list[list[str]]:
    lists = split_texts(ids, separator).to_pylist()
    return [[part.strip().casefold() for part in parts if part.strip()] for parts in lists]


def _share_with(ids: pa.Array, separator: str) -> float:
    return float(to_mask(pc.match_substring(ids, separator)).mean())


def _moving_share(lists: list[list[str]]) -> float:
    """Return the share of the parts that stand at more than one place, or both alone and in a list."""
    places: dict[str, set[int]] = defaultdict(set)
    for parts in lists:
        for place, part in enumerate(parts):
            places[part].add(place if len(parts) > 1 else -1)
    moving = sum(len(places[part]) > 1 for parts in lists for part in parts)
    return moving / max(sum(map(len, lists)), 1)
