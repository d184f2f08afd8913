"""Matrix Market files, which SciPy reads. The ids are the file's row and column numbers, from 1.

The lines are checked first, because SciPy reads only the start of a value such as 1,5, does not notice that a
symmetric array is cut off, and allocates whatever size a file states.
"""

from __future__ import annotations

import io
import re

from fdsmlib.errors import InputError
from fdsmlib.readers.entries import Entries
from fdsmlib.readers.formats.library_errors import DAMAGED, explaining_damage
from fdsmlib.readers.formats.words import NUMBER
from fdsmlib.readers.layouts.numbered_matrix import matrix_entries
from fdsmlib.readers.reading import Reading
from fdsmlib.readers.text.lines import Lines, Text

MATRIX_MARKET_START = rb"(?i)\s*%%?MatrixMarket"
_BANNER = MATRIX_MARKET_START + (
    rb"[ \t]+matrix[ \t]+(coordinate|array)[ \t]+(pattern|(?:unsigned-)?integer|real|double)"
    rb"[ \t]+(general|symmetric|skew-symmetric|hermitian)[ \t]*\n(?:[ \t]*(?:%[^\n]*)?\n)*+"
)
_SIZE = rb"[ \t]*(\d{1,18})[ \t]+(\d{1,18})(?:[ \t]+(\d{1,18}))?[ \t]*\n"


def open_matrix_market(text: Text, reading: Reading) -> Entries:
    from scipy.io import mmread

    if not (banner := re.match(_BANNER, text.data)):
        raise text.fault(0, "is not the banner of a Matrix Market matrix of patterns, integers or reals.")
    form, kind, symmetry = (word.lower().decode() for word in banner.groups())
    size = re.compile(_SIZE).match(text.data, banner.end())
    if not size or (size[3] is None) != (form == "array") or (symmetry != "general" and size[1] != size[2]):
        raise text.fault(banner.end(), f"is not the size line of a {symmetry} matrix in {form} form.")
    height, width = int(size[1]), int(size[2])
    fields = {"a row": "[0-9]+", "a column": "[0-9]+"} if form == "coordinate" else {}
    if kind != "pattern" or form == "array":
        fields["a value"], kind = NUMBER, "real"
    lines = Lines.of(text, size.end())
    lines = lines.where(~lines.match(r"[ \t]*(?:%[^\n]*)?"))
    if not (is_entry := lines.match(r"[ \t]*" + r"[ \t]+".join(fields.values()) + r"[ \t]*")).all():
        raise text.fault(int(lines.starts[is_entry.argmin()]), f"is not an entry: {', '.join(fields)}.")
    triangle = height * (height + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    stated = int(size[3] or (height * width if symmetry == "general" else triangle))
    if stated != len(lines) or not height * width:
        raise InputError(f"{text.name} states {stated:,} entries but has {len(lines):,}. {DAMAGED}")

    # SciPy knows one spelling of the banner, and no plus sign. The comments keep the numbers of the lines.
    head = f"%%MatrixMarket matrix {form} {kind} {symmetry}\n" + "%\n" * (text.line_at(size.start()) - 2)
    data = head.encode() + size[0] + lines.joined().to_pybytes().replace(b"+", b"")
    with explaining_damage(text.name, "a Matrix Market file"):
        return matrix_entries(mmread(io.BytesIO(data)), text.name, reading, first=1)
