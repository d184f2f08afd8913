"""Find a matrix's columns that measure a row, such as a site's depth, and so are not items."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from fdsmlib.readers.buffers import from_strings, matches
from fdsmlib.readers.columns.marks import NO, NUMBER, YES
from fdsmlib.readers.columns.vocabulary import plain_name
from fdsmlib.readers.layouts.cells import Cells

_LONG_BLOCK = 15
_MEASURES = re.compile(
    r".*(latitud|longitud|elevation|altitud|depth|temperatur|salinity|precipitation|rainfall|effort|examined|"
    r"[pq]values?|isolates|sequences|fragment|groupsize|moisture|humidity|conductivity|sampled|samplesize|easting|northing|duration|distance|tiefe|höhe|profondeur|profundidad).*|"
    r"(lat|lon|long|lng|utm|coord|elev|alt|temp|area|age|slope|size|length|height|weight|volume)"
    r"(itude|dd|deg|[xyencm]|km|cm|ha|m2|km2)?|[xy](coord)?|ph|n|id|no|year|month|day|week|date|time|season|"
    r"tax(on|onomy)?id|"
    r"(site|plot|sample|station|row|patient)(id|no|number)?|transect|rep|replicate|block|batch|visit|group|class|"
    r"label|type|treatment|sex|gender|party|state|district|congress|icpsr|numotus|entrezgeneid|jahr|monat|année|"
    r"mois|año|mes|breite|länge|fläche|mean|average|avg|median|stdev|mittelwert|moyenne|promedio"
)


def is_measure_name(name: str) -> bool:
    return _MEASURES.fullmatch(plain_name(name)) is not None


def measuring_columns(cells: Cells, is_item: np.ndarray) -> np.ndarray:
    """Mark the columns whose numbers are unlike those of the others among ``is_item``.

    The others are the columns with absences, since a measurement has a value in every row. An item may have
    one too, so a column between the others is doubted only if its name or its kind of number differs too.
    """
    if not is_item.any():
        return is_item
    numbers, is_number = cells.numbers, cells.kinds == NUMBER
    filled = cells.counts[:, NUMBER]
    is_graded = cells.by_column(is_number & (numbers != 1)) > 0
    has_fractions = cells.by_column(is_number & (numbers != np.floor(numbers))) > 0
    has_negatives = cells.by_column(numbers < 0) > 0
    is_full = is_graded & (filled == cells.height)
    is_named = is_graded & (2 * filled > cells.height) & np.array([*map(is_measure_name, cells.names)])
    is_body = is_item & ~is_full & ~is_named & (filled + cells.counts[:, YES] > 0)
    is_outer = _is_outer(is_item, is_body)
    is_odd = is_named & (is_outer | is_full)
    # A few cells differ from the others by chance.
    if is_body.any() and cells.height > 3 and is_item.sum() > 2:
        for is_such in has_fractions, has_negatives:
            if is_such[is_body].mean() < 0.2:
                is_odd |= is_such & (is_outer | is_full)
        logs = np.bincount(cells.columns[is_number], np.log(np.abs(numbers[is_number])), len(filled))
        typical = np.exp(logs / np.maximum(filled, 1))
        is_binary = is_graded[is_body].mean() <= 0.15 and 10 * filled[is_body].mean() >= cells.height
        is_odd |= is_outer & is_full & (typical > 5 * typical[is_body].max())
        is_odd |= is_outer & is_graded & (is_binary or not is_graded[is_body].any())
        is_odd |= is_full & (not is_graded[is_body].any())
        is_odd |= is_outer & is_full & _is_constant_or_rising(cells)
        # Among counts, a column of yes and no, or all of yes, describes the row, such as "grazed".
        is_flag = (cells.counts[:, YES] > 0) & (cells.counts[:, NO] > 0)
        is_flag |= cells.counts[:, YES] == cells.height
        others = is_graded[is_body & ~is_flag]
        is_odd |= is_flag & (2 * is_flag.sum() < is_item.sum()) & (2 * others.sum() > len(others))
    is_odd &= is_item & ~_is_one_of_a_series(cells.names)
    # Where taxa are named by their lineage, they are the items, and the later columns describe the samples.
    is_lineage = matches(from_strings(cells.names), r"(?s).*(?:\b[a-zA-Z]|D_\d)__.*|Unassigned.*")
    if 2 * is_lineage.sum() > is_item.sum():
        return is_item & ~is_lineage & (is_odd | (np.cumsum(is_lineage) == is_lineage.sum()))
    # What stands before a leading measurement is one too.
    leading = np.flatnonzero(is_odd[: is_body.argmax()])
    is_odd[: leading.max(initial=0)] = True
    # If most columns differ from the others, the others are no standard.
    is_odd &= is_named | (2 * (is_odd & ~is_named).sum() <= is_item.sum())
    return is_odd & is_item & (not is_odd[is_item].all())


def named_alike(names: list[str], block: np.ndarray, is_other: np.ndarray) -> np.ndarray:
    """Narrow a long block to the columns whose names have one form, such as Achimill or Abies.alba.

    An end is cut only if a column of ``is_other`` lies beyond it, so that facts about the rows stand there.
    """
    places = np.flatnonzero(block)
    plain = [re.sub(r"\d+", "0", names[at]) for at in places]
    forms = [re.sub("[a-z]+", "a", re.sub("[A-Z]+", "A", name)) for name in plain]
    block = block.copy()
    for keys in (forms, [*map(len, plain)]) if len(places) >= _LONG_BLOCK else ():
        alike = places[np.array(keys) == Counter(keys).most_common(1)[0][0]]
        if len(alike) >= max(0.9 * block[alike[0] : alike[-1] + 1].sum(), 0.7 * len(places)):
            block[: alike[0]] &= not is_other[: alike[0]].any()
            block[alike[-1] + 1 :] &= not is_other[alike[-1] + 1 :].any()
    return block


def _is_outer(is_item: np.ndarray, is_body: np.ndarray) -> np.ndarray:
    """Mark the first and the last item, and all columns outside the span of the body."""
    is_outer = (np.cumsum(is_body) == 0) | (np.cumsum(is_body[::-1])[::-1] == 0)
    is_outer[np.flatnonzero(is_item)[[0, -1]]] = True
    return is_outer


def _is_constant_or_rising(cells: Cells) -> np.ndarray:
    """Mark the columns that repeat one number, or count upward as row numbers do."""
    steps = np.diff(cells.numbers, prepend=np.nan)
    is_inner = cells.rows > 0
    enough = cells.height - 1
    is_even = (cells.by_column(is_inner & (steps == 0)) == enough) | (
        cells.by_column(is_inner & (steps == 1)) == enough
    )
    return (is_even & (enough >= 3)) | ((cells.by_column(is_inner & (steps > 0)) == enough) & (enough >= 7))


def _is_one_of_a_series(names: list[str]) -> np.ndarray:
    """Mark the names such as Otu001, if most columns are named alike."""
    stems = [re.sub(r"\d+", "0", name) for name in names]
    stem, count = Counter(stems).most_common(1)[0]
    return np.array([other == stem and "0" in stem and 2 * count > len(names) for other in stems])
